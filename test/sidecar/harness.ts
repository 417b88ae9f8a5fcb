import { execFileSync } from 'node:child_process';
import { generateKeyPairSync, verify } from 'node:crypto';
import { existsSync, readFileSync, readdirSync, readlinkSync, writeFileSync } from 'node:fs';
import { type IncomingMessage, createServer } from 'node:http';
import { basename, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { eventually } from '../support/eventually.js';
import { startGitHttp } from '../support/git-http.js';
import { runProcess, startProcess, tempFolder } from '../support/owned.js';
import { freePort, listen } from '../support/ports.js';
import { executable } from '../support/programs.js';
import { type Repository, createRepository } from '../support/repository.js';

export type Flags = Record<string, string | number | boolean | string[] | undefined>;

export const runSync = (args: string[], env = {}) =>
  runProcess(process.execPath, [executable, 'sync', ...args], { env });

export const linesOf = (file: string) =>
  existsSync(file) ? readFileSync(file, 'utf8').split('\n').slice(0, -1) : [];

/** A repository with one commit, and a root to sync it to. */
export function createSite(base: Flags = {}) {
  const repo = createRepository();
  const first = repo.commit({ file: 'one' });
  const root = join(tempFolder('site'), 'root');
  const link = join(root, 'link');
  const scratch = tempFolder('tmp');
  const environment = { HOME: tempFolder('home'), TMPDIR: scratch, GIT_SSH_COMMAND: 'ssh -F /dev/null' };
  const argsOf = (flags: Flags) =>
    Object.entries({ repo: repo.path, root, link: 'link', period: '50ms', ...base, ...flags }).flatMap(
      ([name, value]) => [value ?? []].flat().map((each) => `--${name}=${each}`),
    );
  const hash = () => basename(readlinkSync(link));
  const once = (flags: Flags = {}, env = {}) =>
    runSync(argsOf({ 'one-time': true, ...flags }), { ...environment, ...env });
  const start = (flags: Flags = {}, env = {}) => {
    const running = startProcess(process.execPath, [executable, 'sync', ...argsOf(flags)], {
      env: { ...environment, ...env },
    });
    onTestFinished(async () => void (await running.stop('SIGTERM')));
    const count = (text: string) => running.output().split(text).length - 1;
    return { ...running, count, logged: (text: string, times = 1) => eventually(() => count(text) >= times) };
  };
  return {
    repo,
    first,
    root,
    link,
    scratch,
    hash,
    once,
    start,
    /** Syncs once, which must succeed, and gives the log. */
    async synced(flags: Flags = {}, env = {}) {
      const { code, stderr } = await once(flags, env);
      expect(code, stderr).toBe(0);
      return stderr;
    },
    /** Starts a sidecar that serves HTTP. */
    async serve(flags: Flags = {}, env = {}) {
      const bind = `127.0.0.1:${await freePort()}`;
      const running = start({ 'http-bind': bind, 'http-metrics': true, ...flags }, env);
      await running.logged('serving HTTP');
      const get = (path: string) => fetch(`http://${bind}${path}`);
      return { ...running, get, metrics: async () => (await get('/metrics')).text() };
    },
    reaches: (commit: string) => eventually(() => expect(hash()).toBe(commit)),
    read: (file = 'file') => readFileSync(join(link, file), 'utf8'),
    has: (file: string) => existsSync(join(link, file)),
    trees: () => readdirSync(join(root, '.worktrees')).sort(),
    git: (args: string, cwd = link) =>
      execFileSync('git', args.split(' '), { cwd, encoding: 'utf8', stdio: 'pipe' }).trim(),
  };
}

export function script(body: string): string {
  const file = join(tempFolder('script'), 'run');
  writeFileSync(file, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return file;
}

export function fileOf(content: string | Buffer): string {
  const file = join(tempFolder('file'), 'file');
  writeFileSync(file, content);
  return file;
}

/** A path at which nothing is yet. */
export const newPath = () => join(tempFolder('path'), 'path');

/** Commits `child` as a submodule, known by `url`. */
export function addSubmodule(parent: Repository, name: string, child: Repository, url = child.path) {
  parent.git('config', '--file=.gitmodules', `submodule.${name}.path`, name);
  parent.git('config', '--file=.gitmodules', `submodule.${name}.url`, url);
  parent.git('add', '.gitmodules');
  parent.git('update-index', '--add', '--cacheinfo', `160000,${child.git('rev-parse', 'HEAD')},${name}`);
  parent.git('commit', '--quiet', '--message', 'Set a submodule');
  return parent.git('rev-parse', 'HEAD');
}

export function repositoryWith(files: Record<string, string>) {
  const repo = createRepository();
  repo.commit(files);
  return repo;
}

export async function gitServer(login = '') {
  const server = await startGitHttp({ login });
  onTestFinished(() => server.stop());
  return server;
}

type Answer = { status?: number; headers?: Record<string, string>; body?: string };

/** A server for this test. It never answers a request for which `answer` gives nothing. */
export async function endpoint(answer: (request: IncomingMessage) => Answer | undefined) {
  const requests: IncomingMessage[] = [];
  const server = createServer((request, response) => {
    requests.push(request);
    const reply = answer(request);
    if (reply) response.writeHead(reply.status ?? 200, reply.headers).end(reply.body);
  });
  onTestFinished(() => void server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${await listen(server)}`, requests };
}

/** Stands in for GitHub's token route of installation 7, and checks each signature. */
export async function gitHubApi(token: string, lifeMs = 3600_000) {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const claims: { iss: string; iat: number; exp: number }[] = [];
  const { url } = await endpoint(({ method, url, headers }) => {
    const [head, body, signature = ''] = headers.authorization!.replace('Bearer ', '').split('.');
    const signed = verify(
      'RSA-SHA256',
      Buffer.from(`${head}.${body}`),
      publicKey,
      Buffer.from(signature, 'base64url'),
    );
    if (!signed || JSON.parse(Buffer.from(head, 'base64url').toString()).alg !== 'RS256')
      return { status: 401 };
    if (
      `${method} ${url} ${headers.accept}` !==
      'POST /api/app/installations/7/access_tokens application/vnd.github+json'
    ) {
      return { status: 404, body: '{"message":"Not Found"}' };
    }
    claims.push(JSON.parse(Buffer.from(body, 'base64url').toString()));
    return { status: 201, body: JSON.stringify({ token, expires_at: new Date(Date.now() + lifeMs) }) };
  });
  return { url: `${url}/api/`, claims, key: privateKey.export({ type: 'pkcs1', format: 'pem' }).toString() };
}
