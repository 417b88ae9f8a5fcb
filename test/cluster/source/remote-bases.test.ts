import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startGitHttp } from '../../support/git-http.js';
import { configMap, secret } from '../../support/manifests.js';
import { tempFolder } from '../../support/owned.js';
import { listen } from '../../support/ports.js';
import { createRepository } from '../../support/repository.js';
import { createKey, sshd, startSshd } from '../../support/sshd.js';
import { inSteps } from '../../support/steps.js';
import { createSivKey } from '../../support/strongbox.js';
import { World, sharedCluster } from '../../support/world.js';
import { dismiss } from '../apply/by-hand.js';

function base(name: string, files: object = {}) {
  const repository = createRepository({ path: join(tempFolder(), `${name}.git`) });
  repository.commit({
    'app/kustomization.yaml': { resources: ['c.yaml'] },
    'app/c.yaml': configMap(name),
    ...files,
  });
  return repository;
}

describe.skipIf(!sshd).concurrent('remote bases over sshd', () => {
  const [open, one, two] = [base('open'), base('one'), base('two')];
  const world = new World(sharedCluster());
  let server: Awaited<ReturnType<typeof startSshd>>;

  beforeAll(async () => {
    server = await startSshd();
    await world.start({
      flags: {
        'git-ssh-key-path': server.keyFor(open.path).file,
        'git-ssh-known-hosts-path': server.knownHostsFile,
      },
    });
  });
  afterAll(async () => void (await Promise.all([world.stop(), server.stop()])));

  async function tenantWithKeys(kustomization: string | object, items: object) {
    const team = await world.namespace();
    await world.cluster.create(team.name, secret('kube-applier-git-ssh', items));
    await world.fetched(team.commit({ 'kustomization.yaml': kustomization }));
    await team.createWaybill({ gitSSHSecretRef: { name: 'kube-applier-git-ssh' } });
    return { ...team, first: await team.until(({ lastRun }) => lastRun) };
  }

  inSteps('the default key', (step) => {
    let team;

    step('opens a base', async () => {
      team = await world.tenant({
        'kustomization.yaml': { resources: [`${server.url(open.path)}//app?ref=master`] },
      });
      expect(team.first.objects).toEqual([
        { id: 'configmap/open', action: 'created', source: `${server.url(open.path)}//app/c.yaml` },
      ]);
    });

    step('follows a ref that moves', async () => {
      open.commit({ 'app/c.yaml': configMap('open', { key: 'moved' }) });
      await team.edit({ runTimeout: 800 });
      expect((await team.get('ConfigMap', 'open')).data).toEqual({ key: 'moved' });
    });

    step('fails on a repository that it does not open, and prunes nothing', async () => {
      const { lastRun } = await team.push({
        'kustomization.yaml': { resources: [`${server.url(one.path)}//app`] },
      });
      expect(lastRun.errorMessage).toMatch(/remote base .*one\.git: .*does not open that repository/);
      expect(await team.names('ConfigMap')).toEqual(['open']);
      await dismiss(world.cluster, team);
    });
  });

  test('comments choose among several keys for one host', async () => {
    const kustomization = `resources:
  # kube-applier: key_one
  - ${server.url(one.path)}//app?ref=${one.git('rev-parse', 'HEAD')}
  # kube-applier: key_two
  - "${server.url(two.path)}/app"
`;
    const items = {
      key_one: server.keyFor(one.path).text.trim(),
      key_two: server.keyFor(two.path).text,
      known_hosts: readFileSync(server.knownHostsFile, 'utf8'),
    };
    const team = await tenantWithKeys(kustomization, items);
    expect(await team.names('ConfigMap')).toEqual(['one', 'two']);
    const { lastRun } = await team.push({
      'kustomization.yaml': kustomization.replace('key_two', 'key_three'),
    });
    expect(lastRun.errorMessage).toMatch(/has no item key_three/);
    await dismiss(world.cluster, team);
  });

  test('a lone key serves every base, and its known_hosts is checked', async () => {
    const kustomization = { resources: [`${server.url(one.path)}//app`] };
    const team = await tenantWithKeys(kustomization, { key_only: server.keyFor(one.path).text });
    expect(await team.names('ConfigMap')).toEqual(['one']);
    await world.cluster.patch('Secret', team.name, 'kube-applier-git-ssh', {
      stringData: { known_hosts: `[127.0.0.1]:${server.port} ${createKey().publicKey}` },
    });
    expect((await team.force()).lastRun.errorMessage).toMatch(/Host key verification failed/);
    await dismiss(world.cluster, team);
  });

  test("a host that the operator's known_hosts does not list is accepted, unless the Secret has its own", async () => {
    const elsewhere = await startSshd();
    const team = await tenantWithKeys(
      { resources: [`${elsewhere.url(one.path)}//app`] },
      { key_a: elsewhere.keyFor(one.path).text },
    );
    await world.cluster.patch('Secret', team.name, 'kube-applier-git-ssh', {
      stringData: { known_hosts: readFileSync(server.knownHostsFile, 'utf8') },
    });
    const strict = await team.force();
    await elsewhere.stop();
    expect([team.first.lastRun.errorMessage, strict.lastRun.errorMessage]).toEqual([
      '',
      expect.stringContaining('Host key verification failed'),
    ]);
    await dismiss(world.cluster, team);
  });

  test('an encrypted file of a remote base is decrypted', async () => {
    const siv = createSivKey();
    const sealed = base('sealed', {
      '.strongbox-keyid': siv.id,
      'app/c.yaml': siv.encrypt(secret('s', { key: 'from-afar' })),
    });
    const team = await tenantWithKeys(
      { resources: [`${server.url(sealed.path)}//app`] },
      { key_a: server.keyFor(sealed.path).text },
    );
    expect(team.first.lastRun.errorMessage).toMatch(/sealed\.git\/\/app\/c\.yaml cannot be decrypted/);
    await world.cluster.create(
      team.name,
      secret('kube-applier-strongbox-keyring', { '.strongbox_keyring': siv.keyring }),
    );
    await team.edit({ strongboxKeyringSecretRef: { name: 'kube-applier-strongbox-keyring' } });
    expect(atob((await team.get('Secret', 's')).data.key)).toBe('from-afar');
  });

  test('a token in the URL of a base is used, and never shown', async () => {
    const http = await startGitHttp({ login: 'robot:t0ken-in-url' });
    const reference = `${http.url(one.path).replace('//', '//robot:t0ken-in-url@')}//app`;
    const team = await world.tenant({ 'kustomization.yaml': { resources: [reference] } });
    expect(await team.names('ConfigMap')).toEqual(['one']);
    http.login = 'robot:another';
    const failed = await team.force();
    http.stop();
    expect(failed.lastRun.errorMessage).toMatch(/remote base http:\/\/127/);
    expect(JSON.stringify([team.first, failed, await team.events()]) + world.operator.output()).not.toContain(
      't0ken-in-url',
    );
    await dismiss(world.cluster, team);
  });

  test('a token in a query is not shown', async () => {
    const http = await startGitHttp();
    const team = await world.tenant({
      'kustomization.yaml': { resources: [`${http.url('/org/repo/main/all.yaml')}?token=t0ken-in-query`] },
    });
    expect(team.first.lastRun.errorMessage).toContain('all.yaml?token=***');
    expect(JSON.stringify(team.first)).not.toContain('t0ken-in-query');
    http.stop();
    await dismiss(world.cluster, team);
  });

  test('a silent host is given up', async () => {
    const http = await startGitHttp();
    http.mode = 'silent';
    const team = await world.tenant({
      'kustomization.yaml': { resources: [`${http.url(one.path)}//app?timeout=1`] },
    });
    http.stop();
    expect(team.first.lastRun.errorMessage).toMatch(/remote base .*one\.git: .*timed out after 1s/);
    await dismiss(world.cluster, team);
  });

  test('a manifest at a URL is fetched for each run', async () => {
    let served = configMap('served');
    const http = createServer((_, response) => response.end(JSON.stringify(served)));
    const team = await world.tenant({
      'kustomization.yaml': { resources: [`http://127.0.0.1:${await listen(http)}/release/v1/all.yaml`] },
    });
    served = configMap('later');
    await team.edit({ runTimeout: 800 });
    http.close();
    expect(await team.names('ConfigMap')).toEqual(['later']);
  });
});
