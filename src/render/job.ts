import type { GitAccess } from '../git/access.js';
import type { Environment } from '../system/child.js';
import type { DocumentReader } from './documents.js';
import type { Files } from './files.js';
import type { Filter } from './filter.js';
import type { Budget } from './limits.js';
import type { Keys } from './strongbox.js';

export interface RenderTools {
  env: Environment;
  /** Where private folders are made. */
  scratch: string;
  signal: AbortSignal;
}

/** How remote kustomize bases are reached. */
export interface BaseAccess {
  /** The operator's own, used where the Waybill brings no keys. */
  defaults: GitAccess;
  /** The items of the Waybill's `gitSSHSecretRef`. */
  ssh?: { keys: Record<string, string>; knownHosts: string | undefined } | undefined;
}

/** The parts of one render. */
export interface Job {
  files: Files;
  reader: DocumentReader;
  budget: Budget;
  filter: Filter;
  /** The path that filters know a file by, which differs if the Waybill's folder is behind a symlink. */
  logicalPath: (path: string) => string;
  keys: Keys | undefined;
  bases: BaseAccess;
  tools: RenderTools;
}
