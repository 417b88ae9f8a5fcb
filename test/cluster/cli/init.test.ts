import { join } from 'node:path';
import { loadAll } from 'js-yaml';
import { afterAll, afterEach, describe, expect, test } from 'vitest';
import { type Json, readManifests, uniqueName } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import { startGitHttp } from '../../support/git-http.js';
import {
  configMap,
  delegateBinding,
  namespaceObject,
  role,
  widget,
  widgets,
} from '../../support/manifests.js';
import { runProcess } from '../../support/owned.js';
import { executable } from '../../support/programs.js';
import { createRepository } from '../../support/repository.js';
import { inSteps } from '../../support/steps.js';
import { useWorld } from '../../support/world.js';
import { callApi } from '../../web/openapi.js';

// Its own cluster, since what init prints has no shard's label, and the last test replaces the CRD.
const world = useWorld({
  ownCluster: true,
  flags: { 'shard-selector': undefined, 'allowed-sources': 'http://127.0.0.1:*/**' },
});
const cli = (...args: string[]) =>
  runProcess(process.execPath, [executable, ...args], { env: world.cluster.env });
const init = async (...args: string[]) => {
  const { code, stdout, stderr } = await cli('init', ...args);
  expect(code, stderr).toBe(0);
  return stdout;
};
const apply = (text: string) => world.cluster.kubectl(['apply', '--server-side', '-f', '-'], text);

// No test reads the Waybills of another, and those that are left would be looked at with each commit.
async function deleteWaybills() {
  for (const { metadata } of await world.cluster.list('Waybill'))
    await world.cluster.deleteAll('Waybill', metadata.namespace);
}

describe('init', () => {
  afterEach(deleteWaybills);

  test('prints the objects of manifests/base/client, and quotes a name that YAML would misread', async () => {
    const { stdout } = await cli('init', 'no', '-repository-path', 'teams/no', '-dry-run');
    const base = readManifests('manifests/base/client/kustomization.yaml')[0]
      .resources.flatMap((file: string) => readManifests(`manifests/base/client/${file}`))
      .map((object: Json) => ({ ...object, metadata: { ...object.metadata, namespace: 'no' } }));
    const printed = loadAll(stdout) as Json[];
    expect(printed.slice(1, -1)).toEqual(base);
    expect(printed.at(-1).spec).toEqual({
      repositoryPath: 'teams/no',
      pruneScope: 'owned',
      selfHeal: true,
      validateFirst: true,
      dryRun: true,
    });
    expect(stdout).toContain("namespace: 'no'");
  });

  test('is all that a namespace needs', async () => {
    const name = uniqueName('new');
    await world.fetched(world.repo.commit({ [`${name}/a.yaml`]: configMap('a') }));
    await world.cluster.kubectl(['apply', '--server-side', '-f', '-'], (await cli('init', name)).stdout);
    await eventually(async () => {
      const { status } = await world.cluster.get('Waybill', name, 'main');
      expect(status).toMatchObject({
        lastRun: { success: true },
        warnings: [],
        objects: [{ id: 'configmap/a' }],
      });
    });
  });

  test("prints several, which one admin's Waybill turns into tenants, and takes away again", async () => {
    const [a, b] = [uniqueName('made'), uniqueName('made')];
    world.repo.commit({ [`${a}/a.yaml`]: configMap('a'), [`${b}/b.yaml`]: configMap('b') });
    const { stdout } = await cli('init', a, b);
    const spec = { extraNamespaces: ['made-*'], pruneScope: 'owned', selfHeal: true, validateFirst: true };
    const admin = await world.admin(() => ({ 'teams.yaml': stdout }), spec);
    await eventually(
      async () =>
        !!(await world.cluster.get('ConfigMap', a, 'a')) && !!(await world.cluster.get('ConfigMap', b, 'b')),
    );

    const { lastRun, warnings } = await admin.push({ 'teams.yaml': (await cli('init', a)).stdout });
    expect([lastRun.errorMessage, warnings]).toEqual(['', []]);
    expect([
      await world.cluster.get('Waybill', b, 'main'),
      !!(await world.cluster.get('ConfigMap', b, 'b')),
    ]).toEqual([undefined, true]);
  });

  test('prints nothing for what it refuses', async () => {
    expect(await cli('init', 'a', 'Team_A')).toEqual({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining('cannot name a namespace'),
    });
  });
});

inSteps('--rights', (step) => {
  const nodes = [{ apiGroups: [''], resources: ['nodes'], verbs: ['get'] }];
  const files = {
    'store/api/a.yaml': configMap('a'),
    'store/api/more.yaml': [
      widget('rights.test'),
      { apiVersion: 'v1', kind: 'ResourceQuota', metadata: { name: 'q' }, spec: { hard: { pods: '9' } } },
      namespaceObject('store-eu'),
      configMap('b', {}, { namespace: 'store-eu' }),
      widgets('own.test'),
      widget('own.test'),
      role('ClusterRole', 'nodes', nodes),
      delegateBinding('ClusterRoleBinding', 'nodes', 'ClusterRole/nodes', 'store'),
      role('Role', 'bind', [{ apiGroups: [''], resources: ['pods/binding'], verbs: ['create'] }]),
      delegateBinding('RoleBinding', 'auth', 'ClusterRole/system:auth-delegator', 'store'),
    ],
    'store/web/a.yaml': configMap('web'),
    'store/new/a.yaml': widget('unknown.test'),
  };
  const rights = (app: string) =>
    cli('init', `store/${app}`, '--rights', join(world.repo.path, 'store', app));
  const run = () => cli('run', 'store/api', '--wait');
  let printed;
  afterAll(deleteWaybills);

  step('prints nothing for an app that needs no more than admin', async () => {
    const { cluster, repo } = world;
    await cluster.create('', widgets('rights.test'));
    await world.fetched(repo.commit(files));
    await apply(await init('store/api', 'store/web'));
    expect(await rights('web')).toEqual({
      code: 0,
      stdout: '',
      stderr: 'The delegate of store/web needs no more than admin.\n',
    });
  });

  step('names a kind that the cluster does not know', async () => {
    expect(await rights('new')).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining('widget.unknown.test'),
    });
  });

  step('says what each right is for', async () => {
    printed = await rights('api');
    expect(printed.stderr).toMatch(
      /cluster-wide, to hold what clusterrole\/nodes grants.*in store, to manage widgets.rights.test.*list store-eu in spec.extraNamespaces/s,
    );
  });

  step('lets an app that failed for its rights apply and prune', async () => {
    const { cluster, repo } = world;
    await cluster.patch('Waybill', 'store', 'api', { spec: { extraNamespaces: ['store-eu'] } });
    await eventually(async () => expect((await run()).stderr).toContain('forbidden'));
    await apply(printed.stdout);
    await eventually(async () => expect(await run()).toMatchObject({ code: 0 }));
    await world.fetched(repo.commit({ 'store/api/more.yaml': files['store/api/more.yaml'].slice(1) }));
    expect(await run()).toMatchObject({ code: 0 });
    expect(await cluster.kubectl(['get', 'widgets.rights.test', '-A', '-o', 'name'])).toBe('');
    expect((await cluster.get('Waybill', 'store', 'api')).status.warnings).toEqual([]);
  });

  step('gives it no others, and its neighbour none', async () => {
    const { cluster } = world;
    const as = (app: string) => `--as=system:serviceaccount:store:kube-applier-delegate-${app}`;
    await expect(cluster.kubectl([as('web'), '-n', 'store', 'get', 'widgets.rights.test'])).rejects.toThrow(
      'Forbidden',
    );
    await expect(
      cluster.kubectl([as('api'), 'delete', 'namespace', 'store', '--dry-run=server']),
    ).rejects.toThrow('Forbidden');
  });
});

describe('a template makes a child for each match, and takes all of it away with the match', () => {
  afterEach(deleteWaybills);

  /** Waits until the namespace holds just these. */
  const holds = (namespace: string, wanted: string[]) =>
    eventually(async () => {
      const kinds = ['ConfigMap', 'Secret', 'ServiceAccount', 'Role', 'RoleBinding', 'Waybill'];
      const ids = await Promise.all(
        kinds.map(async (kind) =>
          (await world.cluster.list(kind, namespace)).map(
            ({ metadata }) => `${kind.toLowerCase()}/${metadata.name}`,
          ),
        ),
      );
      const own = ids.flat().filter((id) => !/\/(default|kube-root-ca\.crt)$/.test(id));
      expect(own.sort()).toEqual(wanted.toSorted());
    }, 120_000);
  const made = (namespace: string, name: string) =>
    eventually(async () => !!(await world.cluster.get('ConfigMap', namespace, name)), 120_000);
  const gone = (namespace: string) =>
    eventually(async () => !(await world.cluster.get('Namespace', '', namespace)), 120_000);
  /** What `diff` shows for the removal of a folder. */
  const prunes = async (folder: string, shown: RegExp) => {
    const clone = createRepository();
    clone.git('pull', '--quiet', world.repo.path, 'master');
    clone.commit({ [folder]: null });
    const args = [executable, 'diff', '--since', 'HEAD^'];
    const result = await runProcess(process.execPath, args, { env: world.cluster.env, cwd: clone.path });
    expect(result).toMatchObject({ code: 1, stdout: expect.stringMatching(shown) });
  };
  const isWell = (namespace: string, name: string) =>
    eventually(async () =>
      expect((await world.cluster.get('Waybill', namespace, name)).status).toMatchObject({
        lastRun: { success: true },
        warnings: [],
      }),
    );

  test('a tenant for each folder', async () => {
    const args = ['tenants', '--folders', 'teams/*'];
    const template = await init(...args, '--template');
    await world.fetched(
      world.repo.commit({ 'templates/tenants/t.yaml': template, 'teams/red/a.yaml': configMap('a') }),
    );
    await apply(await init(...args));
    await made('red', 'a');
    world.repo.commit({ 'teams/2024/a.yaml': configMap('a') });
    await made('2024', 'a');
    await prunes('teams/red', /# prune namespace\/red .*## red\n# prune configmap\/a\n$/s);
    world.repo.commit({ 'teams/red': null });
    await gone('red');
    await isWell('tenants', 'main');
    await made('2024', 'a');
  }, 300_000);

  test('an app for each folder', async () => {
    const args = ['mall/apps', '--folders', 'mall/*', '--apps'];
    const template = await init(...args, '--template');
    await world.fetched(
      world.repo.commit({ 'templates/mall/apps/t.yaml': template, 'mall/api/a.yaml': configMap('api') }),
    );
    await apply(await init(...args));
    await made('mall', 'api');
    // A child named like its parent would overwrite it.
    world.repo.commit({ 'mall/web/a.yaml': configMap('web'), 'mall/apps/a.yaml': configMap('usurper') });
    await made('mall', 'web');
    await prunes(
      'mall/api',
      /## mall\/apps\n.*# prune waybill\S+api \(once mall\/api .*## mall\/api\n# prune configmap\/api\n$/s,
    );
    world.repo.commit({ 'mall/api': null });
    const granted = (name: string) => [`role/kube-applier-${name}`, `rolebinding/kube-applier-${name}`];
    const app = (name: string) => [
      `waybill/${name}`,
      `serviceaccount/kube-applier-delegate-${name}`,
      `rolebinding/kube-applier-delegate-${name}`,
      ...granted(`token:mall:${name}`),
    ];
    await holds('mall', [...app('apps'), ...granted('children:mall:apps'), ...app('web'), 'configmap/web']);
    await isWell('mall', 'apps');
  }, 300_000);

  test('a preview for each branch', async ({ onTestFinished }) => {
    const [server, repo] = [await startGitHttp(), createRepository()];
    onTestFinished(() => server.stop());
    const args = [
      'previews',
      '--branches',
      'preview/*,master',
      '--source',
      server.url(repo.path),
      '--branch-path',
      'deploy',
    ];
    repo.commit({
      'templates/previews/t.yaml': await init(...args, '--template'),
      'deploy/a.yaml': configMap('a'),
    });
    await apply(await init(...args));
    await made('previews-master', 'a');
    repo.git('switch', '--create', 'preview/New_Cart');
    repo.commit({ 'deploy/cart.yaml': configMap('cart') });
    repo.git('switch', 'master');
    await made('previews-new-cart', 'cart');
    repo.git('branch', '-D', 'preview/New_Cart');
    await gone('previews-new-cart');
    await isWell('previews', 'main');
  }, 300_000);
});

test('under a CRD that keeps only lastRun, run, the pages and forceRun work', async () => {
  const team = await world.tenant({ 'a.yaml': configMap('a') });
  await world.operator.stop();
  const [{ metadata, spec }] = readManifests('crds/waybills.yaml');
  const { properties } = spec.versions[0].schema.openAPIV3Schema;
  properties.status = { type: 'object', properties: { lastRun: properties.status.properties.lastRun } };
  await world.cluster.patch('CustomResourceDefinition', '', metadata.name, { spec });
  await eventually(async () => !(await team.status()).conditions);
  const { url } = await world.start();

  await world.cluster.delete('ConfigMap', team.name, 'a');
  expect((await world.operator.forceRun(team.name)).status).toBe(200);
  await team.until(({ lastRun }) => lastRun.type === 'Forced run');
  expect(await cli('run', team.name, '--wait')).toMatchObject({ code: 0, stdout: 'configmap/a unchanged\n' });
  const { body } = await callApi(url, `GET /api/v1/namespaces/${team.name}`);
  expect(body).toMatchObject({ state: 'applied', objects: [{ id: 'configmap/a', action: 'unchanged' }] });
  expect(await (await fetch(`${url}/?q=${team.name}`)).text()).toContain('1 unchanged');
  expect(await (await fetch(`${url}/ns/${team.name}`)).text()).toContain(`${body.lastRun.commit} is applied`);
});
