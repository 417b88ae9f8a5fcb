import { lstat, mkdtemp, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from './failure.js';

const removal = { recursive: true, force: true, maxRetries: 3 };

/** Gives `work` a new folder under `parent` that only this user can enter, and removes it afterwards. */
export async function withPrivateFolder<T>(
  parent: string,
  work: (folder: string) => Promise<T>,
  prefix = 'kube-applier-',
): Promise<T> {
  const folder = await mkdtemp(join(parent, prefix));
  try {
    return await work(folder);
  } finally {
    await rm(folder, removal);
  }
}

/**
 * The same for the life of a process. It first removes the folders of processes that were killed, since a pod's
 * volumes outlive its containers and those folders may hold tokens and decrypted files.
 */
export async function withProcessFolder<T>(parent: string, work: (folder: string) => Promise<T>): Promise<T> {
  for (const name of await readdir(parent)) {
    const [, pid] = /^kube-applier-pid(\d+)-/.exec(name) ?? [];
    const owner = pid && isGone(Number(pid)) && (await lstat(join(parent, name)).catch(() => undefined));
    if (owner && owner.uid === process.getuid?.()) await rm(join(parent, name), removal);
  }
  return withPrivateFolder(parent, work, `kube-applier-pid${process.pid}-`);
}

/** A restarted container gives out the same ids again, so our own id was a predecessor's. */
function isGone(pid: number): boolean {
  try {
    return pid === process.pid || !process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'ESRCH';
  }
}
