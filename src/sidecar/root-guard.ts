import { isWithin } from './files.js';

/** Paths, with no symlinks in them, that must outlive a mistaken `--root`. */
export interface Valuables {
  homes: readonly string[];
  scratch: string;
  /** The repository, if it is on this machine. */
  repository?: string | undefined;
}

const systemFolder = /^\/(bin|boot|dev|etc|lib|lib64|proc|sbin|sys|usr|usr\/(bin|lib|lib64|local|sbin)|var)$/;
const homeFolder = /^\/(root|(home|Users)(\/[^/]+)?)$/;

/** Why a root is plainly not a folder to empty, if so, to complete the sentence "it …". */
export function reasonToSpare(root: string, { homes, scratch, repository }: Valuables): string | undefined {
  if (root === '/') return "is the file system's root";
  if (homeFolder.test(root) || homes.includes(root)) return 'is a home folder';
  if (homes.some((home) => isWithin(root, home))) return 'holds a home folder';
  if (systemFolder.test(root)) return 'is a system folder';
  if (repository && isWithin(root, repository)) return 'holds the repository to sync';
  return isWithin(root, scratch) ? 'holds the folder for temporary files' : undefined;
}
