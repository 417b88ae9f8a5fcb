import { afterAll, describe, expect, test } from 'vitest';
import { startApiProxy } from '../../support/api-proxy.js';
import type { Json } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import { markPodsReady } from '../../support/kubelet.js';
import { configMap, deployment } from '../../support/manifests.js';
import { condition, sharedCluster, useWorld } from '../../support/world.js';
import { appIn, appSpec } from '../apps/apps.js';
import { restrict } from '../deployment/rights.js';
import { inSteps } from '../../support/steps.js';
import { hook, readyOf, story } from '../deployment/story.js';

const proxy = await startApiProxy(sharedCluster().access.cluster);
afterAll(proxy.stop);
const main = useWorld();
const flags = { 'apply-engine': 'direct' };
const direct = useWorld({ proxy, flags });

const web = (version: number) => ({
  'web.yaml': deployment('web', { replicas: 1, image: `app.invalid/app:${version}` }),
});
const healthOf = (status: Json) => condition(status, 'Healthy');
const now = () => new Date().toISOString().replace(/\.\d+Z$/, 'Z');

async function tenant(files: Json, spec = {}, world = main) {
  const team = story(world, await world.namespace());
  const hash = team.commit(files);
  await world.fetched(hash);
  await team.createWaybill({ wait: true, repositoryPath: team.name, ...spec });
  const start = () => markPodsReady(world.cluster, team.name);
  const seen = (check: (status: Json) => unknown, meanwhile?: () => Promise<unknown>): Promise<Json> =>
    eventually(async () => {
      await meanwhile?.();
      const status = await team.status();
      if (check(status)) return status;
      throw new Error(`never met ${check}: ${JSON.stringify(status)}`);
    }, 90_000);
  const pods = async () =>
    (await world.cluster.list('Pod', team.name)).filter(({ metadata }) => metadata.name.startsWith('web'));

  /** Writes what a kubelet does when a container has ended, and with `isBack` has started again. */
  async function crash({ isBack = false } = {}) {
    for (const { metadata, status } of await pods()) {
      const [container] = status.containerStatuses;
      const terminated = { exitCode: 3, reason: 'Error', finishedAt: now() };
      const next = isBack
        ? { restartCount: container.restartCount + 1, lastState: { terminated } }
        : { ready: false, state: { terminated } };
      const conditions = status.conditions.map((it: Json) => ({ ...it, status: isBack ? 'True' : 'False' }));
      const patch = { status: { conditions, containerStatuses: [{ ...container, ...next }] } };
      await world.cluster.patch('Pod', team.name, metadata.name, patch, 'status');
    }
  }
  const rollOut = (commit: string) =>
    seen(({ deployed }) => deployed && world.repo.includes(deployed, commit), start);
  const becomes = (reason: string, meanwhile?: () => Promise<unknown>) =>
    seen((status) => healthOf(status)?.reason === reason, meanwhile);
  return { ...team, hash, start, seen, pods, crash, rollOut, becomes };
}

describe.concurrent('once it is deployed', () => {
  inSteps('a crash', (step) => {
    let team, crashed;

    step('shows at once', async () => {
      team = await tenant(web(1));
      const { deployed } = await team.rollOut(team.hash);
      await team.crash();
      crashed = await team.becomes('Crashing');
      expect(healthOf(crashed).message).toMatch(/^deployment.apps\/web: Pod web-.*container app .*3/);
      expect(readyOf(crashed)).toMatchObject({ status: 'False', reason: 'Crashing' });
      expect(crashed).toMatchObject({ deployed, deployment: { phase: 'deployed' } });
      expect(crashed.revisions[0].unhealthyAt).toBeDefined();
      await main.operator.reports(`waybill_healthy{namespace="${team.name}"} 0`);
    });

    step('holds up no dependent', async () => {
      const dependent = await tenant({ 'a.yaml': configMap('a') }, { dependsOn: [team.name] });
      await dependent.rollOut(dependent.hash);
    });

    step('outlasts a run', async () => {
      await team.annotate({ 'kube-applier.io/force-run': 'now' });
      expect(healthOf(await team.seen(({ handled }) => handled?.forceRun))).toEqual(healthOf(crashed));
    });

    step('is taken back', async () => {
      const well = await team.seen((status) => healthOf(status).status === 'True', team.start);
      expect(healthOf(well).lastTransitionTime > healthOf(crashed).lastTransitionTime).toBe(true);
      expect(well.revisions[0].unhealthyAt).toBe(crashed.revisions[0].unhealthyAt);
      await team.seen((status) => readyOf(status).reason === 'Applied');
    });
  });

  test('a rollback passes over a release that crashed, and does not take on its trouble', async () => {
    const team = await tenant(web(1));
    await team.rollOut(team.hash);
    for (const version of [2, 3]) {
      expect(readyOf(await team.rollOut(team.commit(web(version)))).status).toBe('True');
      await team.crash();
      await team.becomes('Crashing');
    }
    expect((await team.command(['rollback', '--yes'], team.start)).code).toBe(0);
    expect((await team.get('Deployment', 'web')).spec.template.spec.containers[0].image).toMatch(/:1$/);
  });

  test("an app's crash is told although a request fails, as its delegate, and is not its neighbour's", async () => {
    const team = await tenant(web(1), appSpec, direct);
    const neighbour = appIn(direct, team.name, 'api');
    await neighbour.start({ 'api.yaml': deployment('api', { replicas: 1 }) }, { wait: true });
    await team.rollOut(team.hash);
    await eventually(async () => (await team.start(), (await neighbour.read()).status.deployed));
    const fault = proxy.fail(({ path, body }) => path.includes(team.name) && body.includes('"Crashing"'));
    await team.crash();
    await team.becomes('Crashing');
    expect(fault.hits).toHaveLength(1);
    expect(healthOf((await neighbour.read()).status).status).toBe('True');
    const readers = direct.cluster
      .audit()
      .filter(({ objectRef }) => objectRef?.namespace === team.name && objectRef.resource === 'pods')
      .filter(({ verb }) => verb === 'list')
      .map(({ user }) => user.username);
    expect(new Set(readers)).toEqual(new Set([`system:serviceaccount:${team.name}:kube-applier-delegate`]));
  });

  inSteps('a delegate with no right to Pods', (step) => {
    let team;
    const edit = (spec: Json) => main.cluster.patch('Waybill', team.name, 'main', { spec });

    step('deploys as before', async () => {
      team = await tenant(web(1), { autoApply: false });
      await restrict(main.cluster, team.name, [
        { apiGroups: ['apps'], resources: ['deployments'], verbs: ['*'] },
      ]);
      await edit({ autoApply: true, prune: false });
      await team.rollOut(team.hash);
    });

    step('sees an outage', async () => {
      await team.crash();
      await team.becomes('Degraded');
      await team.hasEvents('HealthUnwatched');
    });

    step('cannot pass spec.healthyFor', async () => {
      await edit({ healthyFor: 1 });
      team.commit(web(2));
      await team.seen(
        (status) => /cannot read its Pods: .*forbidden/.test(readyOf(status).message),
        team.start,
      );
    });
  });

  test("an app's Pod that is evicted blames no release", async () => {
    const team = await tenant(web(1), appSpec);
    await team.rollOut(team.hash);
    const [{ metadata, status }] = await team.pods();
    const state = { terminated: { exitCode: 137, reason: 'Error', finishedAt: now() } };
    const containerStatuses = [{ ...status.containerStatuses[0], ready: false, state }];
    const evicted = { status: { phase: 'Failed', reason: 'Evicted', containerStatuses } };
    await main.cluster.patch('Pod', team.name, metadata.name, evicted, 'status');
    const degraded = await team.becomes('Degraded');
    expect(healthOf(degraded).message).toMatch('deployment.apps/web: 0 of 1 Pods are ready');
    expect(readyOf(degraded).status).toBe('True');
    const well = await team.becomes('Healthy', team.start);
    expect(well.revisions[0].unhealthyAt).toBeUndefined();
    expect(well.deployment.phase).toBe('deployed');
  });
});

inSteps('with an operator that restarts', (step) => {
  let watched, tried;

  step('a trial goes on', async () => {
    [watched, tried] = await Promise.all([
      tenant(web(1), {}, direct),
      tenant(
        { ...web(1), 'alarm.yaml': hook('alarm', 'failed') },
        { healthyFor: 3600, waitTimeout: 60 },
        direct,
      ),
    ]);
    const { revisions } = await watched.rollOut(watched.hash);
    // A container that ended in the second of its deployment counts as having restarted on its way up.
    await eventually(() => now() > revisions[0].deployedAt);
    const begun = await tried.seen(({ deployment }) => deployment?.trial?.since, tried.start);
    expect(readyOf(begun)).toMatchObject({ status: 'Unknown', message: expect.stringMatching('healthyFor') });

    await direct.operator.stop();
    await direct.start({ flags });
    const resumed = await tried.seen(({ history }) => history[0].summary !== begun.history[0].summary);
    expect(resumed.deployment.trial).toEqual(begun.deployment.trial);
  });

  step('a crash that came meanwhile is seen', async () => {
    await direct.operator.stop();
    await Promise.all([watched.crash({ isBack: true }), tried.crash({ isBack: true })]);
    await direct.start({ flags });
    await watched.becomes('Crashing');
  });

  step('one that came within spec.healthyFor fails the deployment', async () => {
    const failed = await tried.becomes('RolloutFailed');
    expect(healthOf(failed).message).toMatch(/within spec.healthyFor: deployment.apps\/web: Pod web-/);
    expect(failed.deployment.phase).toBe('failed');
    expect(failed.deployed).toBeUndefined();
    expect(failed.revisions[0].unhealthyAt).toBeDefined();
    await eventually(() => expect(tried.started()).toEqual(['alarm']));
  });

  step('the next release is deployed once it has lasted that long', async () => {
    await tried.edit({ healthyFor: 2 });
    const live = await tried.rollOut(tried.commit(web(2)));
    expect(live.revisions[0].seconds).toBeGreaterThanOrEqual(2);
    expect(live.deployment.trial).toBeUndefined();
  });

  step('spec.healthyFor needs spec.wait', async () => {
    await expect(tried.edit({ wait: false })).rejects.toThrow('spec.healthyFor needs spec.wait');
  });
});

inSteps('spec.onFailure', (step) => {
  let team;

  step('rolls back no crash that comes after the deployment', async () => {
    team = await tenant(web(1), { onFailure: 'rollback' });
    await team.rollOut(team.hash);
    await team.rollOut(team.commit(web(2)));
    await team.crash();
    expect((await team.becomes('Crashing')).hold).toBeUndefined();
  });

  step('rolls back a restart within spec.healthyFor', async () => {
    await main.cluster.patch('Waybill', team.name, 'main', { spec: { healthyFor: 3600 } });
    team.commit(web(3));
    await team.seen(({ deployment }) => deployment.number === 3 && deployment.trial?.since, team.start);
    await team.crash({ isBack: true });
    const { hold } = await team.seen((status) => status.hold);
    expect(hold).toMatchObject({
      commit: team.hash,
      failure: { message: expect.stringMatching('healthyFor') },
    });
  });
});
