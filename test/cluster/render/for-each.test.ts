import { createHmac } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eventually } from '../../support/eventually.js';
import { startGitHttp } from '../../support/git-http.js';
import { configMap, delegateBinding, role, secret, waybill } from '../../support/manifests.js';
import { runProcess } from '../../support/owned.js';
import { executable } from '../../support/programs.js';
import { createRepository, writeFiles } from '../../support/repository.js';
import { inSteps } from '../../support/steps.js';
import {
  type Tenant,
  World,
  condition,
  resultOf,
  runsOf,
  sharedCluster,
  useWorld,
} from '../../support/world.js';

const flags = { 'apply-engine': 'direct', 'allowed-sources': 'http://127.0.0.1:*/**' };
const world = useWorld({ flags });

const template = (version = '1') => ({
  'a.yaml': configMap('${each_name}', { path: '${each_path}', version }),
});
const command = (args: string[], cwd?: string) =>
  runProcess(process.execPath, [executable, ...args], { env: world.cluster.env, cwd });

/** Waits until the namespace has just these ConfigMaps, and the run that did that has ended. */
async function has(team: Pick<Tenant, 'names' | 'until'>, ...names: string[]) {
  await eventually(async () => expect(await team.names('ConfigMap')).toEqual(names));
  return team.until((status) => status.deployment.phase === 'deployed');
}

describe.concurrent('forEach', () => {
  inSteps('over folders', (step) => {
    const folder = (path: string, text = '') => ({ [`each/${path}/README`]: text });
    let team: Tenant;
    let both: string;
    beforeAll(async () => {
      world.repo.commit({ ...folder('apps/a'), ...folder('infra/dns') });
      team = await world.tenant(template(), { forEach: { folders: ['each/apps/*', 'each/infra/*'] } });
      await has(team, 'a', 'dns');
    });

    step('shows a new folder in a diff', async () => {
      const clone = createRepository();
      clone.git('pull', '--quiet', world.repo.path);
      writeFiles(clone.path, folder('apps/b'));
      const diff = await command(['diff', '--since', 'HEAD', '-l', `shard=${world.shard}`], clone.path);
      expect(diff.stdout.match(/^#.*/gm)).toEqual([
        `## ${team.name}`,
        `# create configmap/b (${team.name}/a.yaml)`,
      ]);
    });

    step('follows folders as they come and go, and not what is in them', async () => {
      await world.fetched(world.repo.commit(folder('apps/a', 'A change inside a match.')));
      both = world.repo.commit(folder('apps/b'));
      expect(runsOf(await team.ranAt(both))).toHaveLength(2);
      world.repo.commit({ 'each/apps/a': null });
      expect((await has(team, 'b', 'dns')).deployment.number).toBe(3);
    });

    step('prunes nothing for an empty glob', async () => {
      const renamed = await team.ranAt(world.repo.commit({ 'each/apps': null }));
      expect(resultOf(renamed, 'configmap/b')).toMatchObject({
        action: 'kept',
        note: 'each/apps/* in spec.forEach.folders matches nothing',
      });
      await team.edit({ forEach: { folders: ['each/infra/*'] } });
      await has(team, 'dns');
    });

    step('has the folders of the commit that it is pinned to', async () => {
      await team.edit({ forEach: { folders: ['each/*/*'] }, revision: both });
      await has(team, 'a', 'b', 'dns');
    });
  });

  inSteps("over the branches of the operator's repository", (step) => {
    const own = new World(sharedCluster());
    const { git } = own.repo;
    let team: Tenant;
    beforeAll(async () => {
      await own.start({ flags });
      team = await own.tenant(template(), { forEach: { branches: ['preview/*'] } });
    });
    afterAll(() => own.stop());

    step('is Ready with no match, and follows the first', async () => {
      expect([condition(team.first, 'Ready').status, team.first.warnings]).toEqual([
        'True',
        ['spec.forEach.branches matches nothing, so nothing is applied or pruned'],
      ]);
      git('branch', 'preview/One');
      await has(team, 'one');
    });

    step('does not run for a restart, another branch, or a push to a match', async () => {
      const before = await team.status();
      await own.operator.stop();
      git('branch', 'other');
      await own.start({ flags });
      const unrelated = own.repo.commit({ 'README.md': 'Other words' });
      git('branch', '--force', 'preview/One');
      await own.fetched(unrelated);
      await team.push(template('2'));
      expect(runsOf(await team.status())).toHaveLength(runsOf(before).length + 1);
    });

    step('finds what changed while it was down', async () => {
      await own.operator.stop();
      git('branch', '--move', 'preview/One', 'preview/two');
      await own.start({ flags });
      await has(team, 'two');
    });

    step('gives a new branch the template that it was rolled back to', async () => {
      expect(await command(['rollback', team.name, '--yes'])).toMatchObject({ code: 0 });
      git('branch', 'preview/three');
      await has(team, 'three', 'two');
      for (const name of ['two', 'three']) expect((await team.get('ConfigMap', name)).data.version).toBe('1');
    });

    step('prunes for a deleted branch, unless nothing matches then', async () => {
      git('branch', '--delete', '--force', 'preview/three');
      await has(team, 'two');
      git('branch', '--delete', '--force', 'preview/two');
      await team.until(({ warnings }) => /matches nothing/.test(warnings));
      await has(team, 'two');
      await team.edit({ forEach: { branches: ['preview/*', 'master'] } });
      await has(team, 'master');
    });

    step('has no use for branches once it retires, and comes to rest', async () => {
      expect(await command(['resume', team.name])).toMatchObject({ code: 0 });
      await team.edit({ retire: true });
      const retired = await has(team);
      await own.fetched(own.repo.commit());
      await own.fetched(own.repo.commit());
      expect(runsOf(await team.status()).length).toBeLessThanOrEqual(runsOf(retired).length + 1);
    });
  });
});

describe.concurrent('forEach over the branches of a remote', () => {
  test("a preview follows a branch of the operator's own private repository, and goes with it", async ({
    onTestFinished,
  }) => {
    const [own, server] = [new World(world.cluster), await startGitHttp({ login: 'git:token' })];
    onTestFinished(() => own.stop().then(server.stop));
    const [{ git, commit }, url] = [own.repo, server.url(own.repo.path)];
    const login = { username: 'git', password: 'token' };
    await own.start({
      flags: { ...flags, 'repo-remote': url, 'git-credential': JSON.stringify({ url, ...login }) },
    });
    const team = await own.namespace();
    const rule = { apiGroups: ['kube-applier.io'], resources: ['waybills'], verbs: ['*'] };
    const binding = delegateBinding('RoleBinding', 'children', 'Role/children', team.name);
    for (const object of [secret('git', login), role('Role', 'children', [rule]), binding])
      await own.cluster.create(team.name, object);
    const spec = {
      ...{ sharesNamespace: true, pruneScope: 'owned', onRemoval: 'retire', repositoryPath: 'shop' },
      source: { url, branch: '${each_path}', secretRef: { name: 'git' } },
      variables: { values: { preview: '${each_name}' } },
    };
    const shop = (version: string) => ({ 'shop/a.yaml': configMap('${preview}', { version }) });
    commit(shop('released'));
    await own.fetched(
      team.commit({ 'a.yaml': waybill(spec, { name: 'shop-${each_name}', labels: { shard: own.shard } }) }),
    );
    await team.createWaybill({ forEach: { branches: ['preview/*', 'master'] }, pruneScope: 'owned' });
    await has(team, 'master');

    git('checkout', '--quiet', '-b', 'preview/1.10');
    commit(shop('new'));
    git('checkout', '--quiet', 'master');
    await eventually(async () => expect((await team.get('ConfigMap', '1-10')).data.version).toBe('new'));
    expect((await team.get('ConfigMap', 'master')).data.version).toBe('released');

    git('branch', '--delete', '--force', 'preview/1.10');
    await eventually(async () => expect(await team.names('Waybill')).toEqual(['main', 'shop-master']));
    await has(team, 'master');
  });

  test('asks the remote before it deletes, and a webhook brings a branch, or the cure for one', async ({
    onTestFinished,
  }) => {
    const [own, server, repo] = [new World(world.cluster), await startGitHttp(), createRepository()];
    onTestFinished(() => own.stop().then(server.stop));
    await own.start({ flags: { ...flags, 'repo-sync-interval': '1h', 'webhook-secret': 'shared' } });
    const announce = (...args: string[]) => {
      repo.git('branch', ...args);
      const headers = { 'x-gitea-signature': createHmac('sha256', 'shared').update('{}').digest('hex') };
      return fetch(`${own.operator.url}/api/v1/webhook`, { method: 'POST', body: '{}', headers });
    };
    const commit = repo.commit(template());
    repo.git('branch', 'a');
    const team = await own.namespace();
    const source = { url: server.url(repo.path) };
    await team.createWaybill({ source, repositoryPath: '.', forEach: { branches: ['*'] }, pruneLimit: 0 });
    await has(team, 'a', 'master');

    await announce('A');
    await team.until(({ lastRun }) => lastRun.errorMessage.includes('A and a both make configmap/a'));
    await announce('--delete', 'A');
    expect((await team.until(({ lastRun }) => lastRun.success)).lastRun.type).toBe('Git polling run');

    await announce('--delete', 'a');
    await team.until(({ heldPrune }) => heldPrune);
    server.mode = 'drop';
    await team.annotate({ 'kube-applier.io/confirm-prune': commit });
    await team.until(({ lastRun }) => lastRun.errorMessage.includes('nothing is deleted while'));

    // It is back, and no webhook has said so.
    const { uid } = (await team.get('ConfigMap', 'a')).metadata;
    repo.git('branch', 'a');
    server.mode = 'serve';
    await team.annotate({ 'kube-applier.io/confirm-prune': `${commit}/again` });
    await team.until((status) => resultOf(status, 'configmap/a')?.action === 'unchanged');
    expect((await team.get('ConfigMap', 'a')).metadata.uid).toBe(uid);
  });
});

test('spec.kustomize gives each match a namespace, follows its component, and still prunes after a time with no match', async () => {
  const [one, two] = await Promise.all([world.namespace('site'), world.namespace('site')]);
  const labelled = (tier: string) => ({
    'parts/tier/kustomization.yaml': { kind: 'Component', labels: [{ pairs: { tier } }] },
  });
  world.repo.commit({ ...labelled('a'), [`sites/${one.name}/README`]: '' });
  const team = await world.admin(() => ({}), {
    extraNamespaces: ['site-*'],
    forEach: { folders: ['sites/*'] },
    kustomize: { namespace: '${each_name}', components: ['../parts/tier'] },
  });
  await team.ranAt(world.repo.commit(labelled('b')));
  expect((await one.get('ConfigMap', 'a')).metadata.labels).toEqual({ tier: 'b' });

  await team.ranAt(world.repo.commit({ sites: null }));
  await team.force();
  expect(await one.names('ConfigMap')).toEqual(['a']);
  await team.ranAt(world.repo.commit({ [`sites/${two.name}/README`]: '' }));
  expect([await one.names('ConfigMap'), await two.names('ConfigMap')]).toEqual([[], ['a']]);
});
