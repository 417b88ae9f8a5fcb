import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { hasProgram } from '../../programs/build.js';
import { chart, configMapTemplate, startChartRepository, under } from '../../support/charts.js';
import { eventually } from '../../support/eventually.js';
import { markPodsReady } from '../../support/kubelet.js';
import { configMap, secret } from '../../support/manifests.js';
import { runProcess } from '../../support/owned.js';
import { inSteps } from '../../support/steps.js';
import { type Team, leave, nextRun, tenantWith } from './tenants.js';
import { useWrappedWorld } from './wrapped-world.js';

const { world, programs, diff, everythingShown } = useWrappedWorld();

describe.skipIf(!hasProgram('helm')).concurrent('charts', () => {
  const secretTemplate = (field: string, value: string) =>
    `apiVersion: v1\nkind: Secret\nmetadata:\n  name: login\n${field}:\n  password: ${value}\n`;
  const checksum = configMapTemplate(
    'pods',
    'checksum: {{ include (print .Template.BasePath "/login.yaml") . | sha256sum | quote }}',
  );
  const versionsOf = (team: Team) =>
    Promise.all([team.get('Secret', 'login'), team.get('ConfigMap', 'pods')]).then((objects) =>
      objects.map(({ metadata }) => metadata.resourceVersion),
    );

  inSteps('one that looks things up', (step) => {
    const password =
      '{{ dig "data" "password" (randAlphaNum 20 | b64enc) (lookup "v1" "Secret" .Release.Namespace "login") }}';
    const has = (api: string) => `{{ .Capabilities.APIVersions.Has "${api}" }}`;
    const files = chart(
      'web',
      {},
      {
        'templates/login.yaml': secretTemplate('data', password),
        'templates/pods.yaml': checksum,
        'templates/seen.yaml': configMapTemplate(
          'seen',
          'version: {{ .Capabilities.KubeVersion }}',
          `apis: ${has('kube-applier.io/v1alpha1/Waybill')} ${has('policy/v1beta1')}`,
          'found: "{{ (lookup "v1" "ConfigMap" .Release.Namespace "outside").data | toJson | len }}"',
        ),
      },
    );
    let team, versions;

    step('sees the server', async () => {
      team = await world.tenant(files, { runInterval: 2 });
      expect(team.first.lastRun.errorMessage).toBe('');
      versions = await versionsOf(team);
      expect((await team.get('ConfigMap', 'seen')).data).toEqual({
        version: expect.stringMatching(/^v1\.\d\d\.\d/),
        apis: 'true false',
        found: '4',
      });
      expect(team.first.warnings ?? []).toEqual([]);
    });

    step('costs a scheduled run no process, until an answer changes', async () => {
      // A render depends on the APIs too, and other tests add CRDs to this cluster.
      await eventually(async () => {
        const calls = programs.calls(team.name).length;
        await nextRun(team);
        return programs.calls(team.name).length === calls;
      });
      await world.cluster.create(team.name, configMap('outside'));
      await nextRun(team);
      expect((await team.get('ConfigMap', 'seen')).data.found).toBe('15');
      await team.edit({ runInterval: 3600 });
    });

    step('keeps its password through an upgrade, and in a diff', async () => {
      await team.push({ 'values.yaml': { text: 'upgraded' } });
      expect(await versionsOf(team)).toEqual(versions);
      expect(await diff(team, { ...files, 'values.yaml': { text: 'upgraded' } })).toMatchObject({
        code: 0,
        stdout: '',
      });
    });
  });

  test('one that makes values up keeps them, in any run and in diff, until its values change', async () => {
    const files = chart(
      'web',
      {},
      {
        'templates/login.yaml': secretTemplate('stringData', '{{ randAlphaNum 20 | quote }}'),
        'templates/pods.yaml': checksum,
      },
    );
    const team = await tenantWith(world, [secret('login', { password: 'set by helm install' })], files, {});
    expect(team.first.warnings.join()).toContain(
      'renders differently each time: secret/login (stringData.password); configmap/pods (data.checksum)',
    );
    const password = async () => atob((await team.get('Secret', 'login')).data.password);
    expect(await password()).toBe('set by helm install');
    const versions = await versionsOf(team);
    expect((await team.force()).lastRun.success).toBe(true);
    await team.push({ 'README.md': 'Notes' });
    expect(await diff(team, files)).toMatchObject({ code: 0 });
    expect(await versionsOf(team)).toEqual(versions);
    await team.push({ 'values.yaml': { text: 'upgraded' } });
    expect(await password()).toMatch(/^\w{20}$/);
  });

  test('across the stages of its hooks, a hook runs once and made-up values agree', async () => {
    const hook = (weight: number) =>
      `  annotations: {helm.sh/hook: 'pre-install,pre-upgrade', helm.sh/hook-weight: '${weight}'}\n`;
    const job = (weight: number) =>
      `apiVersion: batch/v1\nkind: Job\nmetadata:\n  name: job-${weight}\n${hook(weight)}spec: {template: {spec: {restartPolicy: Never, containers: [{name: c, image: app.invalid/job}]}}}\n`;
    const password =
      '{{ dig "data" "password" (randAlphaNum 20 | b64enc) (lookup "v1" "Secret" .Release.Namespace "login") }}';
    const pair = `{{ $ca := randAlphaNum 20 }}\napiVersion: v1\nkind: Secret\nmetadata:\n  name: ca\n${hook(0)}data: {ca: {{ b64enc $ca }} }\n---\n`;
    const team = await world.namespace();
    const hash = team.commit(
      chart(
        'web',
        {},
        {
          'templates/jobs.yaml': [1, 2].map(job).join('---\n'),
          'templates/login.yaml': secretTemplate('data', password),
          'templates/ca.yaml': pair + configMapTemplate('trust', 'ca: {{ quote $ca }}'),
        },
      ),
    );
    await world.fetched(hash);
    await team.createWaybill();
    const started = new Set();
    await eventually(async () => {
      await markPodsReady(world.cluster, team.name);
      for (const { metadata } of await world.cluster.list('Job', team.name)) started.add(metadata.uid);
      return !!(await team.status())?.applied;
    });
    expect((await team.force()).lastRun.success).toBe(true);
    for (const { metadata } of await world.cluster.list('Job', team.name)) started.add(metadata.uid);
    expect(started.size).toBe(2);
    expect((await team.get('ConfigMap', 'trust')).data.ca).toBe(
      atob((await team.get('Secret', 'ca')).data.ca),
    );
  });

  test("in a kustomization, one that is renamed keeps the password that it cannot find, through another's upgrade", async () => {
    const password =
      '{{ dig "data" "password" (randAlphaNum 20 | b64enc) (lookup "v1" "Secret" .Release.Namespace "login") }}';
    const kustomization = (text: string) => ({
      namePrefix: 'p-',
      helmCharts: [{ name: 'db' }, { name: 'web', valuesInline: { text } }],
    });
    const team = await world.tenant({
      ...under('charts/db', chart('db', {}, { 'templates/login.yaml': secretTemplate('data', password) })),
      ...under('charts/web', chart('web')),
      'kustomization.yaml': kustomization('one'),
    });
    const { data } = await team.get('Secret', 'p-login');
    await team.push({ 'kustomization.yaml': kustomization('two') });
    expect((await team.get('ConfigMap', 'p-release-name-web')).data.text).toBe('two');
    expect((await team.get('Secret', 'p-login')).data).toEqual(data);
  });

  test('a release that Helm installed is taken over with nothing made again', async () => {
    const team = await world.namespace();
    const files = chart(
      'web',
      {},
      {
        'templates/login.yaml': secretTemplate('stringData', '{{ randAlphaNum 20 | quote }}'),
        'templates/pods.yaml': checksum,
      },
    );
    await world.fetched(team.commit(files));
    const env = { ...world.cluster.env, PATH: programs.path };
    const installed = await runProcess(
      'helm',
      ['install', 'shop', join(world.repo.path, team.name), '-n', team.name, '--disable-openapi-validation'],
      { env },
    );
    expect(installed.stdout).toContain('STATUS: deployed');
    const objects = () =>
      Promise.all([
        team.get('Secret', 'login'),
        team.get('ConfigMap', 'pods'),
        team.get('ConfigMap', 'shop-web'),
      ]).then((all) => all.map(({ metadata, data }) => [metadata.uid, data]));
    const before = await objects();
    await team.createWaybill({ helm: { releaseName: 'shop' } });
    expect((await team.until(({ lastRun }) => lastRun)).lastRun.success).toBe(true);
    await world.cluster.delete('Secret', team.name, 'sh.helm.release.v1.shop.v1');
    expect([await objects(), await team.names('Secret')]).toEqual([before, ['login']]);
  });

  test('a lookup has the rights of the delegate and no more, and what it reads from a Secret is masked', async () => {
    const reading = (namespace: string, then: string) =>
      `{{ (lookup "v1" "Secret" ${namespace} "other").data.key | b64dec | ${then} }}`;
    const team = await tenantWith(
      world,
      [secret('other', { key: 'looked-up-hush' })],
      chart('web', {}, { 'templates/x.yaml': reading('.Release.Namespace', 'fail') }),
      {},
    );
    expect(team.first.lastRun.errorMessage).toMatch(/templates\/x\.yaml.*: \*\*\*$/);
    const { lastRun } = await team.push({ 'templates/x.yaml': reading('"kube-system"', 'quote') });
    expect(lastRun.errorMessage).toMatch(
      /serviceaccount:.*:kube-applier-delegate" cannot get resource "secrets"/,
    );
    const copied = await team.push({
      'templates/x.yaml': configMapTemplate('copy', `key: ${reading('.Release.Namespace', 'quote')}`),
    });
    expect(copied.objects).toContainEqual(expect.objectContaining({ id: 'configmap/copy', sensitive: true }));
    expect(await everythingShown(team)).not.toContain('looked-up-hush');
  });

  test('a lookup of more than fits in memory is refused, in one list or in many reads', async () => {
    const large = Array.from({ length: 20 }, (_, n) => configMap(`large-${n}`, { key: 'x'.repeat(900_000) }));
    const lookup = (name: string) => `{{ $_ := lookup "v1" "ConfigMap" $.Release.Namespace ${name} }}`;
    const team = await tenantWith(world, large, chart('web', {}, { 'templates/x.yaml': lookup('""') }), {});
    expect(team.first.lastRun.errorMessage).toMatch(
      /configmaps, which is past the limit of 16 MiB for one lookup/,
    );
    const { lastRun } = await team.push({
      'templates/x.yaml': `{{ range until 20 }}${lookup('(print "large-" .)')}{{ end }}`,
    });
    expect(lastRun.errorMessage).toMatch(
      /large-18: past the limit of 16 MiB for all that one chart looks up/,
    );
    await leave(world, team);
    for (const { metadata } of large) await world.cluster.delete('ConfigMap', team.name, metadata.name);
  });

  test('a dependency comes with the login of the Waybill, and a commit to its values file runs it', async () => {
    const server = await startChartRepository();
    server.login = 'robot:t0ken';
    server.publish('db', '1.0.0');
    const values = `values/${world.shard}.yaml`;
    world.repo.commit({ [values]: { db: { text: 'one' } } });
    const files = chart('web', { dependencies: [{ name: 'db', version: '1.0.0', repository: server.url }] });
    const helm = { releaseName: 'shop', valueFiles: [`../${values}`], secretRef: { name: 'charts' } };
    const team = await tenantWith(
      world,
      [secret('charts', { username: 'robot', password: 't0ken\n' })],
      files,
      {
        helm,
      },
    );
    expect(team.first.lastRun.errorMessage).toBe('');
    const stranger = await world.tenant(files);
    expect(stranger.first.lastRun.errorMessage).toContain('answered 401');
    await leave(world, stranger);
    server.stop();
    await team.ranAt(world.repo.commit({ [values]: { db: { text: 'two' } } }));
    expect((await team.get('ConfigMap', 'shop-db')).data.text).toBe('two');
  });
});
