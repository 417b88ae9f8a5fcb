import { describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../../../src/kube/connection.js';
import { readWaybill } from '../../../src/waybill/waybill.js';
import { WorkloadViewer } from '../../../src/workloads/viewer.js';
import { uniqueName } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import { markPodsCrashing, markPodsReady, warnAbout } from '../../support/kubelet.js';
import {
  annotated,
  configMap,
  delegateBinding,
  deployment,
  job,
  role,
  service,
} from '../../support/manifests.js';
import { startOperator } from '../../support/operator.js';
import { useWorld } from '../../support/world.js';
import { chromiumPath, expectUsable, isLive, shows, useBrowser } from '../../web/browser.js';
import { callApi } from '../../web/openapi.js';
import { tokenThatMay } from '../../web/rights.js';
import { tidyAfterEach } from '../../web/tidy.js';

const prefix = '/ops/applier';
const world = useWorld({
  flags: {
    'open-actions': true,
    'open-workloads': true,
    'path-prefix': `${prefix}/`,
    'apply-engine': 'direct',
  },
});
tidyAfterEach(world);
const api = async (path: string) => callApi(world.operator.url, `GET /api/v1${path}`);
const web = (tag: number) => {
  const containers = [
    { name: 'app', image: `app.invalid/app:${tag}`, env: [{ name: 'KEY', value: 'hush' }] },
  ];
  return { 'web.yaml': deployment('web', { replicas: 1, pod: { containers } }) };
};
const startPods = (namespace: string) =>
  eventually(async () => (await markPodsReady(world.cluster, namespace)).length > 0);

async function viewerWith(idleMs?: number) {
  const connection = await connect(world.operator.flags.kubeconfig, {});
  const viewer = new WorkloadViewer({ connection, timeoutMs: 30_000, idleMs, onChange: () => undefined });
  onTestFinished(() => viewer.close());
  return viewer;
}

test('workloads are read as the delegate, and only while someone looks', async () => {
  const team = await world.tenant(web(1));
  const viewer = await viewerWith(2000);
  const read = async () => viewer.read(readWaybill(await team.get('Waybill', 'main')));
  const watches = () =>
    world.cluster
      .audit()
      .filter(
        ({ verb, objectRef, user }) =>
          verb === 'watch' && objectRef.namespace === team.name && user.username.includes('kube-applier'),
      );
  expect(watches()).toEqual([]);

  expect(await read()).toMatchObject({ problems: [], workloads: [{ id: 'deployment.apps/web' }] });
  // The server logs a watch when it ends, and would itself end one only after 30 seconds.
  const ended = () =>
    watches().filter(
      ({ stageTimestamp, requestReceivedTimestamp }) =>
        Date.parse(stageTimestamp) - Date.parse(requestReceivedTimestamp) < 30_000,
    );
  await eventually(async () => {
    if (ended().length > 0) return;
    // On a slow machine the viewer may have been idle before its first list was in.
    if (viewer['watches'].size === 0) await read();
    throw new Error('no watch was ended');
  });
  expect(new Set(ended().map(({ user }) => user.username))).toEqual(
    new Set([`system:serviceaccount:${team.name}:kube-applier-delegate`]),
  );
});

test('of the workloads, only what the delegate may list is read', async () => {
  const team = await world.tenant(web(1));
  const waybill = readWaybill(await team.get('Waybill', 'main'));
  await world.cluster.create(
    team.name,
    role('Role', 'few', [{ apiGroups: ['apps'], resources: ['*'], verbs: ['*'] }]),
  );
  await world.cluster.create(team.name, delegateBinding('RoleBinding', 'few', 'Role/few', team.name));
  await world.cluster.delete('RoleBinding', team.name, 'kube-applier-delegate');
  await eventually(async () => {
    // A watch that began before the right was gone would go on, so each try has a viewer of its own.
    const viewer = await viewerWith();
    expect(await viewer.read(waybill).finally(() => viewer.close())).toMatchObject({
      problems: expect.arrayContaining([`the delegate may not list pods in ${team.name}`]),
      workloads: [{ children: [{ kind: 'ReplicaSet', children: [] }] }],
    });
  });
});

test('without login or leave, only a token that may list Pods sees workloads', async () => {
  const team = await world.tenant(web(1));
  const closed = await startOperator(world.cluster, world.repo.path, {
    flags: { 'shard-selector': 'shard=none' },
  });
  onTestFinished(() => closed.stop());
  const get = (token?: string) =>
    callApi(closed.url, `GET /api/v1/namespaces/${team.name}/workloads`, { token });
  const page = async (token?: string) =>
    (
      await fetch(
        `${closed.url}/ns/${team.name}`,
        token ? { method: 'POST', body: new URLSearchParams({ token }) } : {},
      )
    ).text();
  const [weak, strong] = [
    await tokenThatMay(world.cluster, team.name, ['get']),
    await world.cluster.token(team.name, 'kube-applier-delegate'),
  ];

  for (const token of [undefined, 'made-up', weak]) {
    expect((await get(token)).status).toBe(403);
    expect(await page(token)).not.toContain('app.invalid');
  }
  expect((await get(strong)).body.workloads).toMatchObject([{ images: ['app.invalid/app:1'] }]);
  expect(await page(strong)).toContain('app.invalid/app:1');
});

describe.skipIf(!chromiumPath)('under a path prefix, in chromium', () => {
  const openUrl = useBrowser();
  /** Whatever the page asks for, or links to, must lie under the prefix. */
  async function open(path: string) {
    const page = await openUrl('about:blank');
    const strays: string[] = [];
    page.on(
      'request',
      (request) => request.url().startsWith(world.operator.url + prefix) || strays.push(request.url()),
    );
    onTestFinished(async () => {
      const links = (await page.content()).match(/ (href|src|action|formaction)="\/[^"]*/g) ?? [];
      expect([...strays, ...links.filter((link) => !link.includes(`"${prefix}/`))]).toEqual([]);
    });
    await page.goto(world.operator.url + prefix + path);
    await isLive(page);
    return page;
  }

  test('a release that crashes shows where it is broken, what changed, and the way back', async () => {
    const team = await world.tenant({ ...web(1), 'old.yaml': configMap('old') });
    const good = team.first.deployed.slice(0, 7);
    const page = await open(`/ns/${team.name}`);
    await startPods(team.name);
    await shows(page.locator('#workloads'), /1 healthy.*web Deployment 1\/1 ready app:1/);
    await shows(page.locator('#standing'), 'is live');

    await team.push({ ...web(2), 'old.yaml': null, 'new.yaml': configMap('new') }, 'Release <b>2</b>');
    const isNew = (pod) => pod.spec.containers[0].image.endsWith(':2');
    const [name] = await eventually(async () => {
      const crashed = await markPodsCrashing(world.cluster, team.name, isNew, 3);
      return crashed.length > 0 && crashed;
    });
    await warnAbout(
      world.cluster,
      await team.get('Pod', name),
      'Unhealthy',
      'Liveness probe failed: KEY=hush',
      2,
    );
    await shows(page.locator('#standing'), 'is applied, but web is broken');
    await shows(
      page.locator('#workloads'),
      /1 Pod in CrashLoopBackOff.*revision 2 0\/1 ready · app:2.*3 restarts · OOMKilled, exit 137.*Liveness probe failed · 2 times.*revision 1 1\/1/,
    );
    const { body } = await api(`/namespaces/${team.name}/workloads`);
    expect(body.counts).toMatchObject({ broken: 1, healthy: 0 });
    expect(JSON.stringify(body) + (await page.content())).not.toContain('hush');
    await shows(
      page.locator('#deployments'),
      /Release <b>2<\/b> current.*took.*pruned configmap\/old changed deployment.apps\/web created configmap\/new/,
    );
    await expectUsable(page);

    await page.getByRole('button', { name: `Go back to ${good}` }).press('Enter');
    await shows(page.locator('#preview'), /\+ +image: app.invalid\/app:1/);
    await page.locator('#confirm-rollback').click();
    await shows(
      page.locator('#deployments'),
      /Back to: Change manifests current.*Release <b>2<\/b> rolled back/,
    );
    await shows(page.locator('#standing'), /is not live: the namespace was rolled back.*by anonymous/);
    expect((await api(`/namespaces/${team.name}`)).body.revisions).toHaveLength(3);
  });

  test('a hand edit is in the headline, and a deletion among the workloads', async () => {
    const team = await world.tenant({ 'web.yaml': deployment('web') });
    const page = await open(`/ns/${team.name}`);
    await shows(page.locator('#standing'), 'is applied');
    // Times have whole seconds.
    await eventually(() => Date.now() > Date.parse(team.first.lastRun.finished) + 1000);
    await team.kubectl('set', 'image', 'deployment/web', 'app=other:1');
    await shows(page.locator('#standing'), /The cluster differs from git.*image \(kubectl-set/);
    await world.cluster.delete('Deployment', team.name, 'web');
    await shows(page.locator('#workloads'), 'In git, but not in the cluster');
  });

  test('drift names its field and author', async () => {
    const team = await world.tenant({ 'web.yaml': deployment('web') }, { selfHeal: true });
    const page = await open(`/ns/${team.name}`);
    await page.getByRole('button', { name: 'Pause' }).click();
    await shows(page.locator('#held-by'), 'Paused by anonymous');
    await team.kubectl('set', 'image', 'deployment/web', 'app=other:2');
    await shows(page.locator('#differences'), /image "app.invalid\/app:1" "other:2" kubectl-set/);
    await shows(page.locator('#standing'), 'The cluster differs from git');
    expect((await api(`/namespaces/${team.name}`)).body.drift).toHaveLength(1);
    await expectUsable(page);
  });

  test("a commit's page follows each namespace that it reaches, through hooks and a failure", async () => {
    const one = { 'a.yaml': configMap('a') };
    const [quick, staged, failing, other] = await Promise.all([1, 2, 3, 4].map(() => world.tenant(one)));
    const subject = uniqueName('Change three');
    const hash = world.repo.commit(
      {
        [`${quick.name}/b.yaml`]: configMap('b'),
        [`${staged.name}/migrate.yaml`]: annotated(job('migrate'), { 'kube-applier.io/hook': 'before' }),
        [`${failing.name}/b.yaml`]: [configMap('b'), service('s', [{ port: 80_800 }])],
      },
      subject,
    );
    await quick.ranAt(hash);
    await other.push({ 'b.yaml': configMap('b') });
    const page = await open(`/?q=${hash.slice(0, 8)}`);
    await page.locator('#to-commit a').click();
    await shows(page.locator('h1'), subject);
    await shows(page.locator('#standing'), 'Deployed in 1 of 3 namespaces, and failed in 1');
    await shows(page.locator(`#reach-${staged.name}`), 'before hooks');
    await expectUsable(page);
    await eventually(async () =>
      expect((await api(`/commits/${hash}`)).body.namespaces).toMatchObject([
        { namespace: failing.name, step: 'failed' },
        { namespace: staged.name, step: 'applying' },
        { namespace: quick.name, step: 'live', changes: '1 created' },
      ]),
    );
    expect([(await api('/commits/0000000')).status, (await api('/commits/main')).status]).toEqual([404, 400]);

    const namespace = await open(`/ns/${staged.name}`);
    await shows(
      namespace.locator('#standing'),
      /is on its way, at before hooks.*before hooks ?: running.*wave 0 ?: waiting/,
    );
    expect((await api(`/namespaces/${staged.name}`)).body.stages).toHaveLength(2);
    await startPods(staged.name);
    await shows(namespace.locator('#waves'), /before hooks ?: done wave 0 ?: done/);
    await shows(page.locator('#standing'), 'Deployed in 2 of 3 namespaces');
    await page.getByRole('link', { name: failing.name }).click();
    await shows(page.locator('#standing'), /failed part of the way.*in the cluster: 1 created/);
  });
});
