import { createHmac } from 'node:crypto';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { revisionsOf } from '../../../src/deployment/revisions.js';
import { eventually } from '../../support/eventually.js';
import { configMap, secret } from '../../support/manifests.js';
import type { Operator } from '../../support/operator.js';
import { runProcess, tempFolder } from '../../support/owned.js';
import { executable } from '../../support/programs.js';
import { createRepository } from '../../support/repository.js';
import { sshd, startSshd } from '../../support/sshd.js';
import { inSteps } from '../../support/steps.js';
import { World } from '../../support/world.js';
import { applyByHand, dismiss } from '../apply/by-hand.js';
import { common, live, ready, useSources, version } from './following.js';

const { world, forge, operatorsKey, stops, api, served, following } = await useSources();

describe.concurrent('spec.source', () => {
  inSteps('with a login of its own', (step) => {
    let { server, repo, first, url } = {} as Awaited<ReturnType<typeof served>>;
    let team: Awaited<ReturnType<typeof following>>;
    let second: string;
    beforeAll(async () => {
      ({ server, repo, first, url } = await served('ana:first'));
      team = await following(
        { url, secretRef: { name: 'git' } },
        { git: { username: 'ana', password: 'first' } },
      );
    });

    step('is followed, and named in the status', async () => {
      expect((await team.deploys(first)).source).toEqual({ url, ref: 'HEAD' });
    });

    step('shows in the API and the metrics once its password is refused', async () => {
      server.login = 'ana:second';
      second = repo.commit({ ...version('2'), 'b.yaml': configMap('b') });
      await eventually(async () =>
        expect((await api(team, 'GET ')).body.repository.problem).toMatch('HTTP 401'),
      );
      await world.operator.reports(`source_up{namespace="${team.name}",url="${url}"} 0`);
    });

    step('is followed with the new password, by wait, the API, links and commit statuses', async () => {
      await world.cluster.patch('Secret', team.name, 'git', { stringData: { password: 'second' } });
      const wait = ['wait', team.name, '--commit', second];
      expect(
        await runProcess(process.execPath, [executable, ...wait], { env: world.cluster.env }),
      ).toMatchObject({ code: 0 });
      await eventually(async () => (await api(team, `GET /commits/${first}`)).body.state === 'deployed');
      await eventually(async () =>
        expect((await api(team, 'GET ')).body).toMatchObject({
          upToDate: true,
          repository: { remote: url, commit: { hash: second } },
        }),
      );
      for (const path of [`/ns/${team.name}`, `/?q=${team.name}`])
        expect(await (await fetch(world.operator.url + path)).text()).toContain(
          `href="${url}/commit/${second.slice(0, 7)}`,
        );
      await eventually(() =>
        forge.requests.some(({ path }) => path === `/api/v1/repos${repo.path}/statuses/${second}`),
      );
    });

    step('prunes what leaves it', async () => {
      await team.deploys(repo.commit({ 'b.yaml': null }));
      expect(await team.names('ConfigMap')).toEqual(['a']);
    });

    step("is closed to another Waybill, and is never sent the operator's login", async () => {
      const stranger = await following({ url });
      expect(await stranger.fails('SourceFailed')).toMatch(`cannot fetch ${url}`);
      expect(await live(stranger)).toBeUndefined();
      const logins = new Set(
        server.requests.map(({ headers }) => atob(headers.authorization?.slice(6) ?? '')),
      );
      expect(logins).toEqual(new Set(['', 'ana:first', 'ana:second']));
      await dismiss(world.cluster, stranger);
    });

    step('is kept on disk until its Waybill goes', async () => {
      const copies = (folder = String(world.operator.flags['repo-dest'])) =>
        readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter(
          (name) =>
            name.endsWith('FETCH_HEAD') && readFileSync(join(folder, name), 'utf8').includes(repo.path),
        );
      await eventually(() => copies().length > 0);
      // The scratch folder is memory.
      expect(copies(world.operator.scratch)).toEqual([]);
      await world.cluster.delete('Waybill', team.name, 'main');
      await eventually(() => copies().length === 0);
    });
  });

  test('gives nothing to a URL that is not allowed', async () => {
    const { server, url } = await served();
    const elsewhere = await following({ url: url.replace('127.0.0.1', 'localhost') });
    expect(await elsewhere.fails('SourceNotAllowed')).toMatch('matches nothing in -allowed-sources');
    for (const source of [
      { url: url.replace('//', '//ana:secret@') },
      { url: '/src' },
      { url, branch: 'a', tag: 'b' },
    ])
      await expect(elsewhere.edit({ source })).rejects.toThrow(/spec\.source/);
    expect(server.requests).toEqual([]);
    await dismiss(world.cluster, elsewhere);
  });

  test('gives nothing by a Secret that the delegate may not read', async () => {
    const { server, url } = await served();
    const team = await world.namespace();
    await world.cluster.create(team.name, secret('git', { password: 'secret' }));
    await world.cluster.delete('RoleBinding', team.name, 'kube-applier-delegate');
    await team.createWaybill({ source: { url, secretRef: { name: 'git' } } });
    expect(ready(await team.until(({ lastRun }) => lastRun)).message).toMatch(
      'the delegate may not get Secret',
    );
    expect(server.requests).toEqual([]);
    await dismiss(world.cluster, team);
  });

  test("has the namespace's folder by default", async () => {
    const { url, first } = await served();
    const byName = await following({ url }, {}, { repositoryPath: '' });
    expect(await byName.fails('FolderMissing')).toMatch(byName.name);
    expect((await byName.edit({ repositoryPath: '.' })).deployed).toBe(first);
    await dismiss(world.cluster, byName);
  });

  test('deletes nothing while it cannot be asked, and a change of source obeys the brake', async () => {
    const { server, repo, url } = await served();
    const team = await following({ url }, {}, { prune: false });
    await team.deploys(repo.commit({ 'b.yaml': configMap('b') }));
    await team.deploys(repo.commit({ 'b.yaml': null }));
    server.mode = 'drop';
    expect(ready(await team.edit({ prune: true })).reason).toBe('StaleCommit');
    expect(await team.names('ConfigMap')).toEqual(['a', 'b']);

    const other = await served();
    const status = await team.edit({ pruneLimit: 0, source: { url: other.url } });
    expect(status).toMatchObject({ heldPrune: { commit: other.first, count: 1 } });
    expect(revisionsOf(status)).toEqual([]);
    expect(await team.names('ConfigMap')).toEqual(['a', 'b']);
    await dismiss(world.cluster, team);
  });

  test('whose branch has been removed fails and says so, keeps its objects, and recovers with the branch', async () => {
    const { repo, url, first } = await served();
    repo.git('branch', 'preview');
    const team = await following({ url, branch: 'preview' });
    await team.deploys(first);
    repo.git('branch', '--delete', 'preview');
    await eventually(async () =>
      expect(ready(await team.force())).toMatchObject({
        status: 'False',
        reason: 'SourceFailed',
        message: `cannot fetch ${url}: the repository has no branch preview`,
      }),
    );
    // A run that named no commit would seem to have missed this one, and start again at once.
    expect([(await team.status()).commit.hash, await live(team)]).toEqual([first, '1']);
    repo.git('branch', 'preview');
    expect(ready(await team.force()).status).toBe('True');
    await dismiss(world.cluster, team);
  });

  test.skipIf(!sshd)(
    "over SSH follows a range that never goes back by itself, and bases lack the operator's key",
    async () => {
      const server = await startSshd();
      stops.push(server.stop);
      const repo = createRepository();
      const release = (tag: string, files: object) => {
        const hash = repo.commit({ ...files });
        repo.git('tag', tag);
        return hash;
      };
      const first = release('v1.0.0', version('1'));
      const git = {
        identity: server.keyFor(repo.path).text,
        known_hosts: readFileSync(server.knownHostsFile, 'utf8'),
      };
      const team = await following(
        { url: server.url(repo.path), semver: '1.x', secretRef: { name: 'git' } },
        { git },
      );
      await team.deploys(first);
      release('v2.0.0', version('next'));
      expect((await team.deploys(release('v1.1.0', version('2')))).source.tag).toBe('v1.1.0');
      repo.git('tag', '--delete', 'v1.1.0');
      expect(await team.fails('VersionWentBack')).toMatch('v1.1.0 has been applied');
      expect(await live(team)).toBe('2');
      expect((await api(team, 'POST /rollback', { to: first })).status).toBe(200);
      await team.deploys(first);
      await api(team, 'POST /resume');

      const secrets = createRepository({ path: join(tempFolder(), 'private.git') });
      secrets.commit({ 'kustomization.yaml': { resources: ['a.yaml'] }, ...version('private') });
      writeFileSync(operatorsKey, server.keyFor(secrets.path).text);
      const base = { 'kustomization.yaml': { resources: [server.url(secrets.path)] } };
      release('v1.2.0', base);
      expect(await team.fails('RemoteBaseFailed')).toMatch('Permission denied');
      expect(await live(await world.tenant(base))).toBe('private');
      await world.cluster.delete('Waybill', team.name, 'main');
    },
  );

  test('with a tagPrefix follows its own tags in a monorepo, and never goes back by itself', async () => {
    const { repo, url, first } = await served();
    const release = (tag: string) => {
      const hash = repo.commit(version(tag));
      repo.git('tag', tag);
      return hash;
    };
    repo.git('tag', 'shop/v1.0.0');
    const cart = release('cart/v1.0.5');
    const semver = '>=1.0.0, !=1.2.0';
    const team = await following({ url, semver, tagPrefix: 'shop/' });
    const other = await following({ url, semver, tagPrefix: 'cart/' });
    await Promise.all([team.deploys(first), other.deploys(cart)]);
    for (const tag of ['v9.0.0', 'shop/v1.2.0']) release(tag);
    expect((await team.deploys(release('shop/v1.1.0'))).source.tag).toBe('shop/v1.1.0');
    repo.git('tag', '--delete', 'shop/v1.1.0');
    expect(await team.fails('VersionWentBack')).toMatch('shop/v1.1.0 has been applied');
    await team.edit({ source: { tagPrefix: 'cart/' } });
    await team.deploys(cart);
    await expect(team.edit({ source: { semver: null } })).rejects.toThrow('tagPrefix only with semver');
    for (const { name } of [team, other]) await world.cluster.delete('Waybill', name, 'main');
  });

  /** Two replicas with one worker each, which fetch only when a webhook tells them to. */
  async function replicas() {
    const own = new World(world.cluster);
    stops.push(() => own.stop());
    const flags = {
      ...common,
      'worker-count': 1,
      'repo-sync-interval': '1h',
      'webhook-secret': 'shared',
      'leader-elect': true,
      'leader-elect-lease-duration': '60s',
      'leader-elect-namespace': 'kube-applier',
    };
    const leader = await own.start({ flags });
    await eventually(async () => /^kube_applier_leader 1$/m.test(await leader.metrics()));
    const standby = await own.start({ flags });
    const push = ({ url }: Operator, path: string) => {
      const body = JSON.stringify({ repository: { full_name: path } });
      const signature = createHmac('sha256', 'shared').update(body).digest('hex');
      return fetch(`${url}/api/v1/webhook`, {
        method: 'POST',
        body,
        headers: { 'x-gitea-signature': signature },
      });
    };
    const standbyHas = (hash: string) => eventually(() => standby.output().includes(hash));
    return { own, leader, standby, push, standbyHas };
  }

  test('that hangs holds no worker, and a webhook wakes just its source on every replica', async () => {
    const { own, leader, standby, push, standbyHas } = await replicas();
    const [hanging, quiet, { repo, url, first }] = [await served(), await served(), await served()];
    hanging.server.mode = 'silent';
    const stuck = await following({ url: hanging.url }, {}, {}, own);
    await eventually(() => hanging.server.requests.length >= 2);
    const [other, team] = [
      await following({ url: quiet.url }, {}, {}, own),
      await following({ url }, {}, {}, own),
    ];
    await Promise.all([other.deploys(quiet.first), team.deploys(first)]);
    expect((await stuck.status()).lastRun?.success).not.toBe(true);
    await Promise.all([standbyHas(first), standbyHas(quiet.first)]);

    const unseen = quiet.repo.commit(version('unseen'));
    const second = repo.commit(version('2'));
    await push(standby, repo.path);
    await Promise.all([team.deploys(second), standbyHas(second)]);
    expect(leader.output() + standby.output()).not.toContain(unseen);
  });

  test('is fetched by a standby that takes over, before it runs', async () => {
    const { own, leader, standby, push, standbyHas } = await replicas();
    const { server, repo, url, first } = await served();
    const team = await following({ url }, {}, {}, own);
    await Promise.all([team.deploys(first), standbyHas(first)]);

    // A prune makes the leader alone fetch, so the standby is left at a commit that lacks c.
    await team.edit({ prune: false });
    await applyByHand(world.cluster, team.name, configMap('stale'));
    const third = repo.commit({ ...version('3'), 'c.yaml': configMap('c') });
    await team.edit({ prune: true });
    await team.deploys(third);
    const { uid } = (await team.get('ConfigMap', 'c')).metadata;
    expect(standby.output()).not.toContain(third);
    server.mode = 'drop';
    await leader.stop('SIGTERM');
    await team.fails('StaleCommit');
    expect(await live(team)).toBe('3');
    server.mode = 'serve';
    await push(standby, repo.path);
    expect((await team.force()).deployed).toBe(third);
    expect((await team.get('ConfigMap', 'c')).metadata.uid).toBe(uid);
  });
});
