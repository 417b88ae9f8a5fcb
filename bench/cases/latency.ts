import { setTimeout as sleep } from 'node:timers/promises';
import type { Ours, Running } from '../contenders.js';
import { each, measure, median, timed } from '../measure.js';
import { type Scene, withScene } from '../scene.js';
import type { Settings } from '../settings.js';
import { figure, printRow } from '../table.js';

const pollMs = 2000;

/** Commits to one namespace after another, and times each from the commit until a watch sees the object. */
async function timeCommits(
  scene: Scene,
  running: Running,
  samples: number,
  restMs: (sample: number) => number,
) {
  const times: number[] = [];
  const cost = await measure(scene.auditLog, running.tree, async () => {
    for (let sample = 0; sample < samples; sample++) {
      const change = scene.change(scene.namespaces[Math.floor((sample / samples) * scene.namespaces.length)]);
      const [seconds] = await Promise.all([timed(change.live), running.deliver(change)]);
      times.push(seconds);
      await sleep(restMs(sample));
    }
  });
  return {
    cost: { ...each(cost, samples), seconds: median(times) },
    note: `median of ${samples}, slowest ${figure(Math.max(...times))} s`,
  };
}

export async function timeWebhooks(
  { ours, samples }: Settings,
  scene: Scene,
  running: Awaited<ReturnType<Ours['start']>>,
) {
  const before = await running.runCount();
  const { cost, note } = await timeCommits(scene, running, samples, () => 500);
  const runs = `${(await running.runCount()) - before} runs for ${samples} commits`;
  const title = `A commit to one of ${scene.namespaces.length} namespaces until it is live, by webhook`;
  printRow(title, ours.name, ours.defaultWorkers, cost, note, runs);
}

export async function polling({ ours, rival, namespaces, samples }: Settings) {
  const title = `A commit to one of ${namespaces} namespaces until it is live, polling every ${pollMs / 1000} s`;
  const flags = { 'repo-sync-interval': `${pollMs}ms`, 'git-poll-wait': `${pollMs}ms` };
  // The commits are spread evenly over the polling period.
  const restMs = (sample: number) => (sample / samples) * pollMs;
  for (const contender of rival?.name === 'peer' ? [rival, ours] : [ours]) {
    const { cost, note } = await withScene({ namespaces }, async (scene) => {
      // Ours does the first apply for both, since the peer would take minutes.
      const first = await ours.start(scene, ours.defaultWorkers, flags);
      await first.applied(1);
      if (contender === ours) return timeCommits(scene, { ...first, deliver: first.notice }, samples, restMs);
      await first.stop();
      const peer = await contender.start(scene, contender.defaultWorkers, flags);
      await peer.ready?.();
      return timeCommits(scene, peer, samples, restMs);
    });
    printRow(title, contender.name, contender.defaultWorkers, cost, note);
  }
}
