import { expect, test } from 'vitest';
import { soak } from '../soak/soak.js';

test('after a kill, a pause, an API server restart and a git outage, the cluster equals git', async () => {
  const { problems, commits, log } = await soak({ seed: 1, rounds: 1 });
  expect(problems, log.slice(-60).join('\n')).toEqual([]);
  expect(commits).toBeGreaterThan(0);
}, 600_000);
