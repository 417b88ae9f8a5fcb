import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { hasProgram } from '../../programs/build.js';
import { eventually } from '../../support/eventually.js';
import { startGitHttp } from '../../support/git-http.js';
import { configMap, secret } from '../../support/manifests.js';
import { tempFolder } from '../../support/owned.js';
import { createRepository } from '../../support/repository.js';
import { createSopsKey, dataOnly } from '../../support/sops.js';
import { inSteps } from '../../support/steps.js';
import type { Tenant } from '../../support/world.js';
import { leave, nextRun, tenantWith } from './tenants.js';
import { useWrappedWorld } from './wrapped-world.js';

const { world, programs, diff, everythingShown } = useWrappedWorld();
const key = await createSopsKey();

describe.skipIf(!hasProgram('sops')).concurrent('SOPS', () => {
  inSteps('files', (step) => {
    const sealed = (value: string) => key.encrypt('f.yaml', configMap('c', { key: value }), ...dataOnly);
    let team: Tenant;
    beforeAll(async () => {
      const keys = secret('kube-applier-sops', { 'key.txt': key.identity });
      team = await tenantWith(world, [keys], { 'c.yaml': await sealed('first-hush') });
    });
    afterEach(async () => expect(await everythingShown(team)).not.toContain('-hush'));

    step('are not applied with no key, or one in an item of another name', async () => {
      expect(team.first.lastRun.errorMessage).toContain('encrypted with SOPS, and there is no key for it');
      const misnamed = await team.edit({ sopsSecretRef: { name: 'kube-applier-sops' } });
      expect(misnamed.lastRun.errorMessage).toContain('has no key in an item named *.agekey; it has key.txt');
      expect(await team.names('ConfigMap')).toEqual([]);
    });

    step('are applied with the key of the Waybill, and shown in no diff', async () => {
      await world.cluster.patch('Secret', team.name, 'kube-applier-sops', {
        stringData: { 'a.agekey': key.identity },
      });
      await team.force();
      expect((await team.get('ConfigMap', 'c')).data).toEqual({ key: 'first-hush' });
      const shown = await diff(
        team,
        { 'c.yaml': await sealed('second-hush') },
        { SOPS_AGE_KEY: key.identity },
      );
      expect([shown.code, shown.stdout]).toEqual([1, expect.stringContaining('# change configmap/c')]);
      expect(shown.stdout + shown.stderr).not.toContain('-hush');
    });

    step('that were edited are applied only with spec.sopsIgnoreMac', async () => {
      const renamed = await team.push({
        'c.yaml': (await sealed('second-hush')).replace('name: c', 'name: d'),
      });
      expect(renamed.lastRun.errorMessage).toContain('its MAC does not match');
      await team.edit({ sopsIgnoreMac: true });
      expect(await team.names('ConfigMap')).toEqual(['d']);
    });
  });
});

describe.concurrent('variables', () => {
  inSteps('from ConfigMaps and Secrets', (step) => {
    let team: Tenant;
    beforeAll(async () => {
      const from = [{ configMap: 'settings' }, { secret: 'hidden' }, { secret: 'absent', optional: true }];
      const files = { 'c.yaml': configMap('c', { text: '${a} ${b} ${c}' }) };
      team = await tenantWith(
        world,
        [
          configMap('settings', { a: 'map', b: 'map', c: 'map' }),
          secret('hidden', { b: 'Hush Hush!', c: 'secret' }),
        ],
        files,
        { runInterval: 2, variables: { from, values: { c: 'spec' } } },
      );
    });

    step('are read as the delegate for each run', async () => {
      expect((await team.get('ConfigMap', 'c')).data.text).toBe('map Hush Hush! spec');
      await world.cluster.patch('ConfigMap', team.name, 'settings', { data: { a: 'edited' } });
      await nextRun(team);
      expect((await team.get('ConfigMap', 'c')).data.text).toBe('edited Hush Hush! spec');
      await team.edit({ runInterval: 3600 });
    });

    step('of a Secret are masked', async () => {
      const shown = await diff(team, { 'c.yaml': configMap('c', { text: 'no longer secret' }) });
      expect([shown.code, shown.stdout]).toEqual([1, expect.not.stringContaining('Hush')]);
      const refused = await team.push({ 'bad.yaml': configMap('bad', {}, { labels: { a: '${b}' } }) });
      expect(refused.lastRun.errorMessage).toContain('metadata.labels');
      expect(await everythingShown(team)).not.toContain('Hush');
    });

    step('fail the run if their source is missing', async () => {
      const missing = await team.edit({ variables: { from: [{ configMap: 'absent' }] } });
      expect(missing.lastRun.errorMessage).toBe(
        `spec.variables: ConfigMap ${team.name}/absent was not found`,
      );
      await leave(world, team);
    });
  });
});

describe.concurrent('what a folder is made from', () => {
  test('what Flux and Argo CD applied is taken over in place, and their other objects stay', async () => {
    const team = await world.namespace();
    const tools = {
      flux: ['--server-side', '--field-manager=kustomize-controller'],
      argo: ['--field-manager=argocd-controller'],
    };
    for (const [tool, flags] of Object.entries(tools)) {
      const items = [configMap(tool, { old: 'a', key: 'value' }), configMap(`${tool}-other`)];
      await world.cluster.kubectl(['apply', '-n', team.name, '-f', '-', ...flags], {
        apiVersion: 'v1',
        kind: 'List',
        items,
      });
    }
    const uids = async () =>
      (await world.cluster.list('ConfigMap', team.name))
        .filter(({ data }) => data.key)
        .map(({ metadata }) => metadata.uid);
    const before = await uids();
    await world.fetched(
      team.commit({
        'c.yaml': Object.keys(tools).map((tool) => configMap(tool, { old: 'a', key: 'value' })),
        'more.jsonnet': '{}',
        'parts.libsonnet': '{}',
      }),
    );
    await team.createWaybill({ pruneScope: 'owned', readAnnotationsOf: ['argocd', 'flux'] });
    const first = await team.until(({ lastRun }) => lastRun);
    // kubectl's warning about its own annotation is not among them.
    expect([first.lastRun.success, first.warnings]).toEqual([
      true,
      [expect.stringContaining('more.jsonnet is not applied: Argo CD evaluates Jsonnet')],
    ]);
    const { lastRun } = await team.push({ 'c.yaml': Object.keys(tools).map((tool) => configMap(tool)) });
    expect([lastRun.errorMessage, await uids()]).toEqual(['', before]);
    for (const tool of Object.keys(tools))
      expect((await team.get('ConfigMap', tool)).data).toEqual({ key: 'value' });
  });

  test('a remote base that has not moved causes no build', async () => {
    const [http, base] = [await startGitHttp(), createRepository({ path: join(tempFolder(), 'base.git') })];
    base.commit({ 'kustomization.yaml': { resources: ['c.yaml'] }, 'c.yaml': configMap('one') });
    const team = await world.tenant(
      { 'kustomization.yaml': { resources: [`${http.url(base.path)}?ref=master`] } },
      { runInterval: 2 },
    );
    await nextRun(team);
    const builds = programs.calls(`/${team.name}`).length;
    await nextRun(team);
    expect([builds > 0, programs.calls(`/${team.name}`).length]).toEqual([true, builds]);
    base.commit({ 'c.yaml': configMap('two') });
    await nextRun(team);
    expect(await team.names('ConfigMap')).toEqual(['two']);
    await leave(world, team);
    http.stop();
  });

  test.each([
    { holds: 'no secret', more: [], again: false },
    { holds: 'a Secret', more: [secret('login')], again: true },
    { holds: 'much text', more: [configMap('long', { key: 'x'.repeat(2 ** 17) })], again: true },
  ])('to undo an edit, a kustomization with $holds is built again: $again', async ({ more, again }) => {
    const files = (key: string) => ({ 'c.yaml': [configMap('one', { key }), ...more] });
    const team = await world.tenant(
      { 'kustomization.yaml': { resources: ['c.yaml'] }, ...files('first') },
      { runInterval: 1 },
    );
    for (const key of ['first', 'second']) {
      if (key === 'second') await team.push(files(key));
      const builds = programs.calls(`/${team.name}`).length;
      await world.cluster.patch('ConfigMap', team.name, 'one', { data: { key: 'by hand' } });
      await eventually(async () => expect((await team.get('ConfigMap', 'one')).data).toEqual({ key }));
      expect(programs.calls(`/${team.name}`).length > builds).toBe(again);
    }
    await leave(world, team);
  });
});
