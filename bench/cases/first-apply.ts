import { mapLimited } from '../../src/system/concurrency.js';
import type { Contender } from '../contenders.js';
import { type Cost, measure, timed } from '../measure.js';
import { withScene } from '../scene.js';
import type { Settings } from '../settings.js';
import { figure, printRow, versus } from '../table.js';
import { collections } from '../workload.js';
import { timeWebhooks } from './latency.js';

const measured = new Map<string, Cost>();

/** From the start of the process until every Waybill has run. The same settings are measured only once. */
async function firstApply(contender: Contender, namespaces: number, workers: number): Promise<Cost> {
  const key = [contender.name, namespaces, workers].join();
  const cost =
    measured.get(key) ??
    (await withScene({ namespaces }, async (scene) => {
      const running = await contender.start(scene, workers);
      return measure(scene.auditLog, running.tree, () => running.applied(1));
    }));
  measured.set(key, cost);
  return cost;
}

/** The time that the API server needs to create the objects, sent straight to it by the admin. */
const apiServerAlone = (namespaces: number, workers: number) =>
  withScene({ namespaces }, ({ cluster, objects }) =>
    timed(() =>
      mapLimited(objects(), workers, ({ namespace, object }) =>
        cluster.client.request('POST', collections[object.kind](namespace), { body: object }),
      ),
    ),
  );

/** Without `workers`, each has its own default. */
export async function compareFirstApply(settings: Settings, workers?: number, { floor = false } = {}) {
  const { ours, rival, namespaces } = settings;
  const title = `First apply of ${namespaces} namespaces${workers ? '' : ', defaults'}`;
  const workersOf = (contender: Contender) => workers ?? contender.defaultWorkers;
  const alone = floor ? await apiServerAlone(namespaces, workersOf(ours)) : undefined;
  if (alone) printRow(title, 'API server alone', workersOf(ours), { seconds: alone });
  const theirs = rival && (await firstApply(rival, namespaces, workersOf(rival)));
  if (theirs) printRow(title, rival.name, workersOf(rival), theirs);
  const cost = await firstApply(ours, namespaces, workersOf(ours));
  const overFloor = alone ? `${figure(cost.seconds / alone)} times the API server's own time` : '';
  printRow(title, ours.name, workersOf(ours), cost, versus(rival?.name ?? '', theirs, cost), overFloor);
}

export async function manyNamespaces(settings: Settings) {
  const { ours, rival, everywhere, namespaces, many } = settings;
  const title = `First apply of ${many} namespaces, defaults`;
  if (rival && everywhere)
    printRow(title, rival.name, rival.defaultWorkers, await firstApply(rival, many, rival.defaultWorkers));
  const few = await firstApply(ours, namespaces, ours.defaultWorkers);
  await withScene({ namespaces: many }, async (scene) => {
    const running = await ours.start(scene, ours.defaultWorkers);
    const cost = await measure(scene.auditLog, running.tree, () => running.applied(1));
    await scene.checkEndState();
    const growth = (field: 'seconds' | 'cpuSeconds') =>
      figure(cost[field] / many / (few[field] / namespaces));
    const note = `a namespace takes ${growth('seconds')} times the time and ${growth('cpuSeconds')} times the CPU that it does among ${namespaces}`;
    printRow(title, ours.name, ours.defaultWorkers, cost, note);
    await timeWebhooks(settings, scene, running);
  });
}
