import { type Credential, readSecretFile } from '../git/access.js';
import type { GitSetup } from '../git/program.js';
import { splitCredential } from '../git/url.js';
import { Failure } from '../system/failure.js';
import { text } from './flag-types.js';
import type { Values } from './flags.js';

/** The operator's flags for authenticating to its repository. */
export const gitFlags = {
  'git-ssh-key-path': text('SSH key for the repository, and the default key for remote kustomize bases'),
  'git-ssh-known-hosts-path': {
    ...text('known_hosts file. Without it, host keys are not checked'),
    variable: 'GIT_KNOWN_HOSTS_PATH',
  },
  'git-username': text('User name for an HTTP(S) repository', 'git'),
  'git-password': text('Password or token for an HTTP(S) repository. Prefer the variable or the file'),
  'git-password-file': text('File that holds that password or token. It is read before each fetch'),
  'git-ca-file': text('PEM file of the CA that signed the certificate of the git server'),
};

/** The remote without any login in it, and how git is to authenticate there. */
export function gitAccessOf(
  remote: string,
  flags: Values<typeof gitFlags>,
): { url: string } & Pick<GitSetup, 'access' | 'config'> {
  const { url, credential: inUrl } = splitCredential(remote);
  const { 'git-username': username, 'git-password': password, 'git-password-file': passwordFile } = flags;
  if (password && passwordFile)
    throw new Failure('BadUsage', 'set -git-password or -git-password-file, not both');
  if ((password || passwordFile) && !/^https?:\/\//i.test(url)) {
    throw new Failure('BadUsage', 'a git password needs an http:// or https:// -repo-remote');
  }
  const credentials = async (): Promise<Credential[]> => {
    const secret = passwordFile ? await readSecretFile(passwordFile, '-git-password-file') : password.trim();
    if (secret) return [{ url, username: inUrl?.username ?? username, password: secret }];
    return inUrl ? [inUrl] : [];
  };
  const access = {
    sshKeyFiles: [flags['git-ssh-key-path']].filter(Boolean),
    knownHostsFile: flags['git-ssh-known-hosts-path'] || undefined,
    caFile: flags['git-ca-file'] || undefined,
    credentials,
  };
  return { url, access };
}
