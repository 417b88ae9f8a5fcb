import type { Page } from 'playwright-core';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connect } from '../../../src/kube/connection.js';
import { readWaybill } from '../../../src/waybill/waybill.js';
import { WorkloadViewer } from '../../../src/workloads/viewer.js';
import type { Json } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import { annotated, configMap, deployment } from '../../support/manifests.js';
import { type Files, useWorld } from '../../support/world.js';
import { chromiumPath, expectUsable, isLive, press, shows, useBrowser } from '../../web/browser.js';
import { type ApiCall, callApi } from '../../web/openapi.js';
import { grant } from '../../web/rights.js';
import { appIn } from '../apps/apps.js';
import { tidyAfterEach } from '../../web/tidy.js';

const world = useWorld({ flags: { 'open-actions': true, 'open-workloads': true, 'apply-engine': 'direct' } });
tidyAfterEach(world);
const api = (call: string, options?: ApiCall) =>
  callApi(world.operator.url, call.replace(' ', ' /api/v1'), options);
const view = async (key: string) => (await api(`GET /namespaces/${key.replace('/', '/apps/')}`)).body;
const reaches = (key: string, wanted: object) =>
  eventually(async () => expect(await view(key)).toMatchObject(wanted));

/** A namespace with a Waybill for each folder. `main` is its own, and the others are apps. */
async function namespaceWith(folders: Record<string, Files>, specs: Record<string, object> = {}) {
  const team = await world.namespace();
  const files = Object.entries(folders).flatMap(([name, folder]) =>
    Object.entries(folder).map(([file, data]) => [`${name}/${file}`, data]),
  );
  const hash = team.commit(Object.fromEntries(files));
  await world.fetched(hash);
  const add = (name: string) =>
    team.createWaybill(
      {
        repositoryPath: `${team.name}/${name}`,
        pruneScope: 'owned',
        sharesNamespace: name !== 'main',
        ...specs[name],
      },
      { name },
    );
  await Promise.all(Object.keys(folders).map(add));
  for (const name of Object.keys(folders))
    await reaches(name === 'main' ? team.name : `${team.name}/${name}`, { lastRun: {} });
  return { ...team, hash, add };
}

/** An app that is named like a route, beside the namespace's own Waybill and an app that fails. */
async function neighbours() {
  const team = await namespaceWith(
    {
      main: { 'a.yaml': deployment('own') },
      pause: { 'a.yaml': deployment('web'), 'b.yaml': configMap('b') },
      workloads: { 'a.yaml': 'kind: [' },
    },
    { pause: { pruneLimit: 0 } },
  );
  const own = `/namespaces/${team.name}`;
  return { team, key: `${team.name}/pause`, own, app: `${own}/apps/pause` };
}

// It counts all Waybills of the operator, so it comes first.
test('an app has every action of a namespace, and its neighbours feel none of it', async () => {
  const { team, key, own, app } = await neighbours();
  const commit = team.commit({ 'pause/b.yaml': null });
  await reaches(key, { state: 'held', ignoredWaybills: [] });
  await eventually(async () =>
    expect((await api(`GET /commits/${commit}`)).body).toMatchObject({
      namespaces: [{ namespace: team.name, app: 'pause', reason: 'PruneHeld' }],
      untouched: 2,
      untouchedApps: 1,
    }),
  );
  expect((await api(`POST ${app}/preview`)).body.changes).toMatchObject([{ id: 'configmap/b' }]);
  expect((await api(`POST ${own}/confirmPrune`, { form: { commit } })).status).toBe(409);
  await api(`POST ${app}/confirmPrune`, { form: { commit } });
  await eventually(async () => (await api(`GET ${app}/commits/${commit}`)).body.state === 'deployed');
  await api(`POST ${app}/rollback`, { form: { to: team.hash } });
  await reaches(key, { state: 'rolled-back', deployed: team.hash });
  await api(`POST ${app}/pause`);
  expect(await api('POST /forceRun', { form: { namespace: key } })).toMatchObject({
    status: 409,
    body: { message: expect.stringContaining(`${key} does not run`) },
  });
  await api(`POST ${app}/resume`);
  await reaches(key, { state: 'held' });
  expect((await api(`POST ${own}/apps/workloads/forceRun`)).status).toBe(200);
  await reaches(`${team.name}/workloads`, { lastRun: { type: 'Forced run' } });

  const reasons = async (of: string) => (await view(of)).events.map(({ reason }) => reason);
  await eventually(async () =>
    expect(await reasons(key)).toEqual(expect.arrayContaining(['PruneHeld', 'RolledBack', 'Paused'])),
  );
  expect(await reasons(key)).not.toContain('WaybillRunRequestFailed');
  expect(world.operator.output()).toMatch(new RegExp(`"namespace":"${key}".*a hold has changed`));
  await world.cluster.delete('Waybill', team.name, 'pause');
  await reaches(key, { result: 'error' });
  expect(await reasons(team.name)).toEqual(['WaybillApplied']);
  const last = await view(team.name);
  expect(last).toMatchObject({ state: 'applied', ignoredWaybills: [], history: [{ success: true }] });
  expect(last).not.toHaveProperty('app');
});

test('an app is listed, found and read like a namespace, also if it is named like a route', async () => {
  const { team, own, app } = await neighbours();
  await world.cluster.create(team.name, deployment('stray'));
  const running = async (path: string) =>
    (await api(`GET ${path}/workloads`)).body.workloads.map(({ name }) => name);
  await eventually(async () => expect(await running(own)).toEqual(['own', 'stray']));
  expect(await running(app)).toEqual(['web']);
  expect((await api(`GET ${own}/apps`)).body.apps).toMatchObject([
    { namespace: team.name, app: 'workloads', state: 'failed' },
    { namespace: team.name, app: 'pause', state: 'applied' },
  ]);
  expect((await api(`GET /namespaces?q=${team.name}/P`)).body.namespaces).toMatchObject([{ app: 'pause' }]);
  for (const missing of ['main', 'nothing', 'pause%2Fmore']) {
    expect(await api(`GET ${own}/apps/${missing}`)).toMatchObject({
      status: 404,
      body: { message: expect.stringContaining('no app') },
    });
    expect((await api(`GET ${own}/apps/${missing}/commits/${team.hash}`)).status).toBe(404);
  }
});

test('apps share a watch of workloads only if they share a delegate', async () => {
  const team = await world.namespace();
  await world.cluster.create(team.name, deployment('web'));
  const connection = await connect(world.operator.flags.kubeconfig, {});
  const viewer = new WorkloadViewer({ connection, timeoutMs: 30_000, onChange: () => undefined });
  onTestFinished(() => viewer.close());
  const read = (name: string, spec = {}) =>
    viewer.read(
      readWaybill({
        metadata: { name, namespace: team.name, uid: name } as Json,
        spec: { sharesNamespace: true, pruneScope: 'owned', ...spec },
        status: { objects: [{ id: 'deployment.apps/web', action: 'created' }] },
      }),
    );
  for (const name of ['a', 'b']) expect((await read(name)).workloads).toMatchObject([{ name: 'web' }]);
  expect(viewer['watches'].size).toBe(1);
  expect(await read('c', { delegateServiceAccountName: 'absent' })).toMatchObject({
    workloads: [],
    problems: [expect.stringContaining('absent')],
  });
});

describe.skipIf(!chromiumPath)('in chromium', () => {
  const openUrl = useBrowser();
  const open = (path: string, options = {}) => openUrl(world.operator.url + path, options);
  const lists = (page: Page, names: string[]) =>
    eventually(async () => expect(await page.locator('.rows .name').allInnerTexts()).toEqual(names));

  test("a namespace's page shows its apps, worst first and live, with a Waybill of its own or without", async () => {
    const team = await namespaceWith({
      api: { 'a.yaml': configMap('a') },
      run: { 'a.yaml': configMap('b') },
    });
    expect((await view(team.name)).message).toContain('has only apps');
    const [page, overview] = [await open(`/ns/${team.name}`), await open(`/?q=${team.name}`)];
    await Promise.all([isLive(page), isLive(overview)]);
    await lists(page, ['api', 'run']);
    const hash = team.commit({ 'run/a.yaml': 'kind: [', 'main/a.yaml': configMap('c') });
    await lists(page, ['run', 'api']);
    await lists(overview, [`${team.name}/run`, `${team.name}/api`]);
    await expectUsable(page);
    await overview.goto(`${world.operator.url}/commit/${hash}`);
    await shows(overview.locator('main'), /0 of 1 app, and failed in 1.*\/run/);
    await overview.close();

    await team.add('main');
    await shows(page.locator('#standing'), 'is live');
    await lists(page, ['run', 'api']);
    await expectUsable(page);
  });

  test("an app's buttons act on it alone, with JavaScript and without", async () => {
    const team = await namespaceWith({ main: { 'a.yaml': configMap('c') }, run: { 'a.yaml': 'kind: [' } });
    const page = await open(`/ns/${team.name}`);
    await page.getByRole('link', { name: 'run', exact: true }).click();
    await shows(page.locator('h1'), `${team.name}/run Failed`);
    await press(page, 'Pause');
    await shows(page.locator('#held-by'), 'Paused');
    await page.locator('#to-namespace').click();
    await shows(page.locator('#apps'), 'run Failed Paused');
    await shows(page.locator('h1'), `${team.name} Healthy`);

    const plain = await open(`/ns/${team.name}/run`, { javaScriptEnabled: false });
    await press(plain, 'Resume');
    await shows(plain.locator('h1'), `${team.name}/run Failed`);
    expect(plain.url()).toBe(`${world.operator.url}/ns/${team.name}/run`);
    const shown = await fetch(`${plain.url()}/show`, { method: 'POST' });
    expect(await shown.text()).toContain(`<title>${team.name}/run`);
    expect((await view(team.name)).history.map(({ type }) => type)).not.toContain('Forced run');
  });

  test('a retirement shows on the page of the app, and of the Waybill that waits for it', async () => {
    const team = await world.tenant({ 'a.yaml': configMap('a') }, { pruneScope: 'owned' });
    const delegate = `system:serviceaccount:${team.name}:kube-applier-delegate`;
    await grant(world.cluster, team.name, { kind: 'User', name: delegate }, ['*']);
    const app = appIn(world, team.name, 'old');
    const stuck = configMap('stuck', {}, { finalizers: ['test.invalid/hold'] });
    const precious = annotated(configMap('precious'), { 'kube-applier.io/prune': 'disabled' });
    world.repo.commit(app.files({ 'a.yaml': [stuck, precious] }));
    await team.push({ 'old.yaml': app.manifest({ onRemoval: 'retire' }) });
    await app.until(({ deployed }) => deployed);

    const [parent, child] = [await open(`/ns/${team.name}`), await open(`/ns/${app.key}`)];
    const { commit } = await team.push({ 'old.yaml': null });
    await shows(child.locator('#standing'), /^It is retiring configmap\/stuck: .*test.invalid\/hold/);
    await shows(child.locator('#left-git'), /kept configmap\/precious .*prune.* configmap\/stuck/);
    const note = `it waits for the retirement of ${app.key}`;
    await shows(parent.locator('#standing'), `is applied, and ${note}`);
    await shows(parent.locator('#left-git'), `kept waybill.kube-applier.io/old ${note}`);
    await shows(parent.locator('#apps'), 'old Retiring configmap/stuck');
    expect((await api(`GET /namespaces?q=${team.name}`)).body.counts).toMatchObject({ retiring: 1 });
    await eventually(async () =>
      expect((await api(`GET /commits/${commit.hash}`)).body.counts.failed).toBe(0),
    );

    await api(`POST /namespaces/${team.name}/pause`);
    await world.cluster.patch('ConfigMap', team.name, 'stuck', { metadata: { finalizers: null } });
    await press(child, 'Force run');
    await shows(child.locator('#standing'), /^It has retired .*kept 1/);
    await press(parent, 'Resume');
    await shows(child.locator('#message'), `there is no app ${app.key}`);
    await parent.locator('#apps').waitFor({ state: 'detached' });
  });
});
