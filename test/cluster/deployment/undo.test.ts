import { afterAll, describe, expect, test } from 'vitest';
import { hasProgram } from '../../programs/build.js';
import { startApiProxy } from '../../support/api-proxy.js';
import { startChartRepository } from '../../support/charts.js';
import type { Json } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import {
  claim,
  configMap,
  delegateBinding,
  deployment,
  namespaceObject,
  service,
  waybill,
  widgets,
} from '../../support/manifests.js';
import { useModes } from '../../support/modes.js';
import { World, resultOf, sharedCluster } from '../../support/world.js';
import { chromiumPath, useBrowser } from '../../web/browser.js';
import { appIn } from '../apps/apps.js';
import { inSteps } from '../../support/steps.js';
import { hook, installed, readyOf, story, version, withHelm, wrapperOf } from './story.js';

const proxy = await startApiProxy(sharedCluster().access.cluster);
afterAll(proxy.stop);
const { world, modes } = useModes({ proxy, env: withHelm(), flags: { 'open-actions': true } });
const direct = modes.at(-1);

const undoes = { onFailure: 'rollback' };
const refused = { 'port.yaml': service('port', [{ port: 70_000 }]) };
const isRestored = ({ hold }: Json) => hold?.failure?.outcome === 'restored';

/** Commits, and waits until the operator has found that to be no fix. */
async function noFix(team, files) {
  const before = (await team.until(({ hold }) => hold.unfixed)).hold;
  const hash = team.commit(files);
  const { hold } = await team.until(
    ({ hold }) => !hold || (hold.unfixed && hold.unfixed.inputs.digest !== before.unfixed.inputs.digest),
  );
  expect(hold?.id).toBe(before.id);
  return hash;
}

describe.concurrent('spec.onFailure: rollback', () => {
  inSteps('of a release whose hook fails', (step) => {
    const own = new World(sharedCluster());
    afterAll(() => own.stop());
    const options = { flags: { 'open-actions': true, 'apply-engine': 'direct' } };
    let team, failed, good: string, bad: string;

    step('awaits the failure hook', async () => {
      await own.start(options);
      const hooks = { 'migrate.yaml': hook('migrate', 'after'), 'alarm.yaml': hook('alarm', 'failed') };
      team = await installed(own, { ...version('1'), ...hooks }, undoes);
      good = team.first.deployed;

      bad = team.commit({ ...version('2'), 'b.yaml': configMap('b') });
      await eventually(async () => (await team.live()) === '2');
      await team.failHook();
      await eventually(() => team.started().includes('alarm'));
      failed = await team.status();
      expect([failed.hold, readyOf(failed).status]).toEqual([undefined, 'False']);
    });

    step('goes back once, across a restart', async () => {
      await own.operator.stop();
      await own.start(options);

      await eventually(async () => (await team.finishHooks(), isRestored(await team.status())));
      // The status says so before the prune.
      const status = await team.until(isRestored);
      expect(readyOf(status)).toMatchObject({
        status: 'False',
        reason: 'RolloutFailed',
        lastTransitionTime: readyOf(failed).lastTransitionTime,
        message: expect.stringMatching(
          `^${bad.slice(0, 7)} failed, and was rolled back to ${good.slice(0, 7)}: .*job.batch/migrate`,
        ),
      });
      expect(status.deployed).toBe(good);
      expect(status.revisions[1]).toMatchObject({ hash: bad, undone: true, failedAt: expect.any(String) });
      expect(team.started()).toEqual(['migrate', 'migrate', 'alarm', 'migrate']);
      expect([await team.live(), await team.uid('ConfigMap', 'b')]).toEqual(['1', undefined]);
    });

    step('says so in its metrics and on its page', async () => {
      await own.operator.reports(`rolled_back{namespace="${team.name}",outcome="restored"} 1`);
      const page = await fetch(`${own.operator.url}/ns/${team.name}`);
      expect(await page.text()).toContain('has failed, and was rolled back');
    });

    step('takes a comment for no fix', async () => {
      const comment = await noFix(team, { 'b.yaml': `# Why?\n${JSON.stringify(configMap('b'))}` });
      for (const hash of [bad, comment])
        expect(await team.command(['wait', '--commit', hash])).toMatchObject({
          code: 1,
          stderr: expect.stringContaining('was rolled back'),
        });
    });

    step('nor a commit that does not render', async () => {
      const typo = await noFix(team, { 'b.yaml': 'kind: [' });
      await eventually(async () =>
        expect((await team.api(`GET /commits/${typo}`)).body).toMatchObject({
          state: 'failed',
          reason: 'NotFixed',
        }),
      );
      expect((await team.api('GET ')).body).toMatchObject({ state: 'failed', hold: { untilFixed: true } });
    });

    step('takes the fix', async () => {
      expect((await team.release({ ...version('3'), 'b.yaml': null })).hold).toBeUndefined();
      expect([await team.live(), team.started().length]).toEqual(['3', 5]);
      await team.hasEvents('RolledBack', 'Resumed');
    });
  });

  for (const mode of modes)
    inSteps(mode.name, (step) => {
      let team;

      step('is not for failed requests', async () => {
        team = story(mode.world, await mode.tenant(version('1'), undoes));
        const isOfA = ({ method, path, url }) =>
          method === 'PATCH' && path.endsWith(`/${team.name}/configmaps/a`) && !url.includes('dryRun');
        const fault = proxy.fail(isOfA, { times: 2 });
        const { revisions, hold } = await team.release({ ...version('2'), 'b.yaml': configMap('b') });
        expect([fault.hits.length, hold, revisions.length, revisions[0].failedAt]).toEqual([
          2,
          undefined,
          2,
          undefined,
        ]);
      });

      step('is for a refused object', async () => {
        team.commit({ ...version('3'), ...refused });
        expect(readyOf(await team.until(isRestored))).toMatchObject({
          reason: 'ApplyFailed',
          message: expect.stringContaining('70000'),
        });
        expect(await team.live()).toBe('2');
      });

      step('ends with a revert, which has the very files that run now', async () => {
        expect((await team.release({ ...version('2'), 'port.yaml': null })).hold).toBeUndefined();
      });
    });

  inSteps('with no way back or no need of one', (step) => {
    let team;

    step('is not for a first install', async () => {
      team = await direct.tenant({ ...version('1'), ...refused }, undoes);
      expect((await team.until(({ revisions }) => revisions[0].failedAt)).hold).toBeUndefined();
    });

    step('is not for what has written nothing', async () => {
      await team.push({ 'port.yaml': null });
      await team.push(refused);
      expect(await team.force()).toMatchObject({ lastRun: { success: false } });
      expect((await team.force()).hold).toBeUndefined();
    });
  });

  test('leaves claims, Namespaces, CRDs and Waybills, retires none, and prunes no claim ahead of the verdict', async () => {
    const spec = { ...undoes, waitTimeout: 2, pruneClusterResources: true, pruneScope: 'owned' };
    const team = story(direct.world, await direct.admin(() => ({ 'old.yaml': claim('old') }), spec));
    const { cluster } = direct.world;
    await team.edit({ wait: true, autoApply: false });
    const child = appIn(direct.world, team.name, 'child');
    await direct.world.fetched(direct.world.repo.commit(child.files({ 'c.yaml': configMap('of-child') })));
    await direct.world.fetched(
      team.commit({
        'old.yaml': null,
        'new.yaml': claim('new'),
        'web.yaml': deployment('web', { replicas: 1 }),
        'ns.yaml': namespaceObject(`${team.name}-new`),
        'crd.yaml': widgets(`${team.name}.example.com`),
        'child.yaml': child.manifest({ onRemoval: 'retire' }),
      }),
    );
    await team.annotate({ 'kube-applier.io/force-run': 'now' });
    const status = await team.until(({ hold, handled }) => hold && handled.rollback === hold.id);
    expect(readyOf(status).reason).toBe('RolloutTimeout');
    expect(team.deletions()).toEqual(['deployments/web']);
    expect(resultOf(status, 'waybill.kube-applier.io/child').note).toContain('automatic rollback');
    expect((await child.read()).spec.retire).toBeUndefined();
    expect((await cluster.get('Namespace', '', `${team.name}-new`)).status.phase).toBe('Active');
  });

  test('of an app that times out is reached past a newer commit that does not render', async () => {
    const { name } = await direct.world.namespace();
    const app = appIn(direct.world, name, 'web');
    const { deployed } = await app.start(
      { 'web.yaml': deployment('web') },
      { ...undoes, wait: true, waitTimeout: 8 },
    );
    const good = deployed ?? (await app.until((status) => status.deployed)).deployed;
    // However slow the machine is, the newer commit comes before the verdict.
    const isVerdict = ({ path, body }) => path.includes(`/${name}/`) && body.includes('"RolloutTimeout"');
    const fault = proxy.fail(isVerdict, { times: Infinity });
    await app.push({ 'web.yaml': deployment('web', { replicas: 1 }) });
    await app.push({ 'typo.yaml': 'kind: [' });
    fault.end();
    expect((await app.until(isRestored)).hold).toMatchObject({
      commit: good,
      failure: { reason: 'RolloutTimeout' },
    });
  });

  inSteps('that fails itself', (step) => {
    let team;
    const setPort = (port: string) =>
      direct.world.cluster.patch('ConfigMap', team.name, 'vars', { data: { port } });

    step('goes no further back', async () => {
      team = story(direct.world, await direct.world.namespace());
      await direct.world.cluster.create(team.name, configMap('vars', { port: '80' }));
      const port = JSON.stringify(service('port', [{ port: '${port}' }])).replace('"${port}"', '${port}');
      await direct.world.fetched(team.commit({ ...version('0'), 'port.yaml': `# A template.\n${port}` }));
      await team.createWaybill({ ...undoes, variables: { from: [{ configMap: 'vars' }] } });
      await team.settles();
      const good = (await team.release(version('1'))).deployed;

      await setPort('70000');
      team.commit(version('2'));
      const { hold } = await team.until((status) => status.hold?.failure.outcome === 'stuck');
      await team.force();
      const status = await team.force();
      expect([status.hold.id, status.hold.commit, await team.live()]).toEqual([hold.id, good, '1']);
      expect(readyOf(status).message).toContain('has not succeeded');
    });

    step('can be fixed by a variable', async () => {
      await setPort('81');
      await team.annotate({ 'kube-applier.io/force-run': 'again' });
      await team.settles((it) => !it.hold);
      await eventually(async () => (await team.live()) === '2');
    });
  });

  test('does not loop in a folder that holds its Waybill and its variables', async () => {
    const team = story(direct.world, await direct.world.namespace());
    const spec = { ...undoes, selfHeal: true, variables: { from: [{ configMap: 'vars' }] } };
    const rights = delegateBinding('RoleBinding', 'all', 'ClusterRole/cluster-admin', team.name);
    await direct.world.cluster.create(team.name, rights);
    const vars = (value: string) => ({ 'vars.yaml': configMap('vars', { value }) });
    await direct.world.cluster.create(team.name, vars('one')['vars.yaml']);
    const itself = waybill(spec, { labels: { shard: direct.world.shard } });
    await direct.world.fetched(
      team.commit({ ...vars('one'), ...version('${value}'), 'waybill.yaml': itself }),
    );
    await team.createWaybill(spec);
    await team.settles();

    team.commit({ ...vars('two'), ...refused });
    const { deployment: back } = await team.until(isRestored);
    await noFix(team, { 'port.yaml': `# Why?\n${JSON.stringify(refused['port.yaml'])}` });
    await direct.world.cluster.patch('ConfigMap', team.name, 'a', { data: { version: 'by hand' } });
    await eventually(async () => (await team.live()) === 'one');
    expect((await team.force()).deployment.number).toBe(back.number);

    await team.release({ 'port.yaml': null });
    expect(await team.live()).toBe('two');
  });

  test.skipIf(!hasProgram('helm'))(
    'undoes a chart version, and takes the next',
    async ({ onTestFinished }) => {
      const charts = await startChartRepository();
      onTestFinished(charts.stop);
      charts.publish('db', '1.0.0');
      const team = story(direct.world, await direct.tenant(wrapperOf(charts, 'db', '1.x'), undoes));
      const running = () => team.live(`${team.name}-db`);
      charts.publish('db', '1.1.0', { 'templates/port.yaml': refused['port.yaml'] });
      await team.force();
      const { hold } = await team.until(isRestored);
      expect([(await team.force()).hold.id, await running()]).toEqual([hold.id, '1.0.0']);

      charts.publish('db', '1.2.0');
      await team.annotate({ 'kube-applier.io/force-run': 'again' });
      await team.settles((status) => !status.hold);
      expect(await running()).toBe('1.2.0');
    },
  );

  test.skipIf(!hasProgram('helm'))('undoes a Helm release, whose next revision is no fix', async () => {
    const chart = { 'Chart.yaml': { apiVersion: 'v2', name: 'shop', version: '1.0.0' } };
    const template = (value: string) => ({ 'templates/a.yaml': version(value)['a.yaml'] });
    const spec = { ...undoes, helm: { release: true } };
    const team = story(direct.world, await direct.tenant({ ...chart, ...template('1') }, spec));
    team.commit({ ...template('2'), 'templates/port.yaml': refused['port.yaml'] });
    const { hold } = await team.until(isRestored);
    expect([(await team.force()).hold?.id, await team.live()]).toEqual([hold.id, '1']);
    await noFix(team, { 'README.md': 'Why?' });

    await team.release({ 'templates/port.yaml': null });
    const records = await direct.world.cluster.list('Secret', team.name);
    expect(records.flatMap(({ metadata }) => metadata.labels?.status ?? [])).toEqual([
      'superseded',
      'failed',
      'superseded',
      'deployed',
    ]);
  });
});

describe('a rollback until it is fixed', () => {
  const open = chromiumPath && useBrowser();

  async function expectToEndWithTheFix(within: World, rollBack: (team) => Promise<unknown>) {
    const team = story(within, await within.tenant(version('1')));
    await team.release(version('2'));
    await rollBack(team);
    await team.settles(({ hold, handled }) => hold?.untilFixed && handled.rollback === hold.id);
    await noFix(team, { 'a.yaml': `# Why?\n${JSON.stringify(version('2')['a.yaml'])}` });
    expect(await team.live()).toBe('1');
    expect((await team.release(version('3'))).hold).toBeUndefined();
  }

  test('is asked for on the command line', () =>
    expectToEndWithTheFix(world, async (team) =>
      expect(await team.command(['rollback', '--yes', '--until-fixed'])).toMatchObject({ code: 0 }),
    ));

  test('or through the API', () =>
    expectToEndWithTheFix(direct.world, async (team) => {
      const to = team.first.deployed;
      expect((await team.api('POST /rollback', { to, untilFixed: 'maybe' })).status).toBe(400);
      expect((await team.api('POST /rollback', { to, untilFixed: 'true' })).status).toBe(200);
    }));

  test.skipIf(!open)('or on the page', () =>
    expectToEndWithTheFix(direct.world, async (team) => {
      const page = await open(`${direct.world.operator.url}/ns/${team.name}`);
      await page.locator('#rollback-button').click();
      await page.locator('#until-fixed').click();
      await page.locator('#confirm-rollback').click();
    }),
  );
});
