import { beforeAll, describe, expect, test } from 'vitest';
import { eventually } from '../../support/eventually.js';
import { markPodsCrashing, markPodsReady } from '../../support/kubelet.js';
import { annotated, configMap, job } from '../../support/manifests.js';
import { useModes } from '../../support/modes.js';
import { condition, runsOf } from '../../support/world.js';
import { inSteps } from '../../support/steps.js';

const { world: main, modes } = useModes();
const expiring = (spec = {}) => job('migrate', { ttlSecondsAfterFinished: 0, ...spec });
const change = (key) => ({ 'a.yaml': configMap('a', { key }) });

const creations = (team) =>
  main.cluster.creations(team.name).filter(({ resource }) => resource === 'jobs').length;

/** Ends the Job's Pod in this way, and waits until its TTL has removed the Job. */
async function finish(team, mark = markPodsReady) {
  await eventually(async () => (await mark(main.cluster, team.name)).length > 0);
  await eventually(async () => !(await team.get('Job', 'migrate')));
}

describe.concurrent.each(modes)('a Job with a TTL, $name', ({ tenant }) => {
  test('runs once, and then the prune that waited for it follows', async () => {
    const team = await tenant({ ...change('one'), 'old.yaml': configMap('old') }, { wait: true });
    team.commit({ 'job.yaml': expiring(), 'old.yaml': null });
    await finish(team);
    await team.until(({ lastRun }) => lastRun.output.includes('configmap/old pruned'));
    expect(creations(team)).toBe(1);
  });

  inSteps('with no annotation at first', (step) => {
    let team;

    step('runs again for another commit, with a warning', async () => {
      team = await tenant({ ...change('one'), 'job.yaml': expiring() });
      await finish(team);
      expect((await team.push(change('two'))).warnings.join()).toContain('kube-applier.io/apply: once');
      await finish(team);
    });

    step('runs only for a new text once it has apply: once', async () => {
      const once = (spec) => ({ 'job.yaml': annotated(expiring(spec), { 'kube-applier.io/apply': 'once' }) });
      await team.push(once());
      await finish(team);
      await team.push(change('three'));
      await team.force();
      expect(creations(team)).toBe(3);
      await team.push(once({ image: 'app.invalid/job:2' }));
      expect(creations(team)).toBe(4);
    });
  });
});

describe('a Job that is removed keeps its result across a restart', () => {
  const endings = [
    { name: 'fails while the operator runs', mark: markPodsCrashing, isDown: false, healthy: 'False' },
    { name: 'fails while the operator is down', mark: markPodsCrashing, isDown: true, healthy: 'False' },
    { name: 'succeeds while the operator is down', mark: markPodsReady, isDown: true, healthy: 'True' },
  ];
  const cases = new Map();

  beforeAll(async () => {
    for (const ending of endings) {
      const team = await main.tenant(change('one'), { wait: true });
      cases.set(ending.name, { ...ending, team, hash: team.commit({ 'job.yaml': expiring() }) });
      await eventually(async () => (await team.status()).jobs.length === 1);
      if (ending.isDown) continue;
      await finish(team, ending.mark);
      await team.until((status) => condition(status, 'Healthy').status === 'False');
    }
    await main.operator.stop();
    for (const it of cases.values()) {
      if (it.isDown) await finish(it.team, it.mark);
      it.runs = runsOf(await it.team.status()).length;
    }
    await main.start();
  });

  test.for(endings)('if it $name', async ({ name, healthy }) => {
    const { team, hash, runs } = cases.get(name);
    const status = await team.until((latest) => runsOf(latest).length > runs);
    const isDeployed = main.repo.includes(status.deployed, hash);
    expect([condition(status, 'Healthy').status, isDeployed, creations(team)]).toEqual([
      healthy,
      healthy === 'True',
      1,
    ]);
  });
});
