import http from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sendRequest } from '../../src/system/http-client.js';
import { proxyFor } from '../../src/system/proxy.js';
import { Rejection } from '../../src/system/rejection.js';
import { startStub } from '../images/support.js';
import { createCertificate } from '../support/certificate.js';
import { eventually } from '../support/eventually.js';
import { runProcess, startProcess } from '../support/owned.js';
import { listen } from '../support/ports.js';
import { executable } from '../support/programs.js';

const send = (url: string, more = {}) =>
  sendRequest({ method: 'GET', url, env: {}, signal: AbortSignal.timeout(60_000), ...more });

async function serve(server: http.Server): Promise<number> {
  onTestFinished(() => server.close().closeAllConnections());
  return listen(server);
}

describe('a request', () => {
  test.for(['Authorization', 'authorization'])('keeps its %s header within its origin', async (name) => {
    const other = await startStub();
    const first = await startStub(({ url }) => [
      307,
      '',
      { location: url.pathname === '/' ? '/b' : other.url },
    ]);
    await send(first.url, { method: 'POST', json: '[1]', headers: { [name]: 'x' }, followRedirects: true });
    expect(first.requests.map(({ headers }) => headers.authorization)).toEqual(['x', 'x']);
    expect(other.requests).toMatchObject([{ method: 'POST', body: [1] }]);
    expect(other.requests[0].headers.authorization).toBeUndefined();
  });

  test.for([0, 3])('reads %i bytes of a reply that never ends', async (readLimit) => {
    const port = await serve(http.createServer((_, response) => response.write('abcdef')));
    expect((await send(`http://127.0.0.1:${port}`, { readLimit })).body).toHaveLength(readLimit);
  });

  test('quotes neither a bad URL nor a bad header', async () => {
    await expect(send('hunter2')).rejects.toThrow(/^the URL must start with http:\/\/ or https:\/\/$/);
    const { url } = await startStub();
    const error = await send(`${url}/hunter2`, { headers: { authorization: 'hunter2\n' } }).catch(String);
    expect(error).toMatch(`cannot call ${url}: `);
    expect(error).not.toMatch('hunter2');
  });
});

describe('the wait that a server asks for', () => {
  const waitOf = (headers) => new Rejection('', { status: 429, headers }).retryAfterMs;

  test('may be a date', () => {
    expect(waitOf({ 'retry-after': new Date(Date.now() + 1_800_000).toUTCString() })).toBeGreaterThan(
      1_500_000,
    );
  });

  test.for([
    [{ 'retry-after': '30' }, 30_000],
    [{ 'retry-after': '86400' }, 3_600_000],
    [{ 'retry-after': 'soon' }, 0],
    [{ 'retry-after': 'Wed, 21 Oct 2015 07:28:00 GMT' }, 0],
    [{ 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '9999999999' }, 3_600_000],
    [{ 'x-ratelimit-remaining': '1', 'x-ratelimit-reset': '9999999999' }, 0],
  ])('with %j is %i ms', ([headers, ms]) => expect(waitOf(headers)).toBe(ms));
});

describe('HTTPS_PROXY', () => {
  test.for([
    ['https://a.invalid', '', true],
    ['http://a.invalid', '', false],
    ['https://localhost:8443', '', false],
    ['https://127.0.0.2', '', false],
    ['https://[::1]', '', false],
    ['https://a.invalid', '*', false],
    ['https://b.a.invalid', 'other, A.invalid', false],
    ['https://b.a.invalid', '.a.invalid', false],
    ['https://ba.invalid', 'a.invalid,', true],
    ['https://a.invalid', 'a.invalid:443', false],
    ['https://a.invalid', 'a.invalid:8443', true],
    ['https://192.0.2.7', '192.0.2.0/24', false],
    ['https://192.0.2.7', '192.0.2.0/30,192.0.2.0/99,2001:db8::/32', true],
  ] as const)('for %s with NO_PROXY=%s applies: %s', ([url, NO_PROXY, applies]) => {
    const proxy = proxyFor(new URL(url), { HTTPS_PROXY: 'proxy.invalid:3128', NO_PROXY });
    expect(proxy?.origin).toBe(applies ? 'http://proxy.invalid:3128' : undefined);
  });

  /** A proxy that takes every tunnel to one server of its own, which answers as an operator. */
  async function startProxy() {
    const certificate = createCertificate('/CN=operator.invalid');
    const answer = JSON.stringify({ state: 'deployed', reason: 'Deployed', message: '' });
    const port = await serve(https.createServer(certificate, (_, response) => response.end(answer)));
    const asked: string[] = [];
    const proxy = http.createServer().on('connect', ({ url, headers }, socket) => {
      asked.push(url);
      socket.on('error', () => undefined);
      onTestFinished(() => void socket.destroy());
      if (url.startsWith('silent.')) return;
      if (headers['proxy-authorization'] !== `Basic ${btoa('me:p@ss')}`)
        return socket.end('HTTP/1.1 407 No\r\n\r\n');
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(connect(port, '127.0.0.1').on('error', () => undefined)).pipe(socket);
    });
    const host = `127.0.0.1:${await serve(proxy)}`;
    return { host, asked, certificate, env: { HTTPS_PROXY: `http://me:p%40ss@${host}` } };
  }

  test("carries a command's request, and the server's name is still checked", async () => {
    const { asked, certificate, env } = await startProxy();
    const wait = (url: string) => [executable, 'wait', 'team', '-commit=abcdef0', `-url=${url}`];
    const options = { env: { ...env, NODE_EXTRA_CA_CERTS: certificate.certFile } };
    expect(await runProcess(process.execPath, wait('https://operator.invalid'), options)).toMatchObject({
      code: 0,
    });
    expect(asked).toEqual(['operator.invalid:443']);

    const other = startProcess(process.execPath, wait('https://other.invalid'), options);
    onTestFinished(async () => void (await other.stop()));
    await eventually(() => expect(other.output()).toMatch("does not match certificate's altnames"));
  });

  test('that refuses is named, without its password', async () => {
    const { host } = await startProxy();
    await expect(
      send('https://operator.invalid', { env: { https_proxy: `me:wrong@${host}` } }),
    ).rejects.toThrow(`cannot call https://operator.invalid: the proxy http://${host} answered HTTP 407`);
  });

  test('that never answers is given up with the request', async () => {
    const { asked, env } = await startProxy();
    const controller = new AbortController();
    const sending = send('https://silent.invalid', { env, signal: controller.signal });
    await eventually(() => asked.length > 0);
    controller.abort(new Error('too late'));
    await expect(sending).rejects.toThrow('too late');
  });
});
