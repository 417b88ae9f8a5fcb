import { afterAll, describe, expect, test } from 'vitest';
import { revisionsOf } from '../../../src/deployment/revisions.js';
import { writeKubeconfig } from '../../control-plane/access.js';
import type { Json } from '../../support/cluster.js';
import { eventually } from '../../support/eventually.js';
import { markPodsReady } from '../../support/kubelet.js';
import {
  annotated,
  configMap,
  delegateBinding,
  deployment,
  role,
  secret,
  waybill,
} from '../../support/manifests.js';
import { runProcess } from '../../support/owned.js';
import { executable } from '../../support/programs.js';
import { type Tenant, World, condition, sharedCluster, useWorld } from '../../support/world.js';
import { wrapPrograms } from '../../support/wrapped-programs.js';
import { accessibilityFaults, chromiumPath, useBrowser } from '../../web/browser.js';
import { callApi } from '../../web/openapi.js';
import { tokenThatMay } from '../../web/rights.js';
import { inSteps } from '../../support/steps.js';
import { story, version } from './story.js';

const world = useWorld({ flags: { 'apply-engine': 'direct' } });
const live = async (team: Pick<Tenant, 'get'>) => (await team.get('ConfigMap', 'a'))?.data.version;
const command = (args: string[], options: { input?: string; env?: NodeJS.ProcessEnv } = {}) =>
  runProcess(process.execPath, [executable, ...args], { env: world.cluster.env, ...options });
const api = (team: { name: string }, call: string, options = {}, { operator } = world) =>
  callApi(operator.url, call.replace(' ', ` /api/v1/namespaces/${team.name}`), options);

/** Waits until `wait` would give this reason for the commit, by which time the operator has seen it. */
const waitsFor = (team: Tenant, hash: string, reason: string, within = world) =>
  eventually(async () => {
    const { body } = await api(team, `GET /commits/${hash}`, {}, within);
    expect(body).toMatchObject({ state: 'pending', reason });
    return body.message as string;
  });

/** A window of this kind that is in force now, and ends at the second that it gives. */
function windowFor(seconds: number, kind = 'deny') {
  const start = new Date(Math.floor(Date.now() / 60_000) * 60_000);
  const duration = Math.ceil((Date.now() - +start) / 1000) + seconds;
  const schedule = `${start.getUTCMinutes()} ${start.getUTCHours()} * * *`;
  const until = new Date(+start + duration * 1000).toISOString().replace('.000', '');
  return { windows: [{ kind, schedule, duration: `${duration}s` }], until };
}

describe.concurrent('a pause', () => {
  inSteps('through the API', (step) => {
    let team, view, token: string, hash: string;

    step('needs the right to patch, as a resume and a rollback do', async () => {
      team = story(world, await world.tenant(version('1')));
      const reader = await tokenThatMay(world.cluster, team.name, ['get']);
      for (const action of ['pause', 'resume', 'rollback']) {
        expect((await api(team, `POST /${action}`)).status).toBe(403);
        expect((await api(team, `POST /${action}`, { token: reader })).status).toBe(403);
      }
    });

    step('names who and why', async () => {
      token = await tokenThatMay(world.cluster, team.name, ['patch']);
      await team.edit({ runInterval: 1 });
      expect((await api(team, 'POST /pause', { token, form: { reason: 'x'.repeat(501) } })).status).toBe(400);
      expect((await api(team, 'POST /pause', { token, form: { reason: 'an incident' } })).status).toBe(200);
      view = await eventually(async () => {
        const { body } = await api(team, 'GET ');
        return !body.activity && body;
      });
      const by = expect.stringMatching(/^system:serviceaccount:.*:script-/);
      expect(view).toMatchObject({ state: 'suspended', hold: { kind: 'paused', by, reason: 'an incident' } });
      await world.operator.reports(`held_since_timestamp_seconds{namespace="${team.name}",kind="paused"}`);
    });

    step('stops every run', async () => {
      hash = team.commit(version('2'));
      await waitsFor(team, hash, 'Paused');
      expect((await world.operator.forceRun(team.name)).status).toBe(409);
      expect(await command(['run', team.name])).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('an incident'),
      });
      expect((await team.status()).lastRun.started).toBe(view.lastRun.started);
    });

    step('ends with a resume, which catches up', async () => {
      expect((await api(team, 'POST /resume', { token })).status).toBe(200);
      expect((await team.ranAt(hash)).hold).toBeUndefined();
      expect(await live(team)).toBe('2');
      await team.hasEvents('Paused', 'Resumed');
      await team.edit({ runInterval: 3600 });
    });
  });

  test('from the command line gives way to a later resume by the API, which undoes a hand edit', async () => {
    const team = await world.tenant(version('1'), { selfHeal: true });
    const token = await tokenThatMay(world.cluster, team.name, ['list', 'patch']);
    const env = {
      ...world.cluster.env,
      KUBECONFIG: writeKubeconfig(world.cluster.access.cluster, { token }),
    };
    expect(await command(['pause', team.name, '--reason', 'debugging'], { env })).toMatchObject({ code: 0 });
    expect((await team.status()).hold).toMatchObject({
      by: expect.stringContaining(':script-'),
      reason: 'debugging',
    });
    await world.cluster.patch('ConfigMap', team.name, 'a', { data: { version: 'by hand' } });
    await team.until(({ drift }) => drift);
    expect(await live(team)).toBe('by hand');

    await api(team, 'POST /resume', { token });
    await eventually(async () => (await live(team)) === '1');
    expect((await team.until(({ requests }) => !requests)).hold).toBeUndefined();
  });
});

describe.concurrent('a rollback', () => {
  inSteps('of a Waybill that applies itself', (step) => {
    let team, good: string, first: string, fix: string;

    step('shows its diff, with no secret, and asks', async () => {
      team = await world.namespace();
      const rules = [{ apiGroups: ['kube-applier.io'], resources: ['waybills'], verbs: ['*'] }];
      await world.cluster.create(team.name, role('Role', 'own', rules));
      await world.cluster.create(team.name, delegateBinding('RoleBinding', 'own', 'Role/own', team.name));
      const itself = (spec: object) => ({
        'waybill.yaml': waybill(spec, { labels: { shard: world.shard } }),
      });
      good = team.commit(
        { ...version('1'), ...itself({}), 's.yaml': secret('s', { key: 'first-secret' }) },
        'Good',
      );
      await team.createWaybill();
      await team.until(({ deployed }) => deployed);
      [{ hash: first }] = (await team.status()).revisions;
      await team.push({
        ...version('2'),
        ...itself({ pruneLimit: 0 }),
        'b.yaml': configMap('b'),
        's.yaml': secret('s', { key: 'other-secret' }),
      });
      await team.until(({ observedGeneration }) => observedGeneration === 2);

      const declined = await command(['rollback', team.name], { input: '' });
      expect(declined).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('would wait for confirmation'),
      });
      expect(declined.stdout).toMatch(
        /- {2}version: ['"]2.*\+ {2}version: ['"]1.*# change secret\/s.*# prune configmap\/b/s,
      );
      expect(declined.stdout).not.toMatch(new RegExp(`first-secret|${btoa('first-secret')}`));
      expect((await team.until(({ preview }) => !preview)).hold).toBeUndefined();
    });

    step('obeys the brake, which its earlier spec does not lift', async () => {
      const agreed = await command(['rollback', team.name, '--reason', 'it fails'], { input: 'y\n' });
      expect(agreed).toMatchObject({ code: 1, stderr: expect.stringContaining('past spec.pruneLimit') });
      expect([await live(team), await team.names('ConfigMap')]).toEqual(['1', ['a', 'b']]);
      expect((await team.get('Waybill', 'main')).spec.pruneLimit).toBe(0);
      await team.annotate({ 'kube-applier.io/confirm-prune': first });
      const status = await team.until(({ deployed }) => deployed === first);
      expect(status.hold).toMatchObject({ kind: 'rollback', commit: first, reason: 'it fails' });
      expect(await team.names('ConfigMap')).toEqual(['a']);
    });

    step('holds a newer commit back, also from a forced run', async () => {
      fix = team.commit({ ...version('3'), 'b.yaml': null });
      await waitsFor(team, fix, 'RolledBack');
      // Other tests commit here too, so this can take a fetch of the history, which may have to wait its turn.
      await eventually(async () => (await api(team, `GET /commits/${good}`)).body.state === 'deployed');
      expect((await team.force()).commit.hash).toBe(first);
    });

    step('ends with a resume, and what it left is no revision to go back to', async () => {
      expect(await command(['resume', team.name])).toMatchObject({
        code: 0,
        stdout: expect.stringContaining('it fails'),
      });
      const resumed = await team.ranAt(fix);
      expect(await live(team)).toBe('3');
      expect(revisionsOf(resumed).map(({ hash }: Json) => hash)).toEqual([resumed.deployed, first]);
    });
  });

  inSteps('through the API', (step) => {
    let team: Tenant, token: string;
    const post = (route: string, to: string) => api(team, `POST /${route}`, { token, form: { to } });

    step('has nowhere to go from the first deployment', async () => {
      team = await world.tenant(version('1'));
      token = await tokenThatMay(world.cluster, team.name, ['patch']);
      expect(await post('preview', 'previous')).toMatchObject({
        status: 422,
        body: { message: expect.stringContaining('nothing earlier') },
      });
    });

    step('refuses a commit of another branch, and a target that is no commit', async () => {
      await team.push({ ...version('2'), 'bad.yaml': configMap('Not a name') });
      const foreign = world.repo.git('commit-tree', 'HEAD^{tree}', '-p', 'HEAD', '-m', 'A proposal');
      world.repo.git('branch', team.name, foreign);
      expect(await post('rollback', foreign)).toMatchObject({
        status: 422,
        body: { message: expect.stringContaining('not in the history') },
      });
      expect((await post('rollback', 'previous')).status).toBe(400);
      expect(await live(team)).toBe('2');
    });

    step('goes to what was deployed before a commit that failed', async () => {
      const { body: preview } = await post('preview', 'previous');
      expect(preview).toMatchObject({
        commit: team.first.deployed,
        changes: [{ id: 'configmap/a', action: 'change' }],
      });
      expect((await post('rollback', preview.commit.slice(0, 8))).status).toBe(200);
      await team.until(({ lastRun }) => lastRun.success);
      expect(await live(team)).toBe('1');
      await eventually(async () =>
        expect((await api(team, 'GET ')).body).toMatchObject({
          state: 'rolled-back',
          hold: { commit: preview.commit },
        }),
      );
    });
  });
});

describe.concurrent('a hold', () => {
  inSteps('with an operator that restarts', (step) => {
    const own = new World(sharedCluster());
    afterAll(() => own.stop());
    let team: Tenant;

    step('keeps the run under way from deleting', async () => {
      const programs = wrapPrograms(world.cluster.access.path);
      await own.start({ env: { PATH: programs.path }, flags: { 'open-actions': true } });
      team = await own.tenant({ ...version('1'), 'b.yaml': configMap('b') });
      const gate = programs.hold(team.name);
      const second = team.commit({ ...version('2'), 'b.yaml': null });
      await gate.reached();
      await api(team, 'POST /pause', {}, own);
      gate.release();
      await team.ranAt(second);
      expect(await team.names('ConfigMap')).toEqual(['a', 'b']);
    });

    step('is a pause by nobody known, if its annotation cannot be read', async () => {
      await own.operator.stop();
      await team.annotate({ 'kube-applier.io/hold': 'stop, please' });
      await own.start({ flags: { 'open-actions': true } });
      expect((await team.until(({ handled }) => handled?.hold)).hold).toMatchObject({
        kind: 'paused',
        by: 'unknown',
      });
    });

    step('outlasts a restart, if it is a rollback', async () => {
      await api(team, 'POST /rollback', { form: { to: team.first.deployed } }, own);
      await own.operator.stop();
      const third = team.commit(version('3'));
      await own.start({ flags: { 'apply-engine': 'direct' } });
      await team.until(({ deployed }) => deployed === team.first.deployed);
      await waitsFor(team, third, 'RolledBack', own);
      await team.force();
      expect([await live(team), await team.names('ConfigMap')]).toEqual(['1', ['a', 'b']]);
    });
  });
});

describe.concurrent('spec.revision', () => {
  inSteps('of one namespace', (step) => {
    let team: Tenant;

    step('holds it at a commit of the branch', async () => {
      team = await world.tenant(version('1'), { selfHeal: true });
      const second = (await team.push(version('2'))).deployed;
      expect((await team.edit({ revision: team.first.deployed.slice(0, 10).toUpperCase() })).deployed).toBe(
        team.first.deployed,
      );
      expect(await live(team)).toBe('1');
      await waitsFor(team, second, 'Pinned');
      expect((await api(team, 'GET ')).body).toMatchObject({ state: 'pinned', upToDate: false });
    });

    step('is what a hand edit is undone to', async () => {
      await world.cluster.patch('ConfigMap', team.name, 'a', { data: { version: 'by hand' } });
      await eventually(async () => (await live(team)) === '1');
    });

    step('cannot name a commit of another branch', async () => {
      const foreign = world.repo.git('commit-tree', 'HEAD^{tree}', '-p', 'HEAD', '-m', 'Another proposal');
      world.repo.git('branch', team.name, foreign);
      expect(condition(await team.edit({ revision: foreign }), 'Ready')).toMatchObject({
        status: 'False',
        reason: 'NotInHistory',
      });
      expect(await live(team)).toBe('1');
    });

    step('lets go when it is removed', async () => {
      expect((await team.edit({ revision: null })).source).toBeUndefined();
      expect(await live(team)).toBe('2');
    });
  });
});

describe.concurrent('spec.windows', () => {
  inSteps('while they are closed', (step) => {
    let team: Tenant;

    step('a commit waits, and all say until when', async () => {
      team = await world.tenant(version('1'), { selfHeal: true });
      const { windows, until } = windowFor(3600);
      await world.cluster.patch('Waybill', team.name, 'main', { spec: { windows } });
      await team.until(({ waiting }) => waiting);
      const hash = team.commit(version('2'));
      expect(await waitsFor(team, hash, 'OutsideWindow')).toContain(until);
      expect((await team.status()).waiting.until).toBe(until);
      expect((await api(team, 'GET ')).body).toMatchObject({
        state: 'window',
        window: { open: false, until },
      });
      const page = await (await fetch(`${world.operator.url}/ns/${team.name}`)).text();
      expect(page).toContain(`wait until ${until.replace('T', ' ').replace('Z', ' UTC')}`);
      expect(await live(team)).toBe('1');
    });

    step('a forced run goes through, and says so', async () => {
      const forced = await team.force();
      expect(forced.lastRun.output).toContain('forced at a time that spec.windows do not allow');
      expect([forced.waiting, await live(team)]).toEqual([undefined, '2']);
    });

    step('a hand edit is shown and left', async () => {
      await world.cluster.patch('ConfigMap', team.name, 'a', { data: { version: 'by hand' } });
      await team.until(({ drift }) => drift);
      expect(await live(team)).toBe('by hand');
    });
  });

  test('a forced run goes on through its later waves', async () => {
    const team = await world.namespace();
    const first = annotated(deployment('first', { replicas: 1 }), { 'kube-applier.io/wave': '-1' });
    await world.fetched(team.commit({ ...version('1'), 'first.yaml': first }));
    await team.createWaybill({ windows: windowFor(3600).windows });
    await team.until(({ waiting }) => waiting);
    await world.operator.forceRun(team.name);
    await eventually(async () => (await team.status()).stages.current === 'wave -1');
    expect(await live(team)).toBeUndefined();
    await eventually(async () => (await markPodsReady(world.cluster, team.name)).length > 0);
    await team.until(({ deployed }) => deployed);
    expect(await live(team)).toBe('1');
  });

  inSteps('of a new Waybill', (step) => {
    let team;

    step('let it run by itself when they open', async () => {
      team = await world.namespace();
      await world.fetched(team.commit(version('1')));
      await team.createWaybill({ windows: windowFor(3600).windows });
      await team.until((status) => condition(status, 'Ready')?.reason === 'OutsideWindow');
      const { windows, until } = windowFor(2);
      const { lastRun } = await team.edit({ windows: [...windows, ...windowFor(3600, 'allow').windows] });
      expect([lastRun.success, lastRun.started >= until]).toEqual([true, true]);
    });

    step('are named if they are not valid', async () => {
      const bad = await team.edit({
        windows: [{ kind: 'deny', schedule: '0 25 * * *', duration: '1d', timeZone: 'Berlin' }],
      });
      expect(condition(bad, 'Ready').message).toMatch(
        /0\.schedule must be a cron.*0\.duration must.*0\.timeZone must/,
      );
    });
  });
});

describe.skipIf(!chromiumPath)('the page', () => {
  const open = useBrowser();

  test.for([true, false])('pauses, rolls back and resumes, with JavaScript %s', async (javaScriptEnabled) => {
    const team = await world.tenant(version('1'));
    await team.push(version('2'));
    const token = await tokenThatMay(world.cluster, team.name, ['patch']);
    const page = await open(`${world.operator.url}/ns/${team.name}`, { javaScriptEnabled });
    const press = async (name: string | RegExp, reason = '') => {
      await page.fill('#token', token);
      await page.fill('#reason', reason);
      await page.getByRole('button', { name }).click();
    };
    await press('Pause', '<b>broken</b>');
    await page
      .getByText(/Paused by system:serviceaccount:.*<b>broken<\/b>/)
      .first()
      .waitFor();
    await press('Roll back…', 'it crashes');
    await page.locator('#preview .diff').waitFor();
    if (javaScriptEnabled) expect(await accessibilityFaults(page)).toEqual([]);
    expect(await live(team)).toBe('2');
    // What was typed before the question counts for the answer.
    await page.click('#confirm-rollback');
    await page.getByText(/Rolled back to .* by system:serviceaccount:.*: it crashes/).waitFor();
    await eventually(async () => (await live(team)) === '1');
    await press('Resume…');
    await page.click('#confirm-resume');
    await eventually(async () => (await live(team)) === '2');
  });
});
