import type { Environment } from '../../system/child.js';
import { Failure } from '../../system/failure.js';
import { parseJson } from '../../system/json-stream.js';
import { isRecord, valueAt } from '../../system/record.js';
import type { Pushed } from '../reference.js';
import { type Reply, basicAuthorization, refusal, request } from '../request.js';
import { registryOrigin } from './annotations.js';

const manifestTypes = [
  'application/vnd.oci.image.index.v1+json',
  'application/vnd.oci.image.manifest.v1+json',
  'application/vnd.docker.distribution.manifest.list.v2+json',
  'application/vnd.docker.distribution.manifest.v2+json',
].join(', ');

/** The Authorization header that a `.dockerconfigjson` holds for a registry, and never the one for another. */
export function loginFor(registry: string, dockerConfig: string): string | undefined {
  const config = parseJson(dockerConfig);
  if (config === undefined)
    throw new Failure('BadSecret', "the registry Secret's .dockerconfigjson is not JSON");
  const auths = valueAt(config, 'auths');
  const hostOf = (address: string) => registryOrigin(address)?.replace(/^https?:/, '');
  const entry = Object.entries(isRecord(auths) ? auths : {}).find(
    ([key]) => hostOf(key) === hostOf(registry),
  )?.[1];
  const [auth, username, password] = ['auth', 'username', 'password'].map((key) => valueAt(entry, key));
  if (typeof auth === 'string' && auth) return `Basic ${auth}`;
  return typeof username === 'string' && typeof password === 'string'
    ? basicAuthorization(username, password)
    : undefined;
}

/** Whether the registry has the image. Any answer but yes or no throws. */
export async function hasImage(
  { registry, login, env }: { registry: string; login: string | undefined; env: Environment },
  image: Pushed,
  signal: AbortSignal,
): Promise<boolean> {
  const what = `the registry ${registry}`;
  const ask = (authorization: string | undefined): Promise<Reply> =>
    request(`${registry}/v2/${image.repository}/manifests/${image.tag}`, {
      what,
      env,
      signal,
      method: 'HEAD',
      headers: { accept: manifestTypes, ...(authorization && { authorization }) },
      followRedirects: true,
    });
  let reply = await ask(login);
  const challenge = reply.headers['www-authenticate'] ?? '';
  if (reply.status === 401 && /^bearer /i.test(challenge)) {
    const service = `the token service of ${what}`;
    const headers: Record<string, string> = login ? { authorization: login } : {};
    const granted = await request(tokenUrl(challenge, registry, image), {
      what: service,
      env,
      signal,
      headers,
    });
    const token = valueAt(granted.json, 'token') ?? valueAt(granted.json, 'access_token');
    if (typeof token !== 'string') throw refusal(service, granted);
    reply = await ask(`Bearer ${token}`);
  }
  if (reply.status !== 200 && reply.status !== 404) throw refusal(what, reply);
  return reply.status === 200;
}

function tokenUrl(challenge: string, registry: string, image: Pushed): string {
  const parameter = (name: string) => new RegExp(`[ ,]${name}="([^"]*)"`, 'i').exec(challenge)?.[1];
  const [realm = '', service] = [parameter('realm'), parameter('service')];
  // A login that was meant for TLS must not go on in the clear.
  if (!URL.canParse(realm) || !['https:', new URL(registry).protocol].includes(new URL(realm).protocol)) {
    throw new Failure('Refused', `the registry ${registry} names no https:// token service`);
  }
  const url = new URL(realm);
  if (service) url.searchParams.set('service', service);
  url.searchParams.set('scope', `repository:${image.repository}:pull`);
  return url.href;
}
