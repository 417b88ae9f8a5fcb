import type { Contender } from '../contenders.js';
import { measure, timed } from '../measure.js';
import { withScene } from '../scene.js';
import type { Settings } from '../settings.js';
import { figure, printRow } from '../table.js';

function changeOneObject(contender: Contender, objects: number) {
  const applications = Math.ceil(objects / 4);
  return withScene({ namespaces: 1, applications }, async (scene) => {
    const workers = contender.defaultWorkers;
    const flags = contender.name === 'peer' ? { 'repo-sync-interval': '2s', 'git-poll-wait': '2s' } : {};
    const running = await contender.start(scene, workers, flags);
    const first = await measure(scene.auditLog, running.tree, () => running.applied(1));
    printRow(`First apply of a namespace of ${applications * 4} objects`, contender.name, workers, first);
    for (const which of ['first', 'second', 'third']) {
      const change = scene.change(scene.namespaces[0]);
      let live = 0;
      const cost = await measure(scene.auditLog, running.tree, async () => {
        [live] = await Promise.all([timed(change.live), running.deliver(change)]);
      });
      const written = [...new Set(cost.written)];
      const notes = [
        `live after ${figure(live)} s`,
        `wrote ${written.length > 3 ? `${written.length} objects` : written.join(', ')}`,
      ];
      printRow(`One of them changes, ${which} commit`, contender.name, workers, cost, ...notes);
    }
  });
}

export async function oneObject({ ours, rival, everywhere, objects }: Settings) {
  if (rival && everywhere) await changeOneObject(rival, objects);
  await changeOneObject(ours, objects);
}
