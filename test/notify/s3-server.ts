import S3rver from '@20minutes/s3rver';
import { tempFolder } from '../support/owned.js';

const credentials = { accessKeyId: 'S3RVER', secretAccessKey: 'S3RVER' };
const Bucket = 'markers';

/** An S3-compatible server on loopback that checks signatures, with one bucket. */
export async function startS3() {
  const server = new S3rver({
    address: '127.0.0.1',
    port: 0,
    silent: true,
    directory: tempFolder('s3'),
    configureBuckets: [{ name: Bucket }],
  });
  const endpoint = `http://127.0.0.1:${(await server.run()).port}`;
  const read = async (key: string) => {
    const response = await fetch(`${endpoint}/${Bucket}/${key}`);
    if (!response.ok) throw new Error(`HTTP ${response.status} for ${key}`);
    return response.text();
  };
  return {
    /** For an operator. */
    env: {
      S3_BUCKET: Bucket,
      S3_ENDPOINT: endpoint,
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_EC2_METADATA_DISABLED: 'true',
    },
    /** It reads as CI does, with no credentials. */
    async keys(prefix: string) {
      const listing = await read(`?list-type=2&prefix=${prefix}`);
      return [...listing.matchAll(/<Key>(.*?)<\/Key>/g)].map(([, key]) => key);
    },
    read,
    stop: () => server.close(),
  };
}
