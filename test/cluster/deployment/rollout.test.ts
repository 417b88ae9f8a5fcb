import { describe, expect, test } from 'vitest';
import { eventually } from '../../support/eventually.js';
import { markPodsCrashing, markPodsReady } from '../../support/kubelet.js';
import { configMap, deployment, secret } from '../../support/manifests.js';
import { condition, useWorld } from '../../support/world.js';
import { inSteps } from '../../support/steps.js';

// With one worker, a wait that held it would stall every other test of this file.
const world = useWorld({ flags: { 'worker-count': 1 } });

const web = (version: number) => deployment('web', { replicas: 1, image: `app.invalid/app:${version}` });
const healthOf = (status) => condition(status, 'Healthy');

async function waitingTenant(files, spec = {}) {
  const team = await world.namespace();
  const hash = team.commit(files);
  await world.fetched(hash);
  await team.createWaybill({ wait: true, ...spec });
  /** The first status that passes `check`, while the Pods are marked in this way. */
  const seen = (check, mark?) =>
    eventually(async () => {
      await mark?.(world.cluster, team.name);
      const status = await team.status();
      if (check(status)) return status;
      throw new Error(`never met ${check}: ${JSON.stringify(status)}`);
    });
  const has = (commit, ancestor) => !!commit && world.repo.includes(commit, ancestor);
  return {
    ...team,
    hash,
    seen,
    applied: (commit) => seen(({ applied }) => has(applied, commit)),
    rollOut: (commit) => seen(({ deployed }) => has(deployed, commit), markPodsReady),
  };
}

describe.concurrent('spec.wait', () => {
  inSteps('a Deployment', (step) => {
    let team, deployed: string;

    step('is applied at once', async () => {
      team = await waitingTenant({ 'web.yaml': web(1) });
      const waiting = await team.seen((status) => /0 of 1 Pods are ready/.test(healthOf(status)?.message));
      expect(healthOf(waiting)).toMatchObject({ status: 'Unknown', reason: 'Progressing' });
      expect(healthOf(waiting).message).toMatch('deployment.apps/web: ');
      expect(waiting.applied).toMatch(/^[\da-f]{40}$/);
      expect(waiting.deployed).toBeUndefined();
      await world.operator.reports(`waybill_healthy{namespace="${team.name}"} 0`);
    });

    step('is deployed only when its Pods are ready', async () => {
      const live = await team.rollOut(team.hash);
      const { applied, secondsToDeploy } = live;
      ({ deployed } = live);
      expect(deployed).toBe(applied);
      expect([healthOf(live).status, condition(live, 'Ready').status]).toEqual(['True', 'True']);
      expect(await world.cluster.kubectl(['get', 'waybills', '-n', team.name, '-o', 'wide'])).toMatch(
        new RegExp(`HEALTHY +HELD +APPLIED +DEPLOYED.*\n.* True +${applied} +${deployed}`),
      );
      const metrics = await world.operator.reports(
        `{namespace="${team.name}",applied="${applied}",deployed="${deployed}"} 1`,
      );
      expect(metrics).toMatch(`commit_to_deployed_seconds{namespace="${team.name}"} ${secondsToDeploy}\n`);
    });

    step('is read as the delegate', async () => {
      const readers = world.cluster
        .audit()
        .filter(({ objectRef }) => objectRef?.namespace === team.name && objectRef.resource === 'deployments')
        .map(({ user }) => user.username);
      expect(new Set(readers)).toEqual(new Set([`system:serviceaccount:${team.name}:kube-applier-delegate`]));
    });

    step('does not count the ready Pods of the commit before', async () => {
      await team.applied(team.commit({ 'web.yaml': web(2) }));
      const isNew = (pod) => pod.spec.containers[0].image.endsWith(':2');
      const stuck = await team.seen(
        (status) => /Pod web-.*: CrashLoopBackOff/.test(healthOf(status).message),
        (cluster, namespace) => markPodsCrashing(cluster, namespace, isNew),
      );
      expect(stuck.deployed).toBe(deployed);
    });

    step('gives way to a newer commit', async () => {
      const fixed = await team.rollOut(team.commit({ 'web.yaml': web(3) }));
      expect(healthOf(fixed).status).toBe('True');
      expect((await team.get('Deployment', 'web')).status).toMatchObject({ replicas: 1, updatedReplicas: 1 });
    });
  });

  test('a stale ConfigMap and Secret outlive a rollout that times out, and go when it recovers', async () => {
    const team = await waitingTenant(
      { 'all.yaml': [configMap('old'), secret('old'), deployment('gone'), deployment('web')] },
      { waitTimeout: 1 },
    );
    await team.rollOut(team.hash);
    const hash = team.commit({ 'all.yaml': [configMap('new'), web(2)] });
    await team.applied(hash);
    const late = await team.seen((status) => healthOf(status).reason === 'RolloutTimeout');
    expect(condition(late, 'Ready')).toMatchObject({ status: 'False', reason: 'RolloutTimeout' });
    await team.force();
    expect(await team.names('ConfigMap')).toEqual(['new', 'old']);
    expect(await team.names('Secret')).toEqual(['old']);
    expect(await team.names('Deployment')).toEqual(['web']);

    await team.rollOut(hash);
    await eventually(async () => expect(await team.names('ConfigMap')).toEqual(['new']));
    await eventually(async () => expect(await team.names('Secret')).toEqual([]));
  });

  test('a Job must complete, and one that fails is named', async () => {
    const job = (name) => ({
      apiVersion: 'batch/v1',
      kind: 'Job',
      metadata: { name },
      spec: { backoffLimit: 0, template: { spec: { ...web(1).spec.template.spec, restartPolicy: 'Never' } } },
    });
    const team = await waitingTenant({ 'job.yaml': job('first') });
    expect(healthOf(await team.applied(team.hash)).message).toBe('job.batch/first: it has not completed');
    const failed = await team.seen((status) => healthOf(status).status === 'False', markPodsCrashing);
    expect(healthOf(failed).reason).toBe('RolloutFailed');
    expect(healthOf(failed).message).toMatch(
      /job.batch\/first: BackoffLimitExceeded.*exited with code 1; see kubectl logs/,
    );
    expect(failed.deployed).toBeUndefined();
    await team.rollOut(team.commit({ 'job.yaml': job('second') }));
  });

  test('a crashing Pod fails its StatefulSet', async () => {
    const team = await waitingTenant({ 'db.yaml': { ...web(1), kind: 'StatefulSet' } });
    const failed = await team.seen((status) => healthOf(status)?.status === 'False', markPodsCrashing);
    expect(healthOf(failed).message).toBe(
      'statefulset.apps/web: 0 of 1 Pods are ready (Pod web-0: CrashLoopBackOff: container app exited with code 1)',
    );
  });

  inSteps('takes for neither applied nor deployed', (step) => {
    let team, deployed: string;

    step('a failed apply', async () => {
      team = await waitingTenant({ 'a.yaml': configMap('a') });
      ({ deployed } = await team.rollOut(team.hash));
      const failed = await team.push({ 'a.yaml': configMap('Not A Name') });
      expect(failed).toMatchObject({ applied: deployed, deployed, lastRun: { success: false } });
      expect(healthOf(failed).status).toBe('Unknown');
    });

    step('a dry run', async () => {
      await team.edit({ dryRun: true });
      const dry = await team.push({ 'a.yaml': configMap('b') });
      expect(dry).toMatchObject({ applied: deployed, deployed, lastRun: { success: true } });
    });
  });
});

test('a rollout, and the prune that waits for it, go on after a restart', async () => {
  const team = await waitingTenant({ 'all.yaml': configMap('old') });
  await team.rollOut(team.hash);
  const hash = team.commit({ 'all.yaml': web(1) });
  await team.applied(hash);
  await world.operator.stop();
  await world.start();
  await team.rollOut(hash);
  await eventually(async () => expect(await team.names('ConfigMap')).toEqual([]));
});
