import { afterAll, describe, expect, test } from 'vitest';
import { hasProgram } from '../../programs/build.js';
import { startApiProxy } from '../../support/api-proxy.js';
import { configMapTemplate, startChartRepository } from '../../support/charts.js';
import { eventually } from '../../support/eventually.js';
import { configMap, secret } from '../../support/manifests.js';
import { useModes } from '../../support/modes.js';
import { runProcess } from '../../support/owned.js';
import { executable } from '../../support/programs.js';
import { type World, sharedCluster } from '../../support/world.js';
import { chromiumPath, shows, useBrowser } from '../../web/browser.js';
import { restrict } from './rights.js';
import { inSteps } from '../../support/steps.js';
import { readyOf, story, version, withHelm } from './story.js';

const [proxy, charts] = [await startApiProxy(sharedCluster().access.cluster), await startChartRepository()];
afterAll(() => void [proxy.stop(), charts.stop()]);
const options = { env: withHelm(), flags: { 'open-actions': true } };
const { modes } = useModes({ ...options, proxy });
const direct = modes.at(-1).world;

for (const number of ['1.0.0', '2.0.0'])
  charts.publish('db', number, {
    'values.yaml': { text: 'default', password: 'none' },
    'values.schema.json': JSON.stringify({ properties: { password: { pattern: '^[a-z-]+$' } } }),
    'templates/main.yaml': configMapTemplate('a', 'version: {{ .Chart.Version }} {{ .Values.text }}'),
    'templates/login.yaml': configMapTemplate('login', 'version: {{ .Values.password | upper }}'),
  });
const db = { repository: charts.url, name: 'db', version: '1.0.0' };
const values = (password: string) => ({ 'values.yaml': `password: ${password}\n` });

/** A team with no folder, whose chart has a password from a Secret that kubectl has applied. */
async function installing(world: World, spec = {}) {
  const team = story(world, await world.namespace());
  const setPassword = (password: string) =>
    world.cluster.patch('Secret', team.name, 'values', { stringData: values(password) });
  await team.applyByHand(secret('values', values('first-hush')));
  await team.createWaybill({
    helm: { chart: db, valuesFrom: [{ secret: 'values' }], values: { text: 'one' } },
    ...spec,
  });
  const kept = async () =>
    (await world.cluster.list('Secret', team.name)).filter(({ type }) => type === 'kube-applier.io/values');
  return {
    ...team,
    setPassword,
    kept,
    running: async () => `${await team.live()} ${await team.live('login')}`,
  };
}

describe.skipIf(!hasProgram('helm'))('a Waybill with helm.chart', () => {
  for (const { name, world, serverSide } of modes)
    inSteps(name, (step) => {
      let team;
      const said = [];

      step('needs no folder', async () => {
        team = await installing(world, { serverSideApply: serverSide });
        await team.settles();
        expect(await team.running()).toBe('1.0.0 one FIRST-HUSH');
      });

      step('gets a revision for other values, and for another chart', async () => {
        await team.setPassword('second-hush');
        await team.force();
        const third = await team.edit({
          helm: { chart: { version: '2.x' }, values: { text: 'two' } },
          kustomize: { patches: [{ patch: JSON.stringify(configMap('a', { patched: 'yes' })) }] },
        });
        expect([await team.running(), third.revisions.length, team.deletions()]).toEqual([
          '2.0.0 two SECOND-HUSH',
          3,
          [],
        ]);
        expect((await team.get('ConfigMap', 'a')).data.patched).toBe('yes');
      });

      step('names a value that its schema refuses', async () => {
        await team.setPassword("BAD'hush");
        expect(readyOf(await team.force()).message).toMatch(/\/password.*\*\*\*/);
      });

      step('rolls back to its earlier charts and values', async () => {
        // Values that do not render are no deployment, so the first step back is to the last that did.
        for (const expected of ['2.0.0 two SECOND-HUSH', '1.0.0 one SECOND-HUSH', '1.0.0 one FIRST-HUSH']) {
          said.push(await team.rollBack());
          expect([said.at(-1), await team.running()]).toMatchObject([{ code: 0 }, expected]);
        }
        await team.force();
        expect([await team.running(), (await team.get('ConfigMap', 'a')).data.patched]).toEqual([
          '1.0.0 one FIRST-HUSH',
          undefined,
        ]);
      });

      step('takes the newest values when it resumes', async () => {
        await team.setPassword('third-hush');
        await team.api('POST /resume');
        await eventually(async () => (await team.running()) === '2.0.0 two THIRD-HUSH');
      });

      step('has shown no password', async () => {
        const shown = [
          said,
          await team.settles(),
          await team.events(),
          await team.api('GET '),
          world.operator.output(),
        ];
        expect(JSON.stringify(shown)).not.toMatch(/hush/i);
      });
    });

  inSteps('keeps its values in Secrets', (step) => {
    let team, first, metadata;

    step('and writes nothing before they are kept', async () => {
      team = await installing(direct);
      [first] = (await team.settles()).revisions;
      [{ metadata }] = await team.kept();
      const fault = proxy.fail(
        ({ method, path }) => method === 'POST' && path.endsWith(`/${team.name}/secrets`),
        { times: Infinity },
      );
      expect(readyOf(await team.edit({ helm: { values: { text: 'two' } } })).status).toBe('False');
      expect(await team.live()).toBe('1.0.0 one');
      fault.end();
      await team.force();
      expect([await team.live(), (await team.kept()).length]).toEqual(['1.0.0 two', 2]);
    });

    step("where those that change no object take the place of the deployment's", async () => {
      await team.edit({ helm: { values: { unused: true } } });
      expect([(await team.force()).revisions.length, (await team.kept()).length]).toEqual([2, 2]);
    });

    step('and refuses a rollback to those that are lost', async () => {
      await direct.cluster.delete('Secret', team.name, metadata.name);
      for (const [to, cause] of [
        [first.number, `${metadata.name}, which is gone`],
        [99, 'no deployment 99'],
      ]) {
        const { status, body } = await team.api('POST /rollback', { to: `${first.hash}@${to}` });
        expect([status, body.message]).toEqual([422, expect.stringContaining(cause)]);
      }
      expect((await team.status()).hold).toBeUndefined();
    });

    step('which go with the Waybill', async () => {
      await direct.cluster.delete('Waybill', team.name, 'main');
      await eventually(async () => (await team.kept()).length === 0);
    });
  });

  inSteps('whose delegate may read just its values', (step) => {
    let team;

    step('is deployed, with a warning', async () => {
      const { cluster } = direct;
      team = story(direct, await direct.namespace());
      await restrict(cluster, team.name, [
        { apiGroups: [''], resources: ['configmaps'], verbs: ['*'] },
        { apiGroups: [''], resources: ['secrets'], resourceNames: ['values'], verbs: ['get'] },
      ]);
      await cluster.create(team.name, secret('values', { word: 'first-hush' }));
      await cluster.create(team.name, configMap('texts', { 'values.yaml': 'text: whole', size: '3' }));
      const valuesFrom = [
        { configMap: 'texts' },
        { configMap: 'texts', key: 'size', targetPath: 'text' },
        { secret: 'values', key: 'word', targetPath: 'password' },
        { configMap: 'none', optional: true },
      ];
      await team.createWaybill({ helm: { chart: db, valuesFrom }, pruneScope: 'owned' });
      const { warnings } = await team.settles();
      expect([await team.live(), await team.live('login')]).toEqual(['1.0.0 3', 'FIRST-HUSH']);
      expect(warnings).toContainEqual(expect.stringContaining('a rollback cannot return to these values'));
    });

    step('is compared by diff', async () => {
      const { cluster, repo } = direct;
      await cluster.patch('Secret', team.name, 'values', { stringData: { word: 'second-hush' } });
      const diff = await runProcess(process.execPath, [executable, 'diff', '-n', team.name, repo.path], {
        env: { ...cluster.env, ...withHelm() },
      });
      expect(diff).toMatchObject({
        code: 1,
        stdout: expect.stringMatching(/^(?!.*hush).*configmap\/login/is),
      });
    });

    step('names a source that cannot be read', async () => {
      for (const [source, cause] of [
        [{ secret: 'kube-applier-delegate-token' }, 'may not be read by the delegate'],
        [{ configMap: 'texts', key: 'typo' }, 'texts has no item typo'],
      ])
        expect(readyOf(await team.edit({ helm: { valuesFrom: [source] } })).message).toContain(cause);
    });

    step('is refused a spec that cannot work', async () => {
      await expect(
        team.edit({ helm: { valuesFrom: [{ secret: 'a', targetPath: 'env[0].value' }] } }),
      ).rejects.toThrow('targetPath');
      await expect(team.edit({ watchValues: true })).rejects.toThrow('needs spec.selfHeal');
      await expect(team.edit({ verify: { secretRef: { name: 'keys' } } })).rejects.toThrow('cannot vouch');
      await direct.cluster.delete('Waybill', team.name, 'main');
    });
  });
});

describe.skipIf(!hasProgram('helm'))('a change of values', () => {
  const world = direct;
  const watching = { selfHeal: true, watchValues: true };
  const runs = (it, password: string) => eventually(async () => (await it.live('login')) === password);

  inSteps('with spec.watchValues', (step) => {
    let team, plain, words, before;

    step('starts a run, for a chart as for variables', async () => {
      const variables = { from: [{ configMap: 'words', optional: true }] };
      [team, plain] = [await installing(world, watching), await installing(world, { selfHeal: true })];
      words = story(world, await world.tenant(version('${word:=none}'), { ...watching, variables }));
      await Promise.all([team.settles(), plain.settles()]);

      for (const each of [plain, team]) await each.setPassword('second-hush');
      await world.cluster.create(words.name, configMap('words', { word: 'made' }));
      await runs(team, 'SECOND-HUSH');
      await eventually(async () => (await words.live()) === 'made');
    });

    step('starts none without it, where a repair has the values that were deployed', async () => {
      await world.cluster.delete('ConfigMap', plain.name, 'login');
      await runs(plain, 'FIRST-HUSH');
    });

    step('counts also if it was made while no operator ran, and can be rolled back', async () => {
      const isQuiet = ({ watchedValues, handled }) => handled.values === watchedValues;
      [, before] = [await team.settles(isQuiet), await words.settles(isQuiet)];
      await world.operator.stop();
      await team.setPassword('third-hush');
      await world.cluster.patch('ConfigMap', words.name, 'words', { metadata: { labels: { a: 'b' } } });
      await world.start({ ...options, flags: { ...options.flags, 'apply-engine': 'direct' } });
      await runs(team, 'THIRD-HUSH');
      expect(await team.rollBack()).toMatchObject({ code: 0 });
      expect(await team.live('login')).toBe('SECOND-HUSH');
    });

    step('is not one of a label', async () => {
      expect((await words.status()).history).toEqual(before.history);
    });

    step('waits for a window', async () => {
      const closed = [{ kind: 'deny', schedule: '0 * * * *', duration: '2h' }];
      await world.cluster.patch('Waybill', words.name, 'main', { spec: { windows: closed } });
      await words.force();
      await world.cluster.delete('ConfigMap', words.name, 'words');
      await words.until(({ waiting }) => waiting);
      expect(await words.live()).toBe('made');
      await words.edit({ windows: null });
      await eventually(async () => (await words.live()) === 'none');
    });
  });
});

describe.skipIf(!hasProgram('helm') || !chromiumPath)('on the page', () => {
  const open = useBrowser();

  test('any earlier values of one commit can be gone back to', async () => {
    const team = await installing(direct);
    const {
      revisions: [first],
    } = await team.settles();
    for (const text of ['two', 'three']) await team.edit({ helm: { values: { text } } });
    const page = await open(`${direct.operator.url}/ns/${team.name}`);
    await shows(page.locator('#waybill'), `Chart db at 1.0.0 from ${charts.url}`);
    await page.getByRole('button', { name: `@${first.number}` }).click();
    await shows(page.locator('#preview'), /\+ +version: 1.0.0 one/);
    await page.locator('#confirm-rollback').click();
    await shows(page.locator('#deployments'), /Back to: The chart and values of spec.helm current/);
    expect(await team.live()).toBe('1.0.0 one');
    expect(await page.content()).not.toMatch(/hush/i);
    expect((await team.command(['status'])).stdout).toContain(`@${first.number}`);
  });
});
