import { afterAll, beforeAll, expect, test } from 'vitest';
import { startControlPlane } from '../../control-plane/start.js';
import { openCluster, readManifests } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import { configMap, secret } from '../../support/manifests.js';
import { launchOperator } from '../../support/operator.js';
import { runProcess } from '../../support/owned.js';
import { executable } from '../../support/programs.js';
import { inSteps } from '../../support/steps.js';
import { World } from '../../support/world.js';

// The operator under the CRD and the ClusterRole of utilitywarehouse/kube-applier 3.8, made by stripping ours.
// With UPSTREAM_MANIFESTS set to a folder, the files in it are installed instead.

const upstreamSpec =
  `autoApply delegateServiceAccountSecretRef dryRun gitSSHSecretRef prune pruneBlacklist pruneClusterResources
  repositoryPath runInterval runTimeout serverSideApply strongboxKeyringSecretRef`.split(/\s+/);

function strippedManifests() {
  const [crd] = readManifests('crds/waybills.yaml');
  const { spec, status } = crd.spec.versions[0].schema.openAPIV3Schema.properties;
  spec.properties = Object.fromEntries(
    upstreamSpec.map((name) => [
      name,
      { ...spec.properties[name], minimum: undefined, 'x-kubernetes-validations': undefined },
    ]),
  );
  delete spec['x-kubernetes-validations'];
  Object.assign(status, { default: undefined, properties: { lastRun: status.properties.lastRun } });
  const [role] = readManifests('manifests/base/cluster/clusterrole.yaml');
  role.rules = [
    { apiGroups: ['kube-applier.io'], resources: ['waybills'], verbs: ['list', 'watch'] },
    { apiGroups: ['kube-applier.io'], resources: ['waybills/status'], verbs: ['update'] },
    ...role.rules.filter(({ resources }) =>
      ['secrets', 'events', 'subjectaccessreviews'].includes(resources[0]),
    ),
  ];
  return [crd, role];
}

const world = new World();
const unsharded = { flags: { 'shard-selector': undefined } };

beforeAll(async () => {
  world.plane = await startControlPlane();
  const cluster = (world.cluster = openCluster(world.plane.access));
  await cluster.kubectl(['create', 'namespace', 'kube-applier']);
  await cluster.kubectl(['create', 'serviceaccount', 'kube-applier', '-n', 'kube-applier']);
  await cluster.kubectl([
    'create',
    'clusterrolebinding',
    'kube-applier',
    '--clusterrole=kube-applier',
    '--serviceaccount=kube-applier:kube-applier',
  ]);
  await cluster.create('', strippedManifests()[1]);
});
afterAll(() => world.stop());

async function failureOf(flags: object = {}) {
  const operator = await launchOperator(world.cluster, world.repo.path, { flags });
  return [await operator.exited, operator.output()];
}

test('without the CRD, the operator says so in one line', async () => {
  await eventually(async () =>
    expect(await failureOf()).toEqual([
      1,
      expect.stringMatching(/^kube-applier: the Waybill CRD is not installed.*\n$/),
    ]),
  );
  const folder = process.env.UPSTREAM_MANIFESTS;
  await world.cluster.kubectl(['apply', '-f', folder ?? '-'], folder ? undefined : strippedManifests());
  await eventually(() => world.cluster.list('Waybill'));
});

test('a feature that needs more rights names the rule', async () => {
  expect(await failureOf({ 'leader-elect': true })).toEqual([
    1,
    expect.stringMatching(/^kube-applier: -leader-elect needs a rule .* leases in default\n$/),
  ]);
});

inSteps('the core flow, configured by variables alone', (step) => {
  let team;
  const commit = (files) =>
    world.repo.commit(
      Object.fromEntries(
        Object.entries(files).map(([name, content]) => [`prod/${team.name}/${name}`, content]),
      ),
    );
  const options = {
    flags: { ...unsharded.flags, 'repo-remote': undefined, 'repo-sync-interval': undefined },
    env: {
      REPO_REMOTE: world.repo.path,
      REPO_PATH: 'prod',
      REPO_SYNC_INTERVAL: '0.3s',
      GIT_POLL_WAIT: '5s',
      WAYBILL_POLL_INTERVAL: '1m',
      DRY_RUN: 'F',
      OPEN_WORKLOADS: 'true',
    },
  };

  step('applies a folder', async () => {
    team = await world.namespace();
    commit({ 'a.yaml': configMap('a'), 'b.yaml': configMap('b') });
    await world.start(options);
    await team.createWaybill();
    expect(await team.until((status) => status?.lastRun)).toEqual({
      lastRun: expect.objectContaining({ success: true, type: 'Scheduled run' }),
    });
  });

  step('prunes what leaves git', async () => {
    const hash = commit({ 'b.yaml': null });
    expect((await team.ranAt(hash)).lastRun).toMatchObject({
      type: 'Git polling run',
      commit: hash.slice(0, 7),
      output: 'configmap/a unchanged\nconfigmap/b pruned\n',
    });
  });

  step('runs at the button, an edit and the annotation', async () => {
    expect((await world.operator.forceRun(team.name)).status).toBe(200);
    await team.until(({ lastRun }) => lastRun.type === 'Forced run');
    await world.cluster.patch('Waybill', team.name, 'main', { spec: { dryRun: true } });
    await team.until(({ lastRun }) => lastRun.output.includes('dry run'));
    await team.annotate({ 'kube-applier.io/force-run': '1' });
    await team.until(({ lastRun }) => lastRun.type === 'Forced run');
  });

  step('keeps its metrics and its page through a restart', async () => {
    await world.operator.stop('SIGTERM');
    await world.start(options);
    const metrics = await world.operator.metrics();
    const label = `namespace="${team.name}"`;
    for (const sample of [
      `last_run_success{${label}} 1`,
      `result_summary{${label},type="configmap",name="a",action="unchanged"} 1`,
      `namespace_apply_count{${label},success="false"} 0`,
      `waybill_spec_dry_run{${label}} 1`,
      `waybill_spec_run_interval{${label}} 3600`,
      `run_queue{${label},type="Forced run"} 0`,
    ]) {
      expect(metrics).toContain(`kube_applier_${sample}`);
    }
    expect(await (await fetch(`${world.operator.url}/ns/${team.name}`)).text()).toContain('configmap/a');
  });

  step('runs only for the next commit after that', async () => {
    await team.ranAt(commit({ 'c.yaml': configMap('c') }));
    expect(world.operator.output().match(/"type":"\w+","msg":"run started"/g)).toEqual([
      '"type":"commit","msg":"run started"',
    ]);
  });
});

test('nonsense that this CRD lets through gets one failed run with the cause', async () => {
  const [team, witness] = await Promise.all([world.namespace(), world.namespace()]);
  await team.createWaybill({ runInterval: 0, repositoryPath: '../x' });
  const { lastRun } = await team.until((status) => status?.lastRun);
  expect(lastRun.errorMessage).toBe(
    'spec.repositoryPath must not contain ".."; spec.runInterval must be at least 1 (seconds)',
  );

  await witness.createWaybill({ runInterval: 1 });
  const runsOf = ({ name }) =>
    world.operator.output().match(new RegExp(`"namespace":"${name}".*"run started"`, 'g'))?.length ?? 0;
  await eventually(() => runsOf(witness) >= 3);
  expect(runsOf(team)).toBe(1);
});

test('a hand edit is shown without its values, since this status cannot say what is secret', async () => {
  const team = await world.namespace();
  await world.fetched(
    world.repo.commit({ [`prod/${team.name}/a.yaml`]: secret('a', { password: 'hunter2' }) }),
  );
  await team.createWaybill();
  await team.until((status) => status?.lastRun?.success);
  await world.cluster.patch('Secret', team.name, 'a', { stringData: { password: 'hunter3' } });
  const shown = await eventually(async () => {
    const text = await (await fetch(`${world.operator.url}/api/v1/namespaces/${team.name}/workloads`)).text();
    return text.includes('.password') && text;
  });
  expect(shown).not.toMatch(new RegExp(`hunter|${btoa('hunter')}`));
});

test('the command line pauses and resumes, and a rollback says what it lacks', async () => {
  const team = await world.namespace();
  const commit = (name: string) => world.repo.commit({ [`prod/${team.name}/${name}.yaml`]: configMap(name) });
  const command = (verb: string) =>
    runProcess(process.execPath, [executable, verb, team.name], { env: world.cluster.env });
  commit('a');
  await team.createWaybill();
  await team.until((status) => status?.lastRun?.success);
  expect((await command('rollback')).stderr).toMatch('needs the CRD in crds/');

  expect(await command('pause')).toMatchObject({ code: 0 });
  const view = async () => (await fetch(`${world.operator.url}/api/v1/namespaces/${team.name}`)).json();
  await eventually(async () => (await view()).state === 'suspended');
  const hash = commit('b');
  await world.fetched(hash);
  expect((await view()).activity).toBeUndefined();
  expect(await team.names('ConfigMap')).toEqual(['a']);
  expect(await command('resume')).toMatchObject({ code: 0 });
  await team.ranAt(hash);
  expect(await team.names('ConfigMap')).toEqual(['a', 'b']);
});
