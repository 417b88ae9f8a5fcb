import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { scratchInMemory } from './test/tools/scratch.js';
import { SlowestFirst } from './test/tools/slowest-first.js';
import { v8Flags } from './test/support/v8-flags.js';

const scratch = scratchInMemory();
if (scratch) process.env.TMPDIR ??= scratch;

// Timeouts only end a test that is already lost, so they are long enough for a busy machine.
const shared = {
  testTimeout: 180_000,
  hookTimeout: 180_000,
  execArgv: v8Flags,
  isolate: false,
  chaiConfig: { truncateThreshold: 400 },
};
const eachFile = 'test/support/each-file.ts';

export default defineConfig({
  test: {
    // A file waits about half of its time. All share one API server, which bounds what more cores can give.
    maxWorkers: Math.min(2 * availableParallelism() + 1, 8),
    sequence: { sequencer: SlowestFirst },
    projects: [
      {
        test: {
          ...shared,
          name: 'local',
          setupFiles: eachFile,
          include: ['test/**/*.test.ts'],
          exclude: ['test/cluster/**'],
        },
      },
      {
        test: {
          ...shared,
          name: 'cluster',
          include: ['test/cluster/**/*.test.ts'],
          globalSetup: 'test/support/shared-control-plane.ts',
          setupFiles: [eachFile, 'test/support/cluster-file.ts'],
        },
      },
    ],
  },
});
