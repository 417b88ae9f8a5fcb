import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { chartFolder, helm, least } from '../../chart/helm.js';
import { writeKubeconfig } from '../../control-plane/access.js';
import { startControlPlane } from '../../control-plane/start.js';
import { hasProgram } from '../../programs/build.js';
import { openCluster, readManifests } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import { startGitHttp } from '../../support/git-http.js';
import { configMap, deployment, secret } from '../../support/manifests.js';
import { startProcess, tempFolder } from '../../support/owned.js';
import { accountPath, resolvePod } from '../../support/pod.js';
import { freePort } from '../../support/ports.js';
import { executable } from '../../support/programs.js';
import { createRepository, writeFiles } from '../../support/repository.js';
import { sshSigner } from '../../support/signing.js';
import { sshd, startSshd } from '../../support/sshd.js';
import { inSteps } from '../../support/steps.js';
import { condition } from '../../support/world.js';
import { client, startIdentityProvider } from '../../web/identity-provider.js';

// One release, from its first install to its removal, on a cluster that has never had the CRD.

const home = 'kube-applier';
const repo = createRepository();
const running = [];
let cluster;

const release = (verb, chart, ...values) =>
  helm([verb, 'kube-applier', ...[chart].flat()], { kubeconfig: cluster.kubeconfig, values });
const crd = () => cluster.get('CustomResourceDefinition', '', 'waybills.kube-applier.io');
const specFields = ({ spec }) => spec.versions[0].schema.openAPIV3Schema.properties.spec.properties;
const waybillOf = (key) => cluster.get('Waybill', key.split('/')[0], key.split('/')[1] ?? 'main');
const readyAt = (key, hash) =>
  eventually(async () => {
    const { status } = await waybillOf(key);
    expect([status.commit.hash, condition(status, 'Ready').status], JSON.stringify(status)).toEqual([
      hash,
      'True',
    ]);
    return status;
  });

async function expectUntouched(namespace) {
  expect((await cluster.get('Namespace', '', namespace)).status.phase).toBe('Active');
  expect(await cluster.get('Deployment', namespace, 'web')).toBeDefined();
}

/** Runs a Deployment's Pod as a process, with folders in place of its mounts and a port of its own. */
async function startPod(name) {
  const { spec } = (await cluster.get('Deployment', home, name)).spec.template;
  const { args = [], env, mounts } = await resolvePod(cluster, home, spec);
  const folders = Object.fromEntries(mounts.map(({ path, folder }) => [path, folder]));
  for (const [variable, value] of Object.entries(env)) {
    const mount = mounts.find(({ path }) => path.startsWith('/etc/') && value.startsWith(path));
    if (mount) env[variable] = value.replace(mount.path, mount.folder);
  }
  const user = { tokenFile: join(folders[accountPath], 'token') };
  const port = await freePort();
  const operator = startProcess(process.execPath, [executable, ...args], {
    env: {
      ...env,
      PATH: cluster.access.path,
      TMPDIR: folders['/tmp'],
      REPO_DEST: folders['/src'],
      KUBECONFIG: writeKubeconfig(cluster.access.cluster, user),
      LEADER_ELECT_NAMESPACE: home,
      LISTEN_ADDRESS: '127.0.0.1',
      LISTEN_PORT: String(port),
    },
  });
  running.push(operator);
  const url = `http://127.0.0.1:${port}`;
  await eventually(() => operator.child.exitCode !== null || operator.output().includes('became the leader'));
  expect(operator.child.exitCode, operator.output()).toBeNull();
  expect((await fetch(url + spec.containers[0].readinessProbe.httpGet.path)).status).toBe(200);
  return { ...operator, url };
}

describe.skipIf(!hasProgram('helm') || !sshd)('a release of the chart', () => {
  beforeAll(async () => {
    const plane = await startControlPlane();
    running.push(plane);
    cluster = openCluster(plane.access);
    const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
    await cluster.create('', { kind: 'Namespace', metadata: { name: home, labels } });
    await cluster.create('', { kind: 'Namespace', metadata: { name: 'existing' } });
  });
  afterAll(() => Promise.all(running.map((part) => part.stop())));

  const existing = { name: 'existing', createNamespace: false };

  test('is installed with its tenants, and applies them over SSH', async () => {
    const server = await startSshd();
    running.push(server);
    const keys = {
      ssh: server.keyFor(repo.path).text,
      known_hosts: readFileSync(server.knownHostsFile, 'utf8'),
    };
    await cluster.create(home, secret('deploy-key', keys));
    const app = { name: 'shop/api', spec: { repositoryPath: 'api' } };
    const tenants = [{ name: 'shop' }, { name: 'blog' }, existing, app];
    const hash = repo.commit({
      ...Object.fromEntries(
        ['shop', 'blog', 'existing'].map((name) => [`${name}/web.yaml`, deployment('web')]),
      ),
      'api/api.yaml': deployment('api'),
    });

    // As an earlier chart would be: its CRD lacks a field.
    const earlier = tempFolder('chart');
    execFileSync('cp', ['-RL', `${chartFolder}/.`, earlier]);
    const [definition] = readManifests('crds/waybills.yaml');
    delete specFields(definition).windows;
    writeFiles(earlier, { 'files/crd.yaml': definition });
    const repository = { url: server.url(repo.path), ssh: { secretName: 'deploy-key' } };
    // No Pod becomes ready here, so Helm can wait only if there is none.
    await release('upgrade', [earlier, '--install', '--wait'], least, { repository, tenants, replicas: 0 });
    expect(specFields(await crd()).windows).toBeUndefined();

    const operator = await startPod('kube-applier');
    for (const { name } of tenants) await readyAt(name, hash);
    await expectUntouched('shop');
    expect(await operator.stop('SIGTERM')).toBe(0);
  });

  inSteps('when it is upgraded', (step) => {
    let provider, first, rest, shard;
    const signer = sshSigner();
    const commit = (files) => {
      writeFiles(repo.path, files);
      repo.git('add', '--all');
      repo.git(...signer.settings, 'commit', '-S', '--message=Signed');
      return repo.git('rev-parse', 'HEAD');
    };

    step('has the new CRD, keeps a tenant and drops a tenant and an app', async () => {
      const server = await startGitHttp({ tls: true, login: 'robot:a-token' });
      provider = await startIdentityProvider('https://applier.example.com', 0);
      running.push(server, provider);
      const items = {
        token: 'a-token',
        'ca.crt': readFileSync(server.caFile, 'utf8'),
        'ana.sshpub': signer.publicKey,
        secret: client.secret,
        webhook: 'shared',
      };
      await cluster.create(home, secret('all', items));
      const all = { secretName: 'all' };
      const before = await waybillOf('shop');
      first = commit({ 'shop/a.yaml': configMap('a'), 'existing/a.yaml': configMap('a') });

      await release('upgrade', chartFolder, least, {
        repository: {
          url: server.url(repo.path),
          https: { ...all, username: 'robot' },
          ca: all,
          signers: all,
          syncInterval: '1h',
        },
        shards: [{ name: 'a', replicas: 2 }],
        tenants: [{ name: 'shop', shard: 'a' }, existing],
        oidc: { ...all, issuer: provider.issuer, clientId: client.id },
        webhook: { ...all, key: 'webhook' },
        ingress: { enabled: true, host: 'applier.example.com', className: 'edge', tlsSecretName: 'tls' },
        networkPolicy: { enabled: true },
        monitoring: { dashboard: { enabled: true } },
      });
      expect(specFields(await crd()).windows).toBeDefined();
      expect(await waybillOf('shop')).toMatchObject({
        metadata: { uid: before.metadata.uid },
        status: before.status,
      });
      expect([await waybillOf('blog'), await waybillOf('shop/api')]).toEqual([undefined, undefined]);
      expect(await cluster.get('RoleBinding', 'blog', 'kube-applier-delegate')).toBeUndefined();
    });

    step('applies signed commits over HTTPS, each tenant by its shard', async () => {
      [rest, shard] = await Promise.all(['kube-applier', 'kube-applier-a'].map(startPod));
      expect((await readyAt('shop', first)).source.signer).toContain(signer.fingerprint);
      await readyAt('existing', first);
      expect([rest, shard].map(({ output }) => /"namespace":"shop"/.test(output()))).toEqual([false, true]);
    });

    step('passes a webhook on to the shard that has the Waybill', async () => {
      const second = commit({ 'shop/a.yaml': null });
      const headers = { 'x-gitlab-event': 'Push Hook', 'x-gitlab-token': 'shared' };
      expect((await fetch(`${rest.url}/api/v1/webhook`, { method: 'POST', headers, body: '{}' })).ok).toBe(
        true,
      );
      await readyAt('shop', second);
      expect(await cluster.get('ConfigMap', 'shop', 'a')).toBeUndefined();
    });

    step('sends a user to log in', async () => {
      const login = new URL(
        (await fetch(`${rest.url}/login`, { redirect: 'manual' })).headers.get('location'),
      );
      expect([login.origin, login.searchParams.get('redirect_uri')]).toEqual([
        provider.issuer,
        'https://applier.example.com',
      ]);
    });

    step('has restricted Pods, and a budget for them', async () => {
      const budgets = [
        'get',
        'poddisruptionbudgets',
        '-n',
        home,
        '-o=jsonpath={.items[*].status.expectedPods}',
      ];
      await eventually(async () => (await cluster.kubectl(budgets)) === '2');
      // The namespace admits only restricted Pods.
      await eventually(async () => (await cluster.list('Pod', home)).length === 3);
    });

    step('has deleted no workload of what it dropped', async () => {
      await expectUntouched('blog');
      expect(await cluster.get('Deployment', 'shop', 'api')).toBeDefined();
      await Promise.all([rest.stop(), shard.stop()]);
    });
  });

  test('is rolled back with its tenants', async () => {
    await release('rollback', '1');
    expect((await cluster.list('Waybill')).map(({ metadata }) => metadata.namespace)).toEqual([
      'blog',
      'existing',
      'shop',
      'shop',
    ]);
  });

  test('is the only one', async () => {
    const second = helm(['install', 'second', chartFolder], {
      kubeconfig: cluster.kubeconfig,
      values: [least],
    });
    await expect(second).rejects.toThrow('cannot be imported into the current release');
  });

  test('leaves the CRD and every workload when it goes', async () => {
    await release('upgrade', chartFolder, least, { tenants: [{ name: 'shop' }, existing] });
    await release('uninstall', []);
    expect(await cluster.get('Deployment', home, 'kube-applier')).toBeUndefined();
    expect(await cluster.list('Waybill')).toEqual([]);
    expect((await crd()).metadata.deletionTimestamp).toBeUndefined();
    for (const name of ['shop', 'blog', 'existing']) await expectUntouched(name);
  });

  test('can be installed again', async () => {
    await release('install', chartFolder, least, { tenants: [{ name: 'shop' }] });
    expect(await waybillOf('shop')).toBeDefined();
  });
});
