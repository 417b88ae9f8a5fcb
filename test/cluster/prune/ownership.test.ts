import { beforeAll, describe, expect, test } from 'vitest';
import type { Json } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import { annotated, claim, configMap, deployment, secret } from '../../support/manifests.js';
import { useModes } from '../../support/modes.js';
import { inSteps } from '../../support/steps.js';
import { type Tenant, resultOf } from '../../support/world.js';
import { applyByHand, dismiss } from '../apply/by-hand.js';

const { modes } = useModes();
const one = { 'a.yaml': configMap('a') };
const mark = 'kube-applier.io/owner';
/** How other tools are asked to keep an object. */
const requests: Record<string, Json> = {
  helm: { annotations: { 'helm.sh/resource-policy': 'keep' } },
  argo: { annotations: { 'argocd.argoproj.io/sync-options': 'Replace=true, Prune=false' } },
  flux: { annotations: { 'kustomize.toolkit.fluxcd.io/prune': 'disabled' } },
  'flux-label': { labels: { 'kustomize.toolkit.fluxcd.io/prune': 'Disabled' } },
};

describe.concurrent.each(modes)('$name', ({ world, tenant, serverSide }) => {
  inSteps('with the default scope', (step) => {
    let team: Tenant;
    /** The status after the commit that removes `leaving.yaml`, and adds a Secret that something in there owns. */
    let status: Json;
    let child: Json;

    beforeAll(async () => {
      const leaving = [
        configMap('owner'),
        configMap('b', {}, { finalizers: ['example.com/never'] }),
        { apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name: 'app' } },
        ...Object.entries(requests).map(([name, metadata]) => claim(name, metadata)),
      ];
      team = await tenant({
        ...one,
        'web.yaml': deployment('web'),
        's.yaml': secret('s'),
        'leaving.yaml': leaving,
      });
      const { uid } = (await team.get('ConfigMap', 'owner')).metadata;
      const ownerReferences = [{ apiVersion: 'v1', kind: 'ConfigMap', name: 'owner', uid, controller: true }];
      child = await world.cluster.create(team.name, secret('login', { key: 'old' }, { ownerReferences }));
      await world.cluster.create(team.name, secret('witness', {}, { ownerReferences }));
      status = await team.push({ 'leaving.yaml': null, 'login.yaml': secret('login') });
    });

    step('the mark comes with the first write, and is not in a Pod template', async () => {
      const { metadata, spec } = await team.get('Deployment', 'web');
      expect(metadata.annotations[mark]).toBe(`${team.name}/deployment.apps/web`);
      expect(spec.template.metadata.annotations).toBeUndefined();
      const writes = world.cluster
        .audit()
        .filter(
          ({ objectRef, verb, requestURI }) =>
            objectRef?.namespace === team.name &&
            objectRef.name === 'a' &&
            /create|patch/.test(verb) &&
            !requestURI.includes('dryRun'),
        );
      expect(writes).toHaveLength(1);
    });

    step('a Secret that git has survives the pruning of its owner', async () => {
      await eventually(async () => !(await team.get('Secret', 'witness')));
      const { uid, ownerReferences } = (await team.get('Secret', 'login')).metadata;
      expect([uid, ownerReferences]).toEqual([child.metadata.uid, undefined]);
    });

    step('a ServiceAccount with only a name is pruned', async () => {
      expect(await team.names('ServiceAccount')).toEqual([]);
    });

    step("what asks to be kept in another tool's words is kept, with the reason", () => {
      for (const [name, { annotations, labels }] of Object.entries(requests)) {
        const { action, note } = resultOf(status, `persistentvolumeclaim/${name}`);
        expect([action, note]).toEqual([
          'kept',
          expect.stringContaining(Object.keys(annotations ?? labels)[0]),
        ]);
      }
    });

    step('a pruned object is listed as terminating until it is gone', async () => {
      expect(resultOf(status, 'configmap/b').note).toContain('terminating, and waits for example.com/never');
      expect(resultOf(await team.force(), 'configmap/b').action).toBe('terminating');
      await world.cluster.patch('ConfigMap', team.name, 'b', { metadata: { finalizers: null } });
      expect(resultOf(await team.force(), 'configmap/b')).toBeUndefined();
    });

    step('a copy of a Secret in another namespace stays, managed fields and all', async () => {
      const target = await tenant(one);
      const { metadata, ...rest } = await team.get('Secret', 's');
      const { name, annotations, managedFields } = metadata;
      await world.cluster.create(target.name, { ...rest, metadata: { name, annotations, managedFields } });
      await world.cluster.create(target.name, { ...rest, metadata: { name: 'bare', managedFields } });
      await target.force();
      expect(await target.names('Secret')).toEqual(['bare', 's']);
    });
  });

  inSteps('with pruneScope: owned', (step) => {
    let team: Tenant;
    /** The status after the commit that removes b, and adds an object that kubectl has applied. */
    let status: Json;

    beforeAll(async () => {
      team = await tenant({ ...one, 'b.yaml': configMap('b') }, { pruneScope: 'owned' });
      const copy = annotated(configMap('copy'), (await team.get('ConfigMap', 'b')).metadata.annotations);
      await applyByHand(world.cluster, team.name, [configMap('theirs'), copy, configMap('adopted')]);
      status = await team.push({ 'b.yaml': null, 'adopted.yaml': configMap('adopted') });
    });

    step("it deletes its own objects, and nothing of anyone else's", async () => {
      await team.force();
      expect(await team.names('ConfigMap')).toEqual(['a', 'adopted', 'copy', 'theirs']);
    });

    step('an object that kubectl applied gains the mark as unchanged, and is then pruned', async () => {
      expect(resultOf(status, 'configmap/adopted')).toEqual({
        id: 'configmap/adopted',
        action: 'unchanged',
        source: `${team.name}/adopted.yaml`,
      });
      await team.push({ 'adopted.yaml': null });
      expect(await team.names('ConfigMap')).toEqual(['a', 'copy', 'theirs']);
    });
  });

  test('an object that the delegate may read and not change stays in order without the mark', async () => {
    const team = await tenant(one);
    const quota = {
      apiVersion: 'v1',
      kind: 'ResourceQuota',
      metadata: { name: 'limits' },
      spec: { hard: { pods: '5' } },
    };
    await applyByHand(world.cluster, team.name, quota);
    // A server-side apply is a write even when it changes nothing.
    expect((await team.push({ 'limits.yaml': quota })).lastRun.success).toBe(!serverSide);
    await dismiss(world.cluster, team);
  });
});
