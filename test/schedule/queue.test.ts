import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RunQueue } from '../../src/schedule/queue.js';

const [forced, commit, scheduled] = [
  { type: 'forced', rank: 0 },
  { type: 'commit', rank: 1 },
  { type: 'scheduled', rank: 3 },
] as const;

function manualQueue(workers: number) {
  const started: string[] = [];
  const running: { namespace: string; finish: () => void }[] = [];
  const work = (namespace: string) =>
    new Promise<void>((finish) => {
      started.push(namespace);
      running.push({ namespace, finish });
    });
  const finishOne = async () => {
    await turn();
    running.shift()?.finish();
    await turn();
  };
  return { queue: new RunQueue(workers, work, () => undefined), started, running, finishOne };
}

test('duplicates merge into the most urgent, which goes ahead of scheduled runs', async () => {
  const { queue, started, finishOne } = manualQueue(1);
  for (const name of ['busy', 'a', 'b', 'c']) queue.add(name, scheduled);
  queue.add('b', commit);
  queue.add('c', forced);
  queue.add('c', commit);
  expect(queue.activities().map(({ type }) => type)).toEqual(['scheduled', 'scheduled', 'commit', 'forced']);
  for (let count = 0; count < 4; count++) await finishOne();
  expect(started).toEqual(['busy', 'c', 'b', 'a']);
});

test('a stream of commits does not starve a scheduled run', async () => {
  const { queue, started, finishOne } = manualQueue(1);
  queue.add('busy', commit);
  queue.add('patient', scheduled);
  for (let count = 0; count < 4; count++) {
    queue.add(`urgent-${count}`, commit);
    await finishOne();
  }
  expect(started).toContain('patient');
});

test('no namespace runs twice at once, no more run than there are workers, and every request is followed by a run', async () => {
  const anyStep = fc.option(
    fc.tuple(fc.constantFrom('a', 'b', 'c', 'd'), fc.constantFrom(forced, commit, scheduled)),
    { freq: 3 },
  );
  await fc.assert(
    fc.asyncProperty(
      fc.integer({ min: 1, max: 3 }),
      fc.array(anyStep, { maxLength: 30, size: 'max' }),
      async (workers, steps) => {
        const { queue, started, running, finishOne } = manualQueue(workers);
        const askedAt = new Map<string, number>();
        for (const step of [...steps, ...Array(8).fill(null)]) {
          if (step) {
            askedAt.set(step[0], started.length);
            queue.add(...step);
            await turn();
          } else await finishOne();
          expect(new Set(running.map(({ namespace }) => namespace)).size).toBe(running.length);
          expect(running.length).toBeLessThanOrEqual(workers);
        }
        for (const [namespace, at] of askedAt) expect(started.slice(at)).toContain(namespace);
      },
    ),
    { seed: 20261220, numRuns: 200 },
  );
});
