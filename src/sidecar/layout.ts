import { readlink, realpath, rename, symlink } from 'node:fs/promises';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { Failure, codeOf } from '../system/failure.js';
import { ifPresent, isWithin, makeFolder, remove } from './files.js';

/** Where things are under the root, and the link that publishes one of them. */
export class Layout {
  readonly gitFolder: string;
  readonly trees: string;
  /** Holds a copy of the published tree while that is built again. */
  readonly standby: string;
  readonly link: string;

  /** `root` has no symlinks in it. */
  constructor(
    readonly root: string,
    link: string,
  ) {
    this.gitFolder = join(root, '.git');
    this.trees = join(root, '.worktrees');
    this.standby = join(root, '.standby');
    this.link = resolve(root, link);
    const taken = [this.gitFolder, this.trees, this.standby].some((folder) => isWithin(folder, this.link));
    if (taken || isWithin(this.link, root)) {
      throw new Failure('BadUsage', `the link cannot be ${this.link}, which sync itself needs: set --link`);
    }
  }

  tree(hash: string): string {
    return join(this.trees, hash);
  }

  /** What git keeps about a worktree: its HEAD, its index and its submodules. */
  records(hash: string): string {
    return join(this.gitFolder, 'worktrees', hash);
  }

  /** The folder that the link names, whether or not that exists. */
  async published(): Promise<string | undefined> {
    const target = await ifPresent(readlink(this.link)).catch((error: unknown) => {
      if (codeOf(error) !== 'EINVAL') throw error;
      throw new Failure('BadLink', `${this.link} exists and is not a symlink: remove it, or set --link`);
    });
    return target && resolve(await realpath(dirname(this.link)), target);
  }

  /** Points the link at a folder in one step. It is relative, so it holds wherever the volume is mounted. */
  async publish(target: string): Promise<void> {
    await makeFolder(dirname(this.link));
    const folder = await realpath(dirname(this.link));
    const draft = join(folder, basename(this.link) === 'tmp-link' ? 'tmp-link-2' : 'tmp-link');
    await remove(draft);
    await symlink(relative(folder, target), draft);
    await rename(draft, this.link);
  }
}
