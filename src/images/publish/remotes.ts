import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { type Credential, readSecretFile } from '../../git/access.js';
import { type Git, withGit } from '../../git/program.js';
import { splitCredential } from '../../git/url.js';
import type { Environment } from '../../system/child.js';
import { Failure } from '../../system/failure.js';
import { withPrivateFolder } from '../../system/private-folder.js';
import type { Pipeline } from '../config/config.js';

export interface RemoteSettings {
  env: Environment;
  scratch: string;
  author: { name: string; email: string };
  sshKeyFile: string;
  knownHostsFile: string;
  caFile: string;
  username: string;
  password: string;
  passwordFile: string;
  /** In the format of git's credential store. */
  credentialsFile: string;
}

/** Who git acts as: a pipeline, with the text of an SSH key in place of its own if there is one. */
export interface Identity {
  pipeline: Pipeline;
  sshKey?: string | undefined;
}

/** Gives `work` a git with that identity's credentials, and a folder that exists until it returns. */
export function withRemote<T>(
  settings: RemoteSettings,
  { pipeline, sshKey }: Identity,
  signal: AbortSignal,
  work: (git: Git, folder: string) => Promise<T>,
): Promise<T> {
  return withPrivateFolder(settings.scratch, async (folder) => {
    const keyFile = sshKey === undefined ? (pipeline.sshKeyFile ?? settings.sshKeyFile) : join(folder, 'key');
    if (sshKey !== undefined) await writeFile(keyFile, sshKey, { mode: 0o600 });
    const access = {
      sshKeyFiles: keyFile ? [keyFile] : [],
      knownHostsFile: settings.knownHostsFile || undefined,
      caFile: settings.caFile || undefined,
      credentials: () => credentialsFor(pipeline, settings),
    };
    const config = [
      ['user.name', settings.author.name],
      ['user.email', settings.author.email],
    ] as const;
    return withGit({ env: settings.env, scratch: folder, access, config }, signal, (git) =>
      work(git, folder),
    );
  });
}

/** Git takes the first login for a host: the one in `repo_uri`, then the file's, then the flags'. */
async function credentialsFor(
  { url, credential }: Pipeline,
  settings: RemoteSettings,
): Promise<Credential[]> {
  const { credentialsFile, passwordFile } = settings;
  const lines = credentialsFile ? await readSecretFile(credentialsFile, '-git-credentials-file') : '';
  const stored = lines
    .split('\n')
    .flatMap((line) => splitCredential(line.trim()).credential ?? [])
    .filter((login) => URL.canParse(login.url));
  const password = passwordFile
    ? await readSecretFile(passwordFile, '-git-password-file')
    : settings.password.trim();
  const username = credential?.username ?? settings.username;
  const others = [...stored, ...(password && /^https?:/i.test(url) ? [{ url, username, password }] : [])];
  if (!credential) return others;
  // A user name alone may be a token, or just a name.
  return credential.password ? [credential, ...others] : [...others, credential];
}

/** The commit at the tip of a remote's branch. */
export async function branchTip(git: Git, url: string, branch: string): Promise<string> {
  const ref = `refs/heads/${branch}`;
  const lines = (await git.run(['ls-remote', '--', url, ref])).split('\n');
  const commit = lines.map((line) => line.split('\t')).find(([, name]) => name === ref)?.[0];
  if (!commit) throw new Failure('NoBranch', `${url} has no branch ${branch}`);
  return commit;
}
