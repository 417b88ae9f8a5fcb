import { cpSync, existsSync, mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { reasonToSpare } from '../../src/sidecar/root-guard.js';
import { addUser } from '../../src/sidecar/user.js';
import { eventually } from '../support/eventually.js';
import { tempFolder } from '../support/owned.js';
import { createRepository, writeFiles } from '../support/repository.js';
import { createSite, fileOf, linesOf, newPath, script } from './harness.js';

const files = (text: string) => ({ a: text, m: text, z: text });
const seen = (site: ReturnType<typeof createSite>) =>
  ['a', 'm', 'z'].map((name) => site.read(name)).join(' ');

describe('killed', () => {
  test('after any git command of an update, it leaves a whole tree and then recovers', async () => {
    const site = createSite();
    const old = site.repo.commit(files('old'));
    await site.synced();
    const before = newPath();
    cpSync(site.root, before, { recursive: true, verbatimSymlinks: true });
    const next = site.repo.commit(files('new'));
    const left = new Set<string>();
    for (let calls = 2; ; calls++) {
      rmSync(site.root, { recursive: true });
      cpSync(before, site.root, { recursive: true, verbatimSymlinks: true });
      const tally = newPath();
      const git = script(`git "$@"; status=$?; echo >>${tally}
        [ "$(wc -l <${tally})" -eq ${calls} ] && kill -9 $PPID; exit $status`);
      if ((await site.once({ git })).code === 0) break;
      left.add(`${site.hash()} ${seen(site)}`);
      await site.synced();
      expect([site.trees(), seen(site)]).toEqual([[next], 'new new new']);
    }
    expect([...left]).toEqual([`${old} old old old`, `${next} new new new`]);
  });

  test.each([
    ['a new commit', files('new'), 'new new new'],
    ['the published commit again', undefined, 'old old old'],
  ])('halfway through writing %s, it leaves a whole tree and then recovers', async (_, change, wanted) => {
    const site = createSite();
    site.repo.commit({ ...files('old'), '.gitattributes': 'm filter=fatal' });
    await site.synced();
    if (change) site.repo.commit(change);
    const pid = newPath();
    const git = script(`echo $PPID >${pid}; exec git "$@"`);
    const fatal = script(`kill -9 "$(cat ${pid})" 0`);
    const killed = await site.once({ git, submodules: 'off', 'git-config': `filter.fatal.smudge:${fatal}` });
    expect([killed.code, seen(site)]).toEqual([null, 'old old old']);
    await site.synced({ submodules: 'off' });
    expect(seen(site)).toBe(wanted);
    expect(readdirSync(site.root).sort()).toEqual(['.git', '.worktrees', 'link']);
  });

  test('with locks held, it goes on without starting afresh', async () => {
    const site = createSite();
    await site.synced();
    const locks = ['shallow', 'config', 'HEAD', 'refs/heads/git-sync', `worktrees/${site.first}/index`];
    for (const lock of locks) writeFileSync(join(site.root, '.git', `${lock}.lock`), '');
    site.repo.commit({ file: 'two' });
    expect(await site.synced()).not.toContain('initializing');
    expect(site.read()).toBe('two');
  });
});

describe('damage', () => {
  test('to the repository does not take the tree from readers while the remote is away', async () => {
    const site = createSite();
    await site.synced();
    writeFiles(site.root, { '.git/objects': null, junk: 'x' });
    mkdirSync(join(site.root, '.git/objects'));
    expect((await site.once({ repo: newPath() })).code).toBe(1);
    expect([site.read(), existsSync(join(site.root, 'junk'))]).toEqual(['one', false]);
    await site.synced();
    expect(site.git('rev-parse HEAD')).toBe(site.first);
  });

  test('to the tree is mended by a running sidecar', async () => {
    const site = createSite({ period: '1h', 'sync-on-signal': 'HUP' });
    const sidecar = site.start();
    await sidecar.logged('updated successfully');
    const tree = `.worktrees/${site.first}`;
    const harms = [
      () => writeFiles(site.root, { [tree]: null }),
      () => writeFiles(site.root, { [`${tree}/.git`]: null, [`${tree}/file`]: null }),
      () => site.git('-c user.name=t -c user.email=t@t.invalid commit --allow-empty --message=local'),
      () => writeFiles(site.root, { link: null }),
    ];
    for (const [index, harm] of harms.entries()) {
      harm();
      sidecar.child.kill('SIGHUP');
      await sidecar.logged('updated successfully', index + 2);
      await eventually(() => !existsSync(join(site.root, '.standby')));
      expect([site.read(), site.git('rev-parse HEAD')]).toEqual(['one', site.first]);
    }
  });
});

describe('the root', () => {
  test('is wiped if it is no repository, and one around it is left alone', async () => {
    const site = createSite();
    const outer = createRepository();
    const head = outer.commit({ 'root/junk': 'x' });
    await site.synced({ root: join(outer.path, 'root') }, { GIT_DIR: join(outer.path, '.git') });
    expect(readdirSync(join(outer.path, 'root')).sort()).toEqual(['.git', '.worktrees', 'link']);
    expect([outer.git('rev-parse', 'HEAD'), outer.git('remote')]).toEqual([head, '']);
  });

  test.each([
    ['/', "is the file system's root"],
    ['/root', 'is a home folder'],
    ['/home/someone', 'is a home folder'],
    ['/data/me', 'is a home folder'],
    ['/data', 'holds a home folder'],
    ['/etc', 'is a system folder'],
    ['/srv', 'holds the repository to sync'],
    ['/tmp', 'holds the folder for temporary files'],
    ['/git', undefined],
    ['/tmp/git', undefined],
    ['/data/m', undefined],
    ['/home/someone/git', undefined],
  ])('%s: %s', (root, reason) => {
    expect(reasonToSpare(root, { homes: ['/data/me'], scratch: '/tmp', repository: '/srv/repo' })).toBe(
      reason,
    );
  });

  test('is refused if it is a home folder, be that a repository or not', async () => {
    const site = createSite();
    const dotfiles = createRepository();
    dotfiles.commit({ notes: 'mine' });
    const plain = tempFolder('home');
    writeFiles(plain, { notes: 'mine' });
    for (const home of [plain, dotfiles.path]) {
      const before = readdirSync(home);
      const { code, stderr } = await site.once({ root: home }, { HOME: home });
      expect([code, readdirSync(home)]).toEqual([1, before]);
      expect(stderr).toContain(`refusing to wipe --root ${home}: it is a home folder`);
    }
  });

  test('may be a home folder that was empty, whose other files are then never removed', async () => {
    const site = createSite();
    await site.synced({}, { HOME: site.root });
    writeFiles(site.root, { notes: 'mine', '.git/objects': null });
    await site.synced({}, { HOME: site.root });
    expect([site.read(), readFileSync(join(site.root, 'notes'), 'utf8')]).toEqual(['one', 'mine']);
  });
});

test('an unknown user is added to a passwd file once', async () => {
  const passwd = fileOf('root:x:0:0::/root:/bin/sh');
  for (const uid of [0, 1234, 1234]) await addUser(passwd, { uid, gid: 5, home: '/tmp' });
  expect(linesOf(passwd)).toEqual(['root:x:0:0::/root:/bin/sh', 'git-sync:x:1234:5::/tmp:/sbin/nologin']);
});
