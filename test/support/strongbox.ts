import { createHash, randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { aessiv } from '@noble/ciphers/aes.js';
import { Encrypter, armor, generateIdentity, identityToRecipient } from 'age-encryption';
import { dump } from 'js-yaml';

const textOf = (content: string | object) => (typeof content === 'string' ? content : dump(content));

export function createSivKey() {
  const key = randomBytes(32);
  const id = createHash('sha256').update(key).digest('base64');
  return {
    id,
    keyring: dump({ keyentries: [{ description: 'tests', 'key-id': id, key: key.toString('base64') }] }),
    encrypt(content: string | object) {
      const body = Buffer.from(aessiv(key).encrypt(gzipSync(textOf(content)))).toString('base64');
      return `# STRONGBOX ENCRYPTED RESOURCE ; made by the tests\n${body.replace(/.{1,76}/g, '$&\n')}`;
    },
  };
}

export async function createAgeKey() {
  const secretKey = await generateIdentity();
  const recipient = await identityToRecipient(secretKey);
  return {
    identity: `# description: tests\n# public key: ${recipient}\n${secretKey}\n`,
    async encrypt(content: string | object) {
      const encrypter = new Encrypter();
      encrypter.addRecipient(recipient);
      return armor.encode(await encrypter.encrypt(textOf(content)));
    },
  };
}
