import type { KubeClient } from '../../kube/client.js';
import { type Secret, secretItem, secretPath } from '../../kube/objects.js';
import { Failure } from '../../system/failure.js';
import { type ObjectName, keyOf } from '../queue/records.js';

export async function readSecret(
  client: KubeClient,
  name: ObjectName,
  key: string,
  signal: AbortSignal,
): Promise<string> {
  const secret = await client.get<Secret>(secretPath(name.namespace, name.name), { signal });
  const value = secretItem(secret, key)?.trim();
  if (!value) throw new Failure('BadSecret', `the Secret ${keyOf(name)} has no key ${key}`);
  return value;
}

export function readSshKey(client: KubeClient, name: ObjectName, signal: AbortSignal): Promise<string> {
  return readSecret(client, name, 'ssh-privatekey', signal);
}
