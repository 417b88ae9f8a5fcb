import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Environment } from '../system/child.js';
import { Failure, messageOf } from '../system/failure.js';

/** An HTTP(S) login. It is sent only to the scheme, host and port of `url`. */
export interface Credential {
  url: string;
  username: string;
  password: string;
}

/** How to authenticate to remotes. Files and `credentials` are read before each use, so they can rotate. */
export interface GitAccess {
  sshKeyFiles?: readonly string[];
  /** Without it, host keys are not checked. */
  knownHostsFile?: string | undefined;
  caFile?: string | undefined;
  credentials?: (signal: AbortSignal) => Promise<Credential[]>;
}

export type GitConfig = readonly (readonly [key: string, value: string])[];

export interface PreparedAccess {
  env: Environment;
  config: GitConfig;
  /** What must be masked in git's messages. */
  secrets: string[];
}

/** Turns `access` into git's settings. Secrets travel in variables and in files under the private `folder`. */
export async function prepareAccess(
  access: GitAccess,
  folder: string,
  signal: AbortSignal,
): Promise<PreparedAccess> {
  const credentials = (await access.credentials?.(signal)) ?? [];
  const env: Record<string, string> = {
    GIT_SSH_COMMAND: await sshCommand(access, folder),
    GIT_SSH_VARIANT: 'ssh',
  };
  const config: [string, string][] = access.caFile ? [['http.sslCAInfo', access.caFile]] : [];
  for (const [index, { url, username, password }] of credentials.entries()) {
    if (/[\r\n\0]/.test(username + password)) {
      throw new Failure('BadCredential', 'a git user name or password holds a line break');
    }
    const variable = `KUBE_APPLIER_LOGIN_${index}`;
    env[variable] = `username=${username}\npassword=${password}`;
    config.push([
      `credential.${new URL(url).origin}.helper`,
      `!f() { if [ "$1" = get ]; then printf '%s\\n' "$${variable}"; fi; }; f`,
    ]);
  }
  return { env, config, secrets: credentials.map(({ username, password }) => password || username) };
}

async function sshCommand({ sshKeyFiles = [], knownHostsFile }: GitAccess, folder: string): Promise<string> {
  const keys = await Promise.all(
    sshKeyFiles.map((file, index) => copyKey(file, join(folder, `key-${index}`))),
  );
  const options = [
    'BatchMode=yes',
    'IdentitiesOnly=yes',
    'IdentityAgent=none',
    'LogLevel=ERROR',
    ...(keys.length > 0 ? keys : ['/dev/null']).map((key) => `IdentityFile=${sshPath(key)}`),
    `StrictHostKeyChecking=${knownHostsFile ? 'yes' : 'no'}`,
    `UserKnownHostsFile=${sshPath(knownHostsFile ?? '/dev/null')}`,
  ];
  // ssh takes the first user it is given, so `git` is a default only when it comes from a file.
  const settings = join(folder, 'ssh-config');
  await writeFile(settings, 'User git\n');
  return ['ssh', '-F', settings, ...options.flatMap((option) => ['-o', option])].map(shellQuote).join(' ');
}

/** ssh refuses a key that the group can read, as mounted Secrets are, and one with CRLF or no final newline. */
async function copyKey(file: string, copy: string): Promise<string> {
  const key = await readSecretFile(file, 'the SSH key');
  await writeFile(copy, `${key.replaceAll('\r', '')}\n`, { mode: 0o600 });
  return copy;
}

/** The text of a file that holds a key or token, without the white space that editors put around it. */
export async function readSecretFile(file: string, what: string): Promise<string> {
  try {
    return (await readFile(file, 'utf8')).trim();
  } catch (error) {
    throw new Failure('BadCredential', `cannot read ${what}: ${messageOf(error)}`);
  }
}

function sshPath(path: string): string {
  return `"${path.replaceAll('%', '%%')}"`;
}

function shellQuote(word: string): string {
  return `'${word.replaceAll("'", `'\\''`)}'`;
}
