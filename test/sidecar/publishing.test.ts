import {
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  readlinkSync,
  renameSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventually } from '../support/eventually.js';
import { tempFolder } from '../support/owned.js';
import { addSubmodule, createSite, fileOf, newPath, repositoryWith } from './harness.js';

describe('the link', () => {
  test('is relative and named for the commit, and holds when the volume is mounted elsewhere', async () => {
    const site = createSite();
    await site.synced();
    expect(readlinkSync(site.link)).toBe(`.worktrees/${site.first}`);
    expect(readdirSync(site.root).sort()).toEqual(['.git', '.worktrees', 'link']);
    expect(site.read('.git')).toBe(`gitdir: ../../.git/worktrees/${site.first}\n`);
    expect(site.git('branch --show-current', site.root)).toBe('git-sync');
    const moved = newPath();
    renameSync(site.root, moved);
    expect(site.git('rev-parse HEAD', join(moved, 'link'))).toBe(site.first);
  });

  test('may lie outside the root, in new folders, behind a symlink', async () => {
    const site = createSite();
    const [real, alias] = [join(tempFolder(), 'a/b'), newPath()];
    mkdirSync(real, { recursive: true });
    symlinkSync(real, alias);
    await site.synced({ link: join(alias, 'new/link') });
    expect(readFileSync(join(alias, 'new/link/file'), 'utf8')).toBe('one');
  });

  test('follows a branch forward and back, and old trees and commits go', async () => {
    const site = createSite();
    site.start();
    await site.reaches(site.first);
    const second = site.repo.commit({ file: 'two' });
    await site.reaches(second);
    expect(site.read()).toBe('two');
    site.repo.git('reset', '--hard', site.first);
    await site.reaches(site.first);
    await eventually(() => expect(() => site.git(`cat-file -e ${second}`)).toThrow());
    expect(site.trees()).toEqual([site.first]);
  });

  test('follows a change of ref or repository across restarts', async () => {
    const site = createSite();
    site.repo.git('tag', '--annotate', '--message=v1', 'v1');
    const second = site.repo.commit({ file: 'two' });
    site.repo.commit({ file: 'three' });
    await site.synced({ ref: 'v1' });
    expect(site.hash()).toBe(site.first);
    await site.synced({ ref: second });
    expect(site.read()).toBe('two');
    const other = repositoryWith({ file: 'other' });
    await site.synced({ repo: other.path, ref: 'master' });
    expect([site.read(), site.git('remote get-url origin')]).toEqual(['other', other.path]);
  });

  test("takes over the root of git-sync v3, and leaves a stranger's target alone", async () => {
    const site = createSite();
    site.repo.git('clone', '--no-checkout', '.', site.root);
    site.git(`worktree add --detach ${site.first}`, site.root);
    symlinkSync(site.first, site.link);
    await site.synced();
    expect(readdirSync(site.root).sort()).toEqual(['.git', '.worktrees', 'link']);
    expect(site.git('rev-parse HEAD')).toBe(site.first);
    expect(site.git('branch --format=%(refname)', site.root)).toBe('refs/heads/git-sync');

    const stranger = tempFolder();
    symlinkSync(stranger, join(site.root, 'other'));
    await site.synced({ link: 'other' });
    expect(existsSync(stranger)).toBe(true);
  });

  test('a stale tree stays for its timeout, counted from when the link left it', async () => {
    const site = createSite({ 'stale-worktree-timeout': '1h' });
    const age = () => utimesSync(join(site.root, '.worktrees', site.first), 1, 1);
    await site.synced();
    age();
    const second = site.repo.commit({ file: 'two' });
    await site.synced();
    expect(site.trees()).toEqual([site.first, second].sort());
    age();
    await site.synced();
    expect(site.trees()).toEqual([second]);
  });
});

describe('the checkout', () => {
  test('has the depth that was last asked for', async () => {
    const site = createSite();
    for (const file of ['two', 'three']) site.repo.commit({ file });
    for (const [depth, commits] of [
      [undefined, '1'],
      [2, '2'],
      [0, '3'],
      [1, '1'],
    ] as const) {
      await site.synced({ depth });
      expect(site.git('rev-list --count HEAD')).toBe(commits);
    }
  });

  test('is sparse, and with a filter fetches no other files', async () => {
    const site = createSite({ filter: 'blob:none' });
    site.repo.git('config', 'uploadpack.allowFilter', 'true');
    site.repo.commit({ 'a/x': 'x', 'b/y': 'y' });
    await site.synced({ 'sparse-checkout-file': fileOf(Buffer.from('\uFEFF/a/\r\n# b\r\n', 'utf16le')) });
    expect(readdirSync(site.link).sort()).toEqual(['.git', 'a']);
    expect(site.git('rev-list --objects --missing=print HEAD')).toContain(
      `?${site.repo.git('rev-parse', 'HEAD:b/y')}`,
    );
    await site.synced();
    expect(site.read('b/y')).toBe('y');
  });

  test('has submodules to the level asked for, from where the commit says they are', async () => {
    const site = createSite({ 'git-config': 'protocol.file.allow:always' });
    const child = repositoryWith({ file: 'child' });
    addSubmodule(child, 'inner', repositoryWith({ file: 'inner' }));
    addSubmodule(site.repo, 'sub', child, `../${child.path.split('/').at(-1)}`);
    const present = () => ['sub/file', 'sub/inner/file'].filter(site.has).length;
    for (const [submodules, levels] of [
      [undefined, 2],
      ['off', 0],
      ['shallow', 1],
    ] as const) {
      await site.synced({ submodules, repo: `file://${site.repo.path}` });
      expect(present()).toBe(levels);
    }
    expect(site.git('rev-list --count HEAD', join(site.link, 'sub'))).toBe('1');

    addSubmodule(site.repo, 'sub', repositoryWith({ file: 'moved' }));
    await site.synced();
    expect(site.read('sub/file')).toBe('moved');
  });

  test('on a restart, loses edits and keeps what a hook has made', async () => {
    const site = createSite();
    await site.synced();
    for (const name of ['file', 'built']) writeFileSync(join(site.link, name), 'local');
    await site.synced();
    expect([site.read(), site.read('built')]).toEqual(['one', 'local']);
  });

  test.each([
    [false, 0o755, 0o644],
    [true, 0o775, 0o664],
  ])('with --group-write=%s has its modes', async (groupWrite, folder, file) => {
    const site = createSite();
    await site.synced({ 'group-write': groupWrite });
    const modes = [site.root, site.link, join(site.link, 'file')].map((path) => statSync(path).mode & 0o777);
    expect(modes).toEqual([folder, folder, file]);
  });

  test.each([
    ['auto', ['git gc --quiet --auto']],
    ['aggressive', ['git gc --quiet --aggressive']],
    ['off', []],
  ])('is collected as --git-gc=%s says', async (mode, commands) => {
    const site = createSite({ 'git-gc': mode, verbose: 5 });
    mkdirSync(join(site.root, '.worktrees/stray'), { recursive: true });
    expect((await site.synced()).match(/git gc[^"]*/g) ?? []).toEqual(commands);
    expect(site.trees()).toEqual([site.first]);
  });
});
