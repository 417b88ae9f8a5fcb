import { type IncomingHttpHeaders, createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import type { Json } from '../support/cluster.js';
import { listen } from '../support/ports.js';

export interface Received {
  path: string;
  headers: IncomingHttpHeaders;
  raw: string;
  body: Json;
  status?: number;
}

/** A status, with headers if need be. Undefined leaves the request hanging. */
type Reply = number | [number, Record<string, string>] | undefined;

/** A server on loopback that keeps what it is sent. */
export async function startReceiver(reply: (request: Received) => Reply = () => 200) {
  const requests: Received[] = [];
  const server = createServer(async (request, response) => {
    const raw = await text(request);
    const received: Received = { path: request.url!, headers: request.headers, raw, body: JSON.parse(raw) };
    requests.push(received);
    const answer = request.method === 'POST' ? reply(received) : 405;
    if (answer === undefined) return;
    const [status, headers] = typeof answer === 'number' ? [answer] : answer;
    received.status = status;
    response.writeHead(status, headers).end();
  });
  const url = `http://127.0.0.1:${await listen(server)}`;
  return { url, requests, stop: () => server.close().closeAllConnections() };
}

const forges = [
  {
    route: /^\/github\/repos\/acme\/config\/statuses\/[\da-f]{40}$/,
    login: ['authorization', 'Bearer t0ken'],
    states: ['error', 'failure', 'pending', 'success'],
    description: /^[^\u{10000}-\u{10FFFF}]{0,140}$/u,
  },
  {
    route: /^\/gitlab\/api\/v4\/projects\/acme%2Fconfig\/statuses\/[\da-f]{40}$/,
    login: ['private-token', 't0ken'],
    states: ['pending', 'running', 'success', 'failed', 'canceled', 'skipped'],
    description: /^.{0,255}$/s,
  },
  {
    route: /^\/gitea\/api\/v1\/repos\/acme\/config\/statuses\/[\da-f]{40}$/,
    login: ['authorization', 'token t0ken'],
    states: ['pending', 'success', 'error', 'failure', 'warning'],
    description: /^/,
  },
];

/** Stands in for the commit status APIs of GitHub, GitLab and Gitea, by their documented routes and rules. */
export function forgeReply({ path, headers, body }: Received): number {
  const forge = forges.find(({ route }) => route.test(path));
  if (!forge) return 404;
  if (headers[forge.login[0]] !== forge.login[1] || !headers['user-agent']) return 401;
  return forge.states.includes(body.state) && forge.description.test(body.description) ? 201 : 422;
}
