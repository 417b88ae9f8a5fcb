import { beforeAll, describe, expect, test } from 'vitest';
import { admit } from '../../support/admission.js';
import type { Json } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import { claim, configMap, secret } from '../../support/manifests.js';
import { useModes } from '../../support/modes.js';
import { inSteps } from '../../support/steps.js';
import { type Tenant, condition, resultOf } from '../../support/world.js';
import { dismiss, patchAs } from './by-hand.js';
import { containerOf, web } from './web.js';

// What a run makes of a live object that is not as git has it.

const { modes } = useModes();
const one = { 'a.yaml': configMap('a') };
const replicasOf = async (team) => (await team.get('Deployment', 'web')).spec.replicas;
const webId = 'deployment.apps/web';
const policy = {
  apiVersion: 'networking.k8s.io/v1',
  kind: 'NetworkPolicy',
  metadata: { name: 'deny' },
  spec: { podSelector: {}, ingress: [] },
};
const scaler = {
  kind: 'HorizontalPodAutoscaler',
  metadata: { name: 'scaler' },
  spec: {
    minReplicas: 6,
    maxReplicas: 6,
    scaleTargetRef: { apiVersion: 'apps/v1', kind: 'Deployment', name: 'web' },
  },
};

describe.concurrent.each(modes)('$name', ({ world, tenant }) => {
  inSteps('in one tenant', (step) => {
    let team: Tenant;
    beforeAll(async () => {
      team = await tenant({
        ...web(),
        ...web({ resources: { limits: { cpu: 0.5 } }, tty: false }, {}, 'hot'),
        'deny.yaml': policy,
        's.yaml': secret('s'),
      });
    });

    step("the server's own way of storing a value is no drift", async () => {
      const { objects, warnings } = await team.force();
      expect([objects.map(({ action, drifted }) => drifted ?? action), warnings]).toEqual([
        Array(4).fill('unchanged'),
        [],
      ]);
    });

    step(
      'a variable that is set by hand is reported, and leaves once git has adopted and dropped it',
      async () => {
        await team.kubectl('rollout', 'restart', 'deployment/web');
        expect((await team.force()).warnings).toEqual([]);
        await team.kubectl('set', 'env', 'deployment/web', 'DEBUG=1');
        const status = await team.force();
        expect(resultOf(status, webId).added).toMatchObject([
          { path: expect.stringContaining('env[name=DEBUG]'), manager: 'kubectl-set' },
        ]);
        expect(status.warnings.join()).toMatch(/DEBUG.*kubectl-set/);

        expect((await team.push(web({ env: [{ name: 'DEBUG', value: '1' }] }))).warnings).toEqual([]);
        await team.push(web());
        expect((await containerOf(team)).env).toBeUndefined();
      },
    );

    step('drift names the field, the manager and the time, and masks a Secret', async () => {
      await team.kubectl('set', 'image', 'deployment/hot', 'app=app.invalid/hot:fix');
      await patchAs(world.cluster, 'kubectl-patch', `/api/v1/namespaces/${team.name}/secrets/s`, {
        stringData: { key: 'typed-by-hand' },
      });
      const status = await team.force();
      expect(resultOf(status, 'deployment.apps/hot').fields).toEqual([
        {
          path: 'spec.template.spec.containers[name=app].image',
          manager: 'kubectl-set',
          time: expect.stringMatching(/^20/),
          found: '"app.invalid/hot:fix"',
          wanted: '"app.invalid/app:1"',
        },
      ]);
      expect(resultOf(status, 'secret/s').fields).toMatchObject([
        { path: 'data.key', manager: 'kubectl-patch', found: '***', wanted: '***' },
      ]);
    });
  });

  test('a claim that is terminating when it comes back to git is not Ready until it is made again', async () => {
    const team = await tenant({ ...one, 'c.yaml': claim('data') });
    const finalizers = (value) =>
      world.cluster.patch('PersistentVolumeClaim', team.name, 'data', { metadata: { finalizers: value } });
    const { uid } = (await finalizers(['example.com/in-use'])).metadata;
    await team.push({ 'c.yaml': null });
    expect(condition(await team.push({ 'c.yaml': claim('data') }), 'Ready')).toMatchObject({
      status: 'False',
      message: expect.stringContaining('terminating'),
    });
    await finalizers(null);
    await team.until(({ lastRun }) => lastRun.success);
    expect((await team.get('PersistentVolumeClaim', 'data')).metadata.uid).not.toBe(uid);
  });

  test("git's value comes back once a policy that overrode it is gone", async () => {
    const team = await tenant(one);
    const remove = await admit(
      world.cluster,
      { namespace: team.name, resource: 'configmaps', operations: ['CREATE', 'UPDATE'] },
      { mutation: `[JSONPatch{op: 'add', path: '/data/key', value: 'overridden'}]` },
      async () => {
        const path = `/api/v1/namespaces/${team.name}/configmaps`;
        const probe = { query: { dryRun: 'All' }, body: configMap('probe') };
        return (await world.cluster.client.request<Json>('POST', path, probe)).data.key === 'overridden';
      },
    );
    await team.edit({ runInterval: 1 });
    const status = await team.push({ 'b.yaml': configMap('b') });
    expect([condition(status, 'Ready').status, (await team.get('ConfigMap', 'b')).data.key]).toEqual([
      'True',
      'overridden',
    ]);
    await remove();
    await eventually(async () => (await team.get('ConfigMap', 'b')).data.key === 'value');
    await dismiss(world.cluster, team);
  });

  describe('with an autoscaler', () => {
    const autoscaled = async (spec = {}) => {
      const team = await tenant({ ...one, ...web({}, { replicas: 2 }) }, spec);
      await world.cluster.create(team.name, scaler);
      await eventually(async () => (await replicasOf(team)) === 6);
      return team;
    };

    test('putting the count back names the way out, and dropping it from git keeps it', async () => {
      const team = await autoscaled();
      const { warnings } = await team.push({ 'a.yaml': configMap('a', { key: 'new' }) });
      expect(warnings.join()).toMatch(/autoscaler scaler had set replicas to 6.*ignoreFields/);
      await team.push(web({}, { replicas: undefined }));
      expect(await replicasOf(team)).not.toBe(1);
    });

    test('ignoreFields sets the count at creation and then leaves it', async () => {
      const team = await autoscaled({
        ignoreFields: [{ kind: 'Deployment', name: 'w*', paths: ['/spec/replicas'] }],
      });
      const { generation } = (await team.get('Deployment', 'web')).metadata;
      const status = await team.push(web({ image: 'app.invalid/app:2' }, { replicas: 3 }));
      expect([await replicasOf(team), (await containerOf(team)).image, status.warnings]).toEqual([
        6,
        'app.invalid/app:2',
        [],
      ]);
      expect(generation).toBe(2);
    });
  });

  test('ignoreFields reaches into lists and Secrets, and keeps what git drops', async () => {
    const ignoreFields = [
      { kind: 'deployment.apps', paths: ['/spec/template/spec/containers/0/image'] },
      { kind: 'Secret', paths: ['/data/password'] },
      { kind: 'ConfigMap', paths: ['/data/a~1b', '/data/key'] },
    ];
    const team = await tenant(
      { ...one, ...web(), 's.yaml': secret('s', { password: 'first', user: 'one' }) },
      { ignoreFields },
    );
    await team.kubectl('set', 'image', 'deployment/web', 'app=app.invalid/app:9');
    await team.push({
      ...web({ args: ['new'] }),
      's.yaml': secret('s', { password: 'second', user: 'two' }),
      'a.yaml': { ...configMap('a'), data: null },
    });
    expect(await containerOf(team)).toMatchObject({ image: 'app.invalid/app:9', args: ['new'] });
    expect((await team.get('Secret', 's')).data).toEqual({ password: btoa('first'), user: btoa('two') });
    expect((await team.get('ConfigMap', 'a')).data).toEqual({ key: 'value' });
  });
});
