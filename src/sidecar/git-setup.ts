import { tmpdir } from 'node:os';
import type { Credential, GitConfig } from '../git/access.js';
import { credentialsFrom } from '../git/logins.js';
import type { GitSetup } from '../git/program.js';
import type { SyncLog } from './log.js';
import type { SyncMetrics } from './metrics.js';
import type { SyncOptions } from './options.js';

const presets: GitConfig = [
  // Git's own default, which `gc --auto` goes by. Nothing else here collects garbage by itself.
  ['gc.auto', '6700'],
  ['gc.pruneExpire', 'now'],
];

// These would turn git to another repository than the one at the root.
const redirecting = /^GIT_(DIR|COMMON_DIR|WORK_TREE|INDEX_FILE|OBJECT_DIRECTORY|NAMESPACE|CONFIG)$/;

/** The sidecar's git. Credentials are asked for once an attempt, and hooks and clean-up use the same ones. */
export function gitSetupOf(
  { git, env, verbosity }: SyncOptions,
  metrics: SyncMetrics | undefined,
  log: SyncLog,
): { setup: GitSetup; refreshCredentials: (signal: AbortSignal) => Promise<void> } {
  const credentials = credentialsFrom(git.logins, env, metrics);
  let latest: Credential[] = [];
  const trace: GitSetup['trace'] = (args, cwd) => {
    log.info(5, 'running command', { cwd, cmd: [git.program, ...args].join(' ') });
    return (output) => log.info(6, 'command result', output);
  };
  return {
    setup: {
      program: git.program,
      env: Object.fromEntries(Object.entries(env).filter(([name]) => !redirecting.test(name))),
      home: env.HOME,
      scratch: tmpdir(),
      config: [...presets, ...git.config],
      access: { ...git.access, credentials: () => Promise.resolve(latest) },
      trace: verbosity >= 5 ? trace : undefined,
    },
    async refreshCredentials(signal) {
      latest = await credentials(signal);
    },
  };
}
