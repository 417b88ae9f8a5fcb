import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { eventually } from './eventually.js';
import { startProcess, tempFolder } from './owned.js';
import { accepts, freePort } from './ports.js';
import { findProgram } from './programs.js';

export const sshd = findProgram('sshd');

export function createKey() {
  const file = join(tempFolder('key'), 'id');
  execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-C', '', '-f', file]);
  return { file, text: readFileSync(file, 'utf8'), publicKey: readFileSync(`${file}.pub`, 'utf8').trim() };
}

/** A real sshd on loopback. Like a forge's deploy key, each key opens one repository and no other. */
export async function startSshd() {
  const folder = tempFolder('sshd');
  const port = await freePort();
  const hostKey = createKey();
  const [authorized, knownHostsFile, config, serve] = ['authorized', 'known_hosts', 'config', 'serve'].map(
    (name) => join(folder, name),
  );
  writeFileSync(authorized, '');
  writeFileSync(knownHostsFile, `[127.0.0.1]:${port} ${hostKey.publicKey}\n`);
  writeFileSync(
    serve,
    `case "$SSH_ORIGINAL_COMMAND" in
       "git-upload-pack '$1'") exec git upload-pack "$1" ;;
       "git-receive-pack '$1'") exec git receive-pack "$1" ;;
       *) echo "this key does not open that repository" >&2; exit 1 ;;
     esac`,
  );
  const settings = [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${hostKey.file}`,
    `AuthorizedKeysFile ${authorized}`,
    'PidFile none',
    'StrictModes no',
    'UseDNS no',
    'PasswordAuthentication no',
    'AcceptEnv GIT_PROTOCOL',
    // An empty home keeps the login shell from reading this user's start-up files.
    `SetEnv HOME=${folder}`,
  ];
  writeFileSync(config, settings.join('\n'));
  if (process.getuid?.() === 0) mkdirSync('/run/sshd', { recursive: true });
  const server = startProcess(sshd!, ['-D', '-e', '-f', config]);
  await eventually(() => accepts(port));
  return {
    port,
    knownHostsFile,
    url: (repository: string) => `ssh://${userInfo().username}@127.0.0.1:${port}${repository}`,
    /** Makes a key that may read and write the repository at this path. */
    keyFor(repository: string) {
      const key = createKey();
      appendFileSync(authorized, `restrict,command="sh ${serve} ${repository}" ${key.publicKey}\n`);
      return key;
    },
    stop: () => server.stop(),
  };
}
