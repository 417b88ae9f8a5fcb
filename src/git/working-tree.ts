import { existsSync } from 'node:fs';
import { lstat, readFile, readdir, readlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type Entry, type Tree, tooLarge } from './tree.js';

/** The files on disk under `root`. Its entries have no ids, so nothing made from it may be cached. */
export function workingTree(root: string): Tree {
  return {
    async list(folder) {
      const entries = new Map<string, Entry>();
      for (const entry of await readdir(join(root, folder), { withFileTypes: true })) {
        if (entry.name === '.git') continue;
        if (entry.isSymbolicLink()) entries.set(entry.name, { kind: 'link', id: '' });
        else if (entry.isDirectory()) entries.set(entry.name, { kind: 'folder', id: '' });
        else if (entry.isFile()) entries.set(entry.name, { kind: 'file', id: '' });
      }
      return entries;
    },
    async read(path, limit) {
      const file = join(root, path);
      const stats = await lstat(file);
      if (stats.size > limit) throw tooLarge(path, limit);
      return stats.isSymbolicLink() ? readlink(file, 'buffer') : readFile(file);
    },
  };
}

/** The top of the git working tree that holds an absolute path, if there is one. */
export function findRepositoryRoot(folder: string): string | undefined {
  if (existsSync(join(folder, '.git'))) return folder;
  return dirname(folder) === folder ? undefined : findRepositoryRoot(dirname(folder));
}
