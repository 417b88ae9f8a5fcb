import { afterAll, describe, expect, test } from 'vitest';
import { hasProgram } from '../../programs/build.js';
import { startApiProxy } from '../../support/api-proxy.js';
import { startChartRepository } from '../../support/charts.js';
import { eventually } from '../../support/eventually.js';
import { startGitHttp } from '../../support/git-http.js';
import { markPodsReady } from '../../support/kubelet.js';
import { configMap, deployment, waybill } from '../../support/manifests.js';
import { createRepository } from '../../support/repository.js';
import { type Files, World, sharedCluster, useWorld } from '../../support/world.js';
import { chromiumPath, expectUsable, shows, useBrowser } from '../../web/browser.js';
import { inSteps } from '../../support/steps.js';
import { readyOf, story, version, withHelm, wrapperOf } from './story.js';

const proxy = await startApiProxy(sharedCluster().access.cluster);
const git = await startGitHttp();
const world = useWorld({
  env: withHelm(),
  flags: { 'open-actions': true, 'allowed-sources': `${git.url('/')}**` },
});
const directly = { 'open-actions': true, 'apply-engine': 'direct' };
const direct = useWorld({ proxy, flags: directly });
afterAll(() => Promise.all([proxy.stop(), git.stop()]));

/** Staging and production with the same files, each in its own folder. */
async function pair(files: Files, follows: object = {}, { its = world, staging: spec = {} } = {}) {
  const [staging, production] = [
    story(its, await its.namespace('staging')),
    story(its, await its.namespace('prod')),
  ];
  const both = (next: Files) =>
    its.repo.commit(
      Object.fromEntries(
        [staging, production].flatMap(({ name }) =>
          Object.entries(next).map(([file, it]) => [`${name}/${file}`, it]),
        ),
      ),
    );
  const first = both(files);
  await its.fetched(first);
  await production.createWaybill({ follows: { waybill: staging.name, ...follows } });
  const waits = (words: string | RegExp) =>
    production.until(({ promotion }) => promotion?.waiting?.message.match(words));
  await waits(`spec.follows names ${staging.name}, where there is no Waybill`);
  await staging.createWaybill(spec);
  return { staging, production, both, first, waits };
}

describe.concurrent('spec.follows', () => {
  inSteps('production', (step) => {
    let staging, production, both, first: string, waits;

    step('never gets what fails in staging, nor what comes after it', async () => {
      ({ staging, production, both, first, waits } = await pair(version('1')));
      await production.deploys(first);

      const bad = both({ ...version('2'), 'typo.yaml': 'kind: [' });
      const own = production.commit({ 'own.yaml': configMap('own'), 'typo.yaml': null });
      await waits(`in ${staging.name}, ${bad.slice(0, 7)} has failed`);
      const answer = await production.command(['wait', '--commit', own]);
      expect([answer.code, answer.stderr]).toEqual([1, expect.stringContaining('has failed')]);
      await production.force();
      expect([await production.live(), await production.names('ConfigMap')]).toEqual(['1', ['a']]);
    });

    step('gets both once staging is mended', async () => {
      await production.deploys(staging.commit({ 'typo.yaml': null }));
      expect([await production.live(), await production.names('ConfigMap')]).toEqual(['2', ['a', 'own']]);
    });

    step('gets a commit that needs no deployment in staging, while that is paused', async () => {
      await staging.api('POST /pause');
      await production.deploys(production.commit({ 'own.yaml': null }));
      expect(await production.names('ConfigMap')).toEqual(['a']);
    });

    step('gets nothing more once staging is rolled back', async () => {
      await staging.rollBack();
      await staging.until(({ revisions }) => revisions.some(({ undone }) => undone));
      production.commit({ 'later.yaml': configMap('later') });
      await waits('has been rolled back');
      expect([await production.live(), await production.names('ConfigMap')]).toEqual(['2', ['a']]);
    });
  });

  inSteps('with approval', (step) => {
    let staging, production, both, body, first: string, second: string;

    step('the diff is shown', async () => {
      ({ staging, production, both, first } = await pair(version('1'), { approval: true }, { its: direct }));
      await production.until(
        ({ promotion }) => promotion.ready && direct.repo.includes(promotion.ready.commit, first),
      );
      // The operator may not have heard yet of its own write.
      await eventually(async () => {
        ({ body } = await production.api('POST /preview', { to: 'next' }));
        return !!body.changes;
      });
      expect(body.changes).toMatchObject([{ id: 'configmap/a', action: 'create' }]);
    });

    step('what was seen is what is approved, although staging has gone on', async () => {
      second = both(version('2'));
      await staging.deploys(second);
      await eventually(
        async () =>
          (await production.api('POST /promote', { to: `${body.commit}@${body.deployment}` })).status === 200,
      );
      await production.deploys(first);
      expect(await production.live()).toBe('1');
    });

    step('the status says who approved which commit, although a reply is lost', async () => {
      await production.until(
        ({ promotion }) => promotion.ready && direct.repo.includes(promotion.ready.commit, second),
      );
      const lost = proxy.loseReply(
        ({ method, path }) => method === 'PUT' && path.includes(`/${production.name}/`),
      );
      const { code, stdout } = await production.command(['promote', '--yes']);
      expect([code, lost.hits.length, stdout]).toEqual([
        0,
        1,
        expect.stringMatching(/\+.*version.*2[^]*Promoted/),
      ]);
      const { revisions } = await production.deploys(second);
      expect(revisions.map(({ approvedBy }) => approvedBy)).toEqual([
        expect.stringContaining('admin'),
        'anonymous',
      ]);
    });

    step('a commit that staging has not deployed is refused', async () => {
      const refused = await production.api('POST /promote', { to: both({ 'typo.yaml': 'kind: [' }) });
      expect([refused.status, await production.live()]).toEqual([422, '2']);
    });
  });

  test.skipIf(!hasProgram('helm'))(
    'production gets the version of a chart that staging has locked',
    async ({ onTestFinished }) => {
      const charts = await startChartRepository();
      onTestFinished(() => charts.stop());
      charts.publish('db', '1.0.0');
      const { staging, production, first } = await pair(wrapperOf(charts, 'db', '1.x'));
      const chartOf = ({ deployment: record }) => record?.lock?.charts[0].version;
      await production.deploys(first);
      charts.publish('db', '1.1.0');
      expect(chartOf(await production.force())).toBe('1.0.0');
      await staging.force();
      charts.publish('db', '1.2.0');
      await production.until((status) => chartOf(status) === '1.1.0');
      expect(await production.live(`${production.name}-db`)).toBe('1.1.0');
    },
  );

  test('a release that fails in production alone is undone there, until its fix has passed staging', async () => {
    const { staging, production, both, first } = await pair(version('1'));
    await production.deploys(first);
    await production.edit({ onFailure: 'rollback' });
    await staging.api('POST /pause');
    both(version('2'));
    // Alone, the first of the two would pass, and the second would write nothing.
    await world.fetched(production.commit({ 'z.yaml': configMap('z', { 'no key': '' }) }));
    await staging.api('POST /resume');
    await production.until(({ hold }) => hold?.failure?.outcome === 'restored');

    await staging.api('POST /pause');
    both(version('3'));
    const fix = production.commit({ 'z.yaml': null });
    await world.fetched(fix);
    await production.until(({ promotion }) => promotion.waiting?.message.includes('has not been deployed'));
    expect([await production.live(), (await production.force()).hold.kind]).toEqual(['1', 'rollback']);
    await staging.api('POST /resume');
    expect([(await production.deploys(fix)).hold, await production.live()]).toEqual([undefined, '3']);
  });

  test('a chain works across shards, and one that begins to follow stays where it is', async ({
    onTestFinished,
  }) => {
    const { staging, production, both, first } = await pair(version('1'));
    const other = Object.assign(new World(world.cluster), { repo: world.repo });
    onTestFinished(() => other.stop());
    await other.start({ flags: directly });
    const itself = (spec: object) => ({ 'waybill.yaml': waybill(spec, { labels: { shard: other.shard } }) });
    const last = story(other, await other.admin(() => ({ ...version('1'), ...itself({}) })));
    await production.deploys(first);

    await staging.api('POST /pause');
    both(version('2'));
    const hash = last.commit({ ...version('2'), ...itself({ follows: { waybill: production.name } }) });
    await last.until(({ promotion }) => promotion?.waiting?.message.includes('has not been deployed'));
    await last.force();
    expect([await last.live(), (await last.get('Waybill', 'main')).spec.follows]).toEqual([
      '1',
      { waybill: production.name },
    ]);
    await staging.api('POST /resume');
    await last.deploys(hash);
    expect(await last.live()).toBe('2');
  });

  inSteps('refuses by name', (step) => {
    let staging, production, first: string, waits;

    step('a cycle', async () => {
      ({ staging, production, first, waits } = await pair(version('1')));
      await production.deploys(first);
      const follows = { waybill: production.name };
      await world.cluster.patch('Waybill', staging.name, 'main', { spec: { follows } });
      await waits(`cycle: ${production.name} -> ${staging.name} -> ${production.name}`);
    });

    step('another repository', async () => {
      const elsewhere = createRepository();
      elsewhere.commit({ [`${staging.name}/a.yaml`]: configMap('a') });
      await staging.edit({ follows: null, source: { url: git.url(elsewhere.path) } });
      await waits(`names ${staging.name}, which deploys another repository`);
    });
  });
});

inSteps('spec.follows.after', (step) => {
  let staging, production, waits, deployedAt: string;

  step('says until when a commit must stay healthy', async () => {
    const files = { ...version('1'), 'web.yaml': deployment('web', { replicas: 1 }) };
    ({ staging, production, waits } = await pair(
      files,
      { after: 3600 },
      { its: direct, staging: { wait: true } },
    ));
    await waits('is being deployed');
    expect(readyOf(await production.until(readyOf)).status).toBe('Unknown');
    await eventually(async () => (await markPodsReady(world.cluster, staging.name)).length > 0);
    const { promotion } = await waits('must stay healthy until');
    ({ deployedAt } = await staging.status());
    expect(Date.parse(promotion.waiting.until) - Date.parse(deployedAt)).toBe(3_600_000);
  });

  step('holds across a restart, also for a forced run', async () => {
    await direct.operator.stop();
    await production.annotate({ 'kube-applier.io/force-run': 'now' });
    await world.cluster.patch('Waybill', production.name, 'main', { spec: { follows: { after: 8 } } });
    await direct.start({ flags: directly });
    const status = await production.until(({ deployed }) => deployed);
    expect(Date.parse(status.lastRun.started) - Date.parse(deployedAt)).toBeGreaterThanOrEqual(8000);
  });
});

describe.skipIf(!chromiumPath)('in a browser', () => {
  const open = useBrowser();

  test("the button shows the diff and promotes, and a commit's page says what it waits for", async () => {
    const { staging, production, both, first } = await pair(
      version('1'),
      { approval: true },
      { its: direct },
    );
    await production.until(({ promotion }) => promotion.ready);
    const page = await open(`${direct.operator.url}/ns/${production.name}`);
    await page.click('#promote-button');
    await shows(page.locator('#preview'), /Promoting.*configmap\/a/);
    await expectUsable(page);
    await page.click('#confirm-promotion');
    await production.deploys(first);
    await shows(page.locator('#follows'), 'was promoted by anonymous');

    const second = both(version('2'));
    await shows(page.locator('#standing'), 'is not live: it waits for approval');
    const bad = both({ 'typo.yaml': 'kind: [' });
    await shows(page.locator('#not-promoted'), `In ${staging.name}, ${bad.slice(0, 7)} has failed`);
    await page.goto(`${direct.operator.url}/commit/${second}`);
    await shows(page.locator('main'), 'waits for someone to promote it');
  });
});
