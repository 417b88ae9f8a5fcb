import { Failure } from '../system/failure.js';

export interface Entry {
  kind: 'file' | 'folder' | 'link' | 'submodule';
  /** It changes whenever the content does. */
  id: string;
}

/** Files that can be read. Paths are relative, with `/`, and pass through no symlink; the root is ''. */
export interface Tree {
  /** The entries of a folder or submodule, by name. */
  list(folder: string): Promise<ReadonlyMap<string, Entry>>;
  /** The bytes of a file or the target of a symlink. Past `limit` bytes it fails without reading them. */
  read(path: string, limit: number): Promise<Buffer>;
}

export function isFolder(entry: Entry | undefined): boolean {
  return entry?.kind === 'folder' || entry?.kind === 'submodule';
}

export function childPath(folder: string, name: string): string {
  return folder ? `${folder}/${name}` : name;
}

export function splitPath(path: string): [folder: string, name: string] {
  const slash = path.lastIndexOf('/');
  return [path.slice(0, Math.max(slash, 0)), path.slice(slash + 1)];
}

export function isWithin(path: string, folder: string): boolean {
  return folder === '' || path === folder || path.startsWith(`${folder}/`);
}

export function tooLarge(path: string, limit: number): Failure {
  return new Failure('LimitExceeded', `${path} is larger than the limit of ${limit / 2 ** 20} MiB`);
}
