import type { GitAccess, GitConfig } from '../git/access.js';
import type { LoginSources } from '../git/logins.js';
import type { Environment } from '../system/child.js';

export const submoduleModes = ['recursive', 'shallow', 'off'] as const;
export const gcModes = ['auto', 'always', 'aggressive', 'off'] as const;

export interface HookTiming {
  timeoutMs: number;
  backoffMs: number;
}

export interface ExecHookOptions extends HookTiming {
  command: string;
}

export interface WebhookOptions extends HookTiming {
  url: string;
  method: string;
  /** Undefined takes any status. */
  status: number | undefined;
}

/** What to fetch, and how much of it to check out. An empty text is a setting that was left out. */
export interface Source {
  /** It holds no login. */
  repo: string;
  ref: string;
  /** 0 is the whole history. */
  depth: number;
  filter: string;
  submodules: (typeof submoduleModes)[number];
  sparseFile: string;
}

/** The pause after an attempt, and the failures in a row that end the process: never, if negative. */
export interface Pace {
  periodMs: number;
  maxFailures: number;
}

export interface SyncOptions {
  source: Source;
  root: string;
  /** These three are absolute, or relative to the root. */
  link: string;
  touchFile: string;
  errorFile: string;

  /** Until the first success. */
  firstPace: Pace;
  pace: Pace;
  timeoutMs: number;
  oneTime: boolean;
  syncSignal: NodeJS.Signals | undefined;
  staleMs: number;
  gc: (typeof gcModes)[number];

  groupWrite: boolean;
  addUser: boolean;
  env: Environment;
  git: { program: string; config: GitConfig; access: GitAccess; logins: LoginSources };

  prePublishHook: ExecHookOptions | undefined;
  execHook: ExecHookOptions | undefined;
  webhook: WebhookOptions | undefined;
  http: { host: string | undefined; port: number; metrics: boolean; pprof: boolean } | undefined;
  verbosity: number;
}
