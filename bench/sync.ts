// Measures `kube-applier sync`: the time from a push to the link, and idle memory. Linux only.
// Run it after a build: npx tsx bench/sync.ts
import { readFileSync, readlinkSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../test/support/eventually.js';
import { startGitHttp } from '../test/support/git-http.js';
import { startProcess, tempFolder } from '../test/support/owned.js';
import { freePort } from '../test/support/ports.js';
import { executable } from '../test/support/programs.js';
import { createRepository } from '../test/support/repository.js';

const server = await startGitHttp();
const repo = createRepository();
const pages = Array.from({ length: 1000 }, (_, n) => [`${n % 20}/${n}.txt`, `page ${n}\n`.padEnd(2048, '.')]);
repo.commit(Object.fromEntries(pages));

async function startSidecar(...flags: string[]) {
  const link = join(tempFolder('root'), 'link');
  const args = [`--repo=${server.url(repo.path)}`, `--root=${join(link, '..')}`, '--link=link', ...flags];
  const sidecar = startProcess(process.execPath, [executable, 'sync', ...args]);
  await eventually(() => readlinkSync(link));
  return { ...sidecar, link };
}

async function pushToLink(label: string, flags: string[], signal?: NodeJS.Signals) {
  const sidecar = await startSidecar(...flags);
  const times: number[] = [];
  for (let round = 0; round < 21; round++) {
    // The pushes are spread over the period, and come after the clean-up of the one before.
    await sleep(1000 + round * 50);
    const hash = repo.commit({ '0/0.txt': `${label} ${round}` });
    const start = performance.now();
    if (signal) sidecar.child.kill(signal);
    while (!readlinkSync(sidecar.link).endsWith(hash)) await sleep(2);
    times.push(Math.round(performance.now() - start));
  }
  await sidecar.stop();
  times.sort((one, other) => one - other);
  console.log(`push to link, ${label}: median ${times[10]} ms, slowest ${times[20]} ms`);
}

async function idleMemory(label: string, ...flags: string[]) {
  const sidecar = await startSidecar(...flags);
  await sleep(65_000);
  const status = readFileSync(`/proc/${sidecar.child.pid}/status`, 'utf8');
  const mib = (field: string) =>
    Math.round(Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)![1]) / 1024);
  await sidecar.stop();
  console.log(`idle, ${label}: ${mib('VmRSS')} MiB resident, ${mib('RssAnon')} MiB of it anonymous`);
}

console.log(`Node ${process.version}, ${repo.git('version')}, ${cpus().length} x ${cpus()[0].model}`);
await Promise.all([
  idleMemory('defaults'),
  idleMemory('with metrics', `--http-bind=127.0.0.1:${await freePort()}`, '--http-metrics'),
]);
await pushToLink('on a signal', ['--period=1h', '--sync-on-signal=HUP'], 'SIGHUP');
await pushToLink('--period=1s', ['--period=1s']);
server.stop();
