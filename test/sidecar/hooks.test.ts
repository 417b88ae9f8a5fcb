import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/ports.js';
import { createSite, endpoint, fileOf, gitServer, linesOf, newPath, script } from './harness.js';

describe('an exec hook', () => {
  test("runs in the published tree with our variables and git's login, and again after a restart", async () => {
    const site = createSite();
    const server = await gitServer('me:hunter2');
    const runs = newPath();
    const hook = script(
      `git ls-remote origin && echo "$GITSYNC_HASH $(pwd) $(cat ../../link/file) $OWN $#" >>${runs}`,
    );
    const flags = { repo: server.url(site.repo.path), username: 'me', 'exechook-command': hook };
    for (const OWN of ['x', 'y']) await site.synced(flags, { OWN, GITSYNC_PASSWORD: 'hunter2' });
    const start = `${site.first} ${join(site.root, '.worktrees', site.first)} one`;
    expect(linesOf(runs)).toEqual([`${start} x 0`, `${start} y 0`]);
  });

  test('is retried with the newest commit, and its failure is not that of the sync', async () => {
    const [runs, broken] = [newPath(), fileOf('')];
    const hook = script(`[ ! -e ${broken} ] && echo $GITSYNC_HASH >>${runs}`);
    const site = createSite({
      'exechook-command': hook,
      'exechook-backoff': '1s',
      'error-file': 'error',
      verbose: 2,
    });
    const sidecar = await site.serve();
    await sidecar.logged('hook failed');
    const second = site.repo.commit({ file: 'two' });
    await sidecar.logged('updated successfully', 2);
    expect([(await sidecar.get('/')).status, existsSync(join(site.root, 'error'))]).toEqual([200, false]);
    rmSync(broken);
    await sidecar.logged('hook succeeded');
    await sidecar.logged('update not required', sidecar.count('update not required') + 2);
    expect(linesOf(runs)).toEqual([second]);
    expect(await sidecar.metrics()).toContain(
      'git_sync_hook_run_count_total{name="exechook",status="success"} 1\n',
    );
    expect(await sidecar.metrics()).toContain(
      'git_sync_hook_run_count_total{name="exechook",status="error"}',
    );
  });

  test('that is slow holds up no sync, and keeps its tree until it ends', async () => {
    const [runs, go] = [newPath(), newPath()];
    const hook = script(`until [ -e ${go} ]; do sleep 0.02; done; echo "$(cat file)" >>${runs}`);
    const site = createSite({ 'exechook-command': hook, 'exechook-timeout': '5m', verbose: 2 });
    const sidecar = site.start();
    await site.reaches(site.first);
    const second = site.repo.commit({ file: 'two' });
    await sidecar.logged(`not required","ref":"HEAD","remote":"${second}`);
    writeFileSync(go, '');
    await eventually(() => expect([linesOf(runs), site.trees()]).toEqual([['one', 'two'], [second]]));
  });

  test.each([
    ['echo broken >&2; exit 3', '1m', 'exited with status 3: broken'],
    ['sleep 600', '1s', 'the exechook timed out after 1s'],
  ])('%j fails a one-time sync', async (body, timeout, message) => {
    const site = createSite({ 'exechook-command': script(body), 'exechook-timeout': timeout });
    expect(await site.once()).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
    expect(site.read()).toBe('one');
  });
});

describe('a pre-publish hook', () => {
  const check = () => script('grep -qv bad file && echo built >>output');

  test('ends before the link changes, and does not run on a restart', async () => {
    const site = createSite({
      'pre-publish-exechook-command': script('test ! -e ../../link && echo built >>output'),
    });
    await site.synced();
    await site.synced();
    expect(site.read('output')).toBe('built\n');
  });

  test('that fails keeps its commit from readers, until a good one comes', async () => {
    const site = createSite({
      'pre-publish-exechook-command': check(),
      'pre-publish-exechook-backoff': '1s',
    });
    await site.synced();
    site.repo.commit({ file: 'bad' });
    expect([(await site.once()).code, site.read()]).toEqual([1, 'one']);
    const sidecar = await site.serve();
    await eventually(async () => (await sidecar.get('/')).ok);
    expect(site.read()).toBe('one');
    await site.reaches(site.repo.commit({ file: 'good' }));
    expect(site.read('output')).toBe('built\n');
  });
});

describe('a webhook', () => {
  test('is retried until it gets its status, and called for each commit', async () => {
    const statuses = [200, 204, 204];
    const receiver = await endpoint(() => ({ status: statuses.shift() }));
    const site = createSite({
      'webhook-method': 'PUT',
      'webhook-success-status': 204,
      'webhook-backoff': '1s',
    });
    const sidecar = site.start({ 'webhook-url': `${receiver.url}/hunter2`, 'webhook-timeout': '1m' });
    await sidecar.logged('hook succeeded');
    const second = site.repo.commit({ file: 'two' });
    await sidecar.logged('hook succeeded', 2);
    expect(receiver.requests.map(({ method, headers }) => `${method} ${headers['gitsync-hash']}`)).toEqual(
      [site.first, site.first, second].map((hash) => `PUT ${hash}`),
    );
    expect(sidecar.output()).not.toContain('hunter2');
  });

  test('follows redirects, with the login of its URL', async () => {
    const receiver = await endpoint(({ url }) =>
      url === '/' ? { status: 307, headers: { location: '/b' } } : {},
    );
    const site = createSite({
      'webhook-url': receiver.url.replace('//', '//me:pw@'),
      'webhook-timeout': '1m',
    });
    await site.synced();
    expect(receiver.requests[1]).toMatchObject({
      method: 'POST',
      url: '/b',
      headers: { 'gitsync-hash': site.first, authorization: `Basic ${btoa('me:pw')}` },
    });
  });

  test('that takes any status still needs an answer', async () => {
    const site = createSite({ 'webhook-success-status': 0 });
    const receiver = await endpoint(({ url }) => (url === '/silent' ? undefined : { status: 500 }));
    await site.synced({ 'webhook-url': receiver.url, 'webhook-timeout': '1m' });
    for (const url of [`${receiver.url}/silent`, `http://127.0.0.1:${await freePort()}`]) {
      expect((await site.once({ 'webhook-url': url })).code).toBe(1);
    }
  });
});
