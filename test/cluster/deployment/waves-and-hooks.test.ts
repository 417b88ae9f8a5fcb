import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eventually } from '../../support/eventually.js';
import { markPodsCrashing, markPodsReady } from '../../support/kubelet.js';
import { annotated, configMap, deployment, job } from '../../support/manifests.js';
import { useModes } from '../../support/modes.js';
import { World, condition, resultOf } from '../../support/world.js';
import { wrapPrograms } from '../../support/wrapped-programs.js';
import { inSteps } from '../../support/steps.js';
import { hook } from './story.js';

// With one worker, a wait that held it would stall every other test of this file.
const { world: main, modes } = useModes({ flags: { 'worker-count': 1 } });
const direct = modes.at(-1);
const wave = (number, object) => annotated(object, { 'kube-applier.io/wave': String(number) });
const change = (key) => ({ 'a.yaml': configMap('a', { key }) });
const valueOf = async (team) => (await team.get('ConfigMap', 'a'))?.data.key;

const created = (team) =>
  main.cluster.creations(team.name).flatMap(({ resource, name }) => (resource === 'jobs' ? name : []));
const awaiting = (team, stage) =>
  eventually(async () => {
    const status = await team.status();
    return (
      status.stages?.current === stage && condition(status, 'Reconciling').reason !== 'Applying' && status
    );
  });
/** Ends the Pod of the Job as it is now, or makes the Pods of a Deployment ready. */
const finish = (team, name, mark = markPodsReady) =>
  eventually(async () => {
    const uid = (await team.get('Job', name))?.metadata.uid;
    const isMeant = ({ metadata }) =>
      metadata.labels.app === name || metadata.ownerReferences?.[0].uid === uid;
    return (await mark(main.cluster, team.name, isMeant)).length > 0;
  });
const done = (team) =>
  team.until((status) => status.stages.done && condition(status, 'Ready').status === 'True');

describe.concurrent('waves and hooks', () => {
  for (const { name, tenant } of modes)
    inSteps(name, (step) => {
      let team;

      step('each stage is ready before the next, and pruning comes last', async () => {
        team = await tenant({ ...change('one'), 'old.yaml': configMap('old') }, { selfHeal: true });
        team.commit({
          ...change('two'),
          'old.yaml': null,
          'db.yaml': wave(-1, deployment('db', { replicas: 1 })),
          'hooks.yaml': [
            hook('migrate', 'before', { ttlSecondsAfterFinished: 0 }),
            hook('smoke', 'after'),
            hook('alarm', 'failed'),
          ],
        });
        const first = await awaiting(team, 'before hooks');
        expect([first.applied, first.stages.names]).toEqual([
          team.first.applied,
          ['before hooks', 'wave -1', 'wave 0', 'after hooks'],
        ]);
        expect([resultOf(first, 'configmap/a').action, await team.names('Deployment')]).toEqual([
          'waiting',
          [],
        ]);
        await finish(team, 'migrate');
        await awaiting(team, 'wave -1');
        expect(await valueOf(team)).toBe('one');
        await finish(team, 'db');
        await awaiting(team, 'after hooks');
        expect([await valueOf(team), await team.names('ConfigMap')]).toEqual(['two', ['a', 'old']]);
        await finish(team, 'smoke');
        await done(team);
        expect(await team.names('ConfigMap')).toEqual(['a']);
      });

      step('no hook runs for a forced run, another file, a repair or a dry run', async () => {
        await team.force();
        await team.push({ 'notes.txt': 'no object changes' });
        await main.cluster.delete('ConfigMap', team.name, 'a');
        await eventually(async () => (await valueOf(team)) === 'two');
        await team.edit({ dryRun: true });
        expect((await team.push(change('three'))).lastRun.errorMessage).toBe('');
        expect(created(team)).toEqual(['migrate', 'smoke']);
      });

      step('each runs once more for a change', async () => {
        await main.cluster.patch('Waybill', team.name, 'main', { spec: { dryRun: false } });
        await awaiting(team, 'before hooks');
        await finish(team, 'migrate');
        await awaiting(team, 'after hooks');
        expect(created(team)).toEqual(['migrate', 'smoke', 'migrate', 'smoke']);
      });
    });

  inSteps('a failed hook', (step) => {
    let team;

    step('stops the rest, and starts the hook for a failure', async () => {
      team = await direct.tenant(change('one'));
      team.commit({ ...change('two'), 'hooks.yaml': [hook('migrate', 'before'), hook('alarm', 'failed')] });
      await awaiting(team, 'before hooks');
      await finish(team, 'migrate', markPodsCrashing);
      await eventually(() => created(team).includes('alarm'));
      const status = await team.edit({ runInterval: 3000 });
      expect(condition(status, 'Ready')).toMatchObject({
        status: 'False',
        message: expect.stringMatching(/^before hooks: job.batch\/migrate/),
      });
      expect([await valueOf(team), created(team)]).toEqual(['one', ['migrate', 'alarm']]);
    });

    step('is tried again by a forced run', async () => {
      await team.annotate({ 'kube-applier.io/force-run': 'again' });
      await eventually(() => created(team).length === 3);
      await finish(team, 'migrate');
      await done(team);
      expect([await valueOf(team), created(team)]).toEqual(['two', ['migrate', 'alarm', 'migrate']]);
    });
  });

  test('a wave that is never ready times out, and gives way to a newer commit', async () => {
    const team = await direct.tenant(change('one'), { waitTimeout: 1 });
    team.commit({ ...change('two'), 'db.yaml': wave(-1, deployment('db', { replicas: 1 })) });
    await team.until((status) => condition(status, 'Ready').reason === 'RolloutTimeout');
    expect(await valueOf(team)).toBe('one');
    team.commit({ 'db.yaml': wave(-1, deployment('db')) });
    await done(team);
    expect(await valueOf(team)).toBe('two');
  });

  test('a rollout that times out starts the hook for a failure', async () => {
    const team = await direct.tenant(change('one'), { wait: true, waitTimeout: 2 });
    team.commit({ 'web.yaml': [deployment('web', { replicas: 1 }), hook('alarm', 'failed')] });
    await eventually(() => created(team).includes('alarm'));
    await team.until((status) => condition(status, 'Ready').reason === 'RolloutTimeout');
  });

  inSteps("Argo CD's and Flux's names", (step) => {
    let team;
    const skipped = annotated(configMap('skipped'), { 'argocd.argoproj.io/hook': 'Skip' });
    const kept = (key) =>
      configMap('kept', { key }, { labels: { 'kustomize.toolkit.fluxcd.io/ssa': 'IfNotPresent' } });

    step('get a warning', async () => {
      team = await direct.tenant({ ...change('one'), 'x.yaml': [skipped, kept('one')] });
      expect(team.first.warnings).toEqual([
        expect.stringMatching(/configmap\/skipped.*add argocd/),
        expect.stringMatching(/configmap\/kept.*add flux/),
      ]);
    });

    step('count once the Waybill asks', async () => {
      expect((await team.edit({ readAnnotationsOf: ['argocd', 'flux'] })).warnings).toEqual([]);
      const generated = {
        ...job('x'),
        metadata: { generateName: 'migrate-', annotations: { 'argocd.argoproj.io/hook': 'PreSync' } },
      };
      team.commit({
        ...change('two'),
        'x.yaml': [{ ...skipped, data: { key: 'new' } }, kept('two'), generated],
      });
      await awaiting(team, 'before hooks');
      await finish(team, 'migrate');
      await done(team);
      const values = await Promise.all(
        ['a', 'skipped', 'kept'].map(async (name) => (await team.get('ConfigMap', name)).data.key),
      );
      expect(values).toEqual(['two', 'value', 'one']);
    });
  });

  test.for([
    [{ 'kube-applier.io/hook': 'befor' }, 'must be one of before, after, failed'],
    [{ 'kube-applier.io/wave': -1 }, 'a whole number in quotes'],
  ])('%o fails the run before it writes', async ([annotations, message]) => {
    const team = await direct.tenant({ ...change('one'), 'x.yaml': annotated(job('x'), annotations) });
    expect([team.first.lastRun.errorMessage, await valueOf(team)]).toEqual([
      expect.stringContaining(message),
      undefined,
    ]);
  });
});

describe.concurrent('after a restart', () => {
  const world = new World();
  afterAll(() => world.stop());
  let expired, cutShort;

  beforeAll(async () => {
    world.cluster = main.cluster;
    const programs = wrapPrograms(main.cluster.access.path);
    await world.start({ env: { PATH: programs.path }, flags: { 'apply-engine': 'kubectl' } });
    expired = await world.tenant(change('one'));
    expired.commit({
      ...change('two'),
      'hook.yaml': hook('migrate', 'before', { ttlSecondsAfterFinished: 0 }),
    });
    await awaiting(expired, 'before hooks');

    const helm = (name, events) => annotated(job(name), { 'helm.sh/hook': events });
    const hooks = [helm('seed', 'post-install'), helm('migrate', 'pre-upgrade'), helm('check', 'test')];
    cutShort = await world.namespace();
    programs.before(
      cutShort.name,
      `PATH='${main.cluster.access.path}' kubectl "$@"; while kill -0 $PPID; do sleep 0.1; done; exit`,
    );
    await world.fetched(cutShort.commit({ ...change('one'), 'hooks.yaml': hooks }));
    await cutShort.createWaybill({ readAnnotationsOf: ['argocd'] });
    await eventually(async () => (await valueOf(cutShort)) === 'one');

    await world.operator.stop();
    await finish(expired, 'migrate');
    await eventually(async () => !(await expired.get('Job', 'migrate')));
    await world.start({ flags: { 'apply-engine': 'direct' } });
  });

  test('a hook that ended and was removed while no operator ran is not started again', async () => {
    await done(expired);
    expect([await valueOf(expired), created(expired)]).toEqual(['two', ['migrate']]);
  });

  test("Helm's hooks tell an install that was cut short from an upgrade", async () => {
    await finish(cutShort, 'seed');
    await done(cutShort);
    cutShort.commit(change('two'));
    await finish(cutShort, 'migrate');
    await eventually(async () => (await valueOf(cutShort)) === 'two');
    await done(cutShort);
    expect(created(cutShort)).toEqual(['seed', 'migrate']);
  });
});
