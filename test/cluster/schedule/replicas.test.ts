import { createHmac } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eventually } from '../../support/eventually.js';
import { configMap } from '../../support/manifests.js';
import type { Operator } from '../../support/operator.js';
import { inSteps } from '../../support/steps.js';
import { type Tenant, World, sharedCluster } from '../../support/world.js';
import { isRunning, wrapPrograms } from '../../support/wrapped-programs.js';

const cluster = sharedCluster();
const programs = wrapPrograms(cluster.access.path);
const one = { 'a.yaml': configMap('a') };
const worlds: World[] = [];
afterAll(() => Promise.all(worlds.map((world) => world.stop())));

const leads = async (operator: Operator) => /^kube_applier_leader 1$/m.test(await operator.metrics());
const logged = (operator: Operator, message: string) =>
  operator.output().split(`"msg":"${message}"`).length - 1;

/** A leader and a standby of one shard. */
async function pair(flags: object) {
  const world = new World(cluster);
  worlds.push(world);
  const options = {
    env: { PATH: programs.path },
    flags: { 'leader-elect': true, 'leader-elect-namespace': 'kube-applier', ...flags },
  };
  const leader = await world.start(options);
  await eventually(() => leads(leader));
  return { world, leader, options, standby: await world.start(options) };
}

describe.concurrent('with leader election', () => {
  inSteps('beside a standby and another shard', (step) => {
    let [leader, standby, otherShard]: Operator[] = [];
    let team: Tenant;
    beforeAll(async () => {
      const { world, options, ...replicas } = await pair({
        'repo-sync-interval': '1h',
        'webhook-secret': 'shared',
        'leader-elect-lease-duration': '30s',
      });
      ({ leader, standby } = replicas);
      otherShard = await world.start({
        ...options,
        flags: { ...options.flags, 'shard-selector': `shard=${world.shard}-other` },
      });
      await eventually(() => leads(otherShard));
      team = await world.namespace();
      await team.createWaybill();
    });

    step('a forced run or a webhook takes effect through either', async () => {
      const push = (operator: Operator) =>
        fetch(`${operator.url}/api/v1/webhook`, {
          method: 'POST',
          body: '{}',
          headers: {
            'x-hub-signature-256': `sha256=${createHmac('sha256', 'shared').update('{}').digest('hex')}`,
          },
        });
      for (const [index, replica] of [standby, otherShard].entries()) {
        const hash = team.commit({ [`${index}.yaml`]: configMap(`c${index}`) });
        expect((await push(replica)).status).toBe(202);
        await team.ranAt(hash);
        expect((await replica.forceRun(team.name)).status).toBe(200);
        await team.until(({ lastRun, requests }) => lastRun.type === 'Forced run' && !requests);
      }
      expect([logged(standby, 'run started'), logged(otherShard, 'run started')]).toEqual([0, 0]);
    });

    step('a clean stop hands over to the standby', async () => {
      expect(await leader.stop('SIGTERM')).toBe(0);
      const leases = await cluster.list('Lease', 'kube-applier');
      const identity = (operator: Operator) =>
        /"lease":"([\w-]+)".*became the leader/.exec(operator.output())![1];
      const { spec } = leases.find(({ metadata }) => metadata.name === identity(leader));
      expect(spec.holderIdentity === '' || spec.leaseTransitions === 1).toBe(true);
      expect(identity(otherShard)).not.toBe(identity(leader));
      await team.force();
      await eventually(() => expect(logged(standby, 'run started')).toBe(1));
    });
  });

  test("a paused leader's kubectl is dead before the standby starts, and the leader writes nothing when it wakes", async () => {
    const { world, leader, standby } = await pair({ 'leader-elect-lease-duration': '9s' });
    const team = await world.tenant({ ...one, 'b.yaml': configMap('b') });
    const gate = programs.hold(team.name);
    team.commit({ 'a.yaml': configMap('a', { key: 'stale' }), 'b.yaml': null });
    const kubectl = await gate.reached();
    leader.child.kill('SIGSTOP');
    const hash = team.commit({ 'a.yaml': configMap('a', { key: 'newest' }), 'b.yaml': configMap('b') });

    await eventually(() => leads(standby));
    expect(isRunning(kubectl)).toBe(false);
    gate.release();
    const status = await team.ranAt(hash);
    leader.child.kill('SIGCONT');
    await eventually(() => leader.output().includes('lost the Lease'));
    expect(await leads(leader)).toBe(false);
    expect((await team.status()).history).toEqual(status.history);
    expect((await team.get('ConfigMap', 'a')).data).toEqual({ key: 'newest' });
    expect(await team.names('ConfigMap')).toEqual(['a', 'b']);
  });
});

describe('webhooks', () => {
  const world = new World(cluster);
  worlds.push(world);
  let operator: Operator;
  beforeAll(async () => {
    operator = await world.start({
      flags: { 'repo-sync-interval': '1h' },
      env: { WEBHOOK_SECRET: 'shared' },
    });
  });
  const body = '{"ref":"refs/heads/master"}';
  const signature = (secret: string) => createHmac('sha256', secret).update(body).digest('hex');
  const forges = (secret: string) => [
    { 'x-github-event': 'push', 'x-hub-signature-256': `sha256=${signature(secret)}` },
    { 'x-gitlab-event': 'Push Hook', 'x-gitlab-token': secret },
    { 'x-gitea-event': 'push', 'x-gitea-signature': signature(secret) },
    { 'x-event-key': 'repo:push', 'x-hub-signature': `sha256=${signature(secret)}` },
  ];
  const post = async (headers) =>
    (await fetch(`${operator.url}/api/v1/webhook`, { method: 'POST', body, headers })).status;
  const fetches = async () =>
    Number(/git_sync_count\{success="true"\} (\d+)/.exec(await operator.metrics())![1]);

  test('of each forge are checked against the secret', async () => {
    expect(await Promise.all([...forges('wrong'), ...forges(''), {}].map(post))).toEqual(Array(9).fill(401));
    expect(await post({ ...forges('shared')[0], 'x-github-event': 'ping' })).toBe(200);
    expect(await fetches()).toBe(1);
  });

  test('in a burst cause one fetch at a time', async () => {
    const hash = world.repo.commit({ note: 'x' });
    const started = performance.now();
    const burst = Array.from({ length: 10 }, () => forges('shared')).flat();
    expect(new Set(await Promise.all(burst.map(post)))).toEqual(new Set([202]));
    await world.fetched(hash);
    const count = await fetches();
    // The operator rests a tenth of a second between two, so a burst that a busy machine draws out may have more.
    expect(count).toBeLessThan(Math.max(burst.length / 4, 3 + (performance.now() - started) / 100));
  });

  test('are not served without a secret', async () => {
    const off = await world.start();
    expect(
      (await fetch(`${off.url}/api/v1/webhook`, { method: 'POST', body, headers: forges('')[0] })).status,
    ).toBe(404);
  });
});
