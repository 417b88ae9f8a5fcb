import { readdirSync, renameSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { History, historyDepth } from '../../src/git/history.js';
import { Mirror } from '../../src/git/mirror.js';
import { createLog } from '../../src/system/log.js';
import { eventually } from '../support/eventually.js';
import { runProcess, tempFolder } from '../support/owned.js';
import { createRepository } from '../support/repository.js';

async function follow(repo, revision = 'HEAD') {
  const [folder, log] = [tempFolder('history'), createLog('off')];
  const setup = { env: { PATH: process.env.PATH }, scratch: tempFolder(), access: {} };
  const remote = { url: repo.path, setup, timeoutMs: 60_000 };
  const mirror = new Mirror({
    remote,
    log,
    revision,
    folder: tempFolder(),
    branch: 'master',
    depth: 1,
    intervalMs: 1e6,
  });
  const history = new History({ mirror, remote, folder, log });
  onTestFinished(async () => {
    vi.useRealTimers();
    await Promise.all([mirror.close(), history.close()]);
  });
  await mirror.start();
  return { history, folder };
}

test('it knows ancestors through merges, and fetches folders but no files', async () => {
  const repo = createRepository();
  repo.git('config', 'uploadpack.allowFilter', 'true');
  const first = repo.commit({ 'team/a.yaml': 'a' });
  repo.git('checkout', '-b', 'side');
  const side = repo.commit({ 'side.yaml': 's' });
  repo.git('checkout', 'master');
  const second = repo.commit({ 'team/b.yaml': 'b' });
  repo.git('merge', '--no-edit', 'side');
  const merge = repo.git('rev-parse', 'HEAD');

  const { history, folder } = await follow(repo);
  expect(readdirSync(folder)).toEqual([]);
  const ancestry = (await history.of(merge))!;
  expect([
    ancestry.leadsTo(side, merge),
    ancestry.leadsTo(side, second),
    ancestry.leadsTo(merge, first),
  ]).toEqual([true, false, false]);
  expect([ancestry.line(first, merge), ancestry.line(side, merge)]).toEqual([[merge, second], undefined]);
  expect([...(await (await ancestry.tree(second)).list('team')).keys()]).toEqual(['a.yaml', 'b.yaml']);
  const copy = `--git-dir=${folder}/${readdirSync(folder)[0]}`;
  expect(repo.git(copy, 'cat-file', '--batch-all-objects', '--batch-check')).not.toMatch('blob');

  const next = repo.commit({ 'team/c.yaml': 'c' });
  expect((await eventually(async () => (await history.of(next)) ?? false)).leadsTo(first, next)).toBe(true);
});

test('it goes no deeper than its limit', async () => {
  const repo = createRepository();
  const input = 'commit refs/heads/master\ncommitter t <t@t.invalid> 1 +0000\ndata 0\n\n'.repeat(
    historyDepth + 1,
  );
  await runProcess('git', ['fast-import', '--quiet'], { cwd: repo.path, input });
  const hashes = repo.git('rev-list', 'HEAD').split('\n');
  const ancestry = (await (await follow(repo)).history.of(hashes[0]))!;
  expect(hashes.slice(-2).map((hash) => ancestry.resolve(hash.slice(0, 12)))).toEqual([
    hashes.at(-2),
    undefined,
  ]);
});

test('it follows a pinned commit', async () => {
  const repo = createRepository();
  const [first, pinned] = [repo.commit(), repo.commit(), repo.commit()];
  const { history } = await follow(repo, pinned.slice(0, 8));
  expect((await history.of(pinned))!.leadsTo(first, pinned)).toBe(true);
});

test('it pauses between fetches, and longer after one that failed', async () => {
  const repo = createRepository();
  const first = repo.commit();
  const { history } = await follow(repo);
  vi.useFakeTimers({ toFake: ['Date'] });
  await history.of(first);
  const second = repo.commit();
  expect(await history.of(second)).toBeUndefined();

  vi.advanceTimersByTime(2000);
  renameSync(repo.path, `${repo.path}.away`);
  await expect(history.of(second)).rejects.toThrow('cannot fetch the history');
  renameSync(`${repo.path}.away`, repo.path);
  vi.advanceTimersByTime(29_000);
  await expect(history.of(second)).rejects.toThrow('cannot fetch the history');
  vi.advanceTimersByTime(1000);
  expect((await history.of(second))!.head).toBe(second);
});
