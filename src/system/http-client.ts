import { once } from 'node:events';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Environment } from './child.js';
import { Failure, messageOf } from './failure.js';
import { tunnelTo } from './proxy.js';
import { abortReason } from './time.js';

export interface HttpRequest {
  method: string;
  url: string;
  headers?: Record<string, string>;
  /** The text of a JSON body. */
  json?: string | undefined;
  /** The Authorization header is left behind when a redirect leads to another origin. */
  followRedirects?: boolean | undefined;
  /** How many bytes of the reply's body are read: 1 MiB unless set. With 0, the body is not waited for. */
  readLimit?: number;
  /** Where the proxy variables are. */
  env: Environment;
  signal: AbortSignal;
}

export interface HttpReply {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

const redirectLimit = 10;

export function isHttpUrl(text: string): boolean {
  return /^https?:\/\//i.test(text) && URL.canParse(text);
}

/**
 * Sends a request. Any status resolves. An error names only the origin, since the rest of a URL may be a secret.
 * `fetch` is not used: under a sidecar's CPU limit, loading it can take longer than these calls may.
 */
export async function sendRequest(request: HttpRequest): Promise<HttpReply> {
  if (!isHttpUrl(request.url)) throw new Failure('BadUrl', 'the URL must start with http:// or https://');
  try {
    const response = await follow(request, redirectLimit);
    const body = await readBody(response, request.readLimit ?? 2 ** 20);
    return { status: response.statusCode ?? 0, headers: response.headers, body };
  } catch (error) {
    if (request.signal.aborted) throw abortReason(request.signal);
    throw new Failure('RequestFailed', `cannot call ${new URL(request.url).origin}: ${messageOf(error)}`);
  }
}

async function follow(request: HttpRequest, redirectsLeft: number): Promise<IncomingMessage> {
  const response = await sendOnce(request);
  const status = response.statusCode ?? 0;
  const { location } = response.headers;
  if (!request.followRedirects || !location || ![301, 302, 303, 307, 308].includes(status)) return response;

  response.destroy();
  if (redirectsLeft === 0) throw new Error(`more than ${redirectLimit} redirects`);
  const next = new URL(location, request.url);
  const kept = Object.entries(request.headers ?? {}).filter(
    ([name]) => name.toLowerCase() !== 'authorization' || next.origin === new URL(request.url).origin,
  );
  const asGet = status < 307 && request.method !== 'HEAD' && { method: 'GET', json: undefined };
  return follow(
    { ...request, ...asGet, url: next.href, headers: Object.fromEntries(kept) },
    redirectsLeft - 1,
  );
}

async function sendOnce({ method, json, env, signal, ...request }: HttpRequest): Promise<IncomingMessage> {
  const url = new URL(request.url);
  const client = await (url.protocol === 'https:' ? import('node:https') : import('node:http'));
  const headers = {
    'User-Agent': 'kube-applier',
    ...(json !== undefined && { 'Content-Type': 'application/json' }),
    ...request.headers,
  };
  const socket = await tunnelTo(url, env, signal);
  try {
    const sent = client.request(url, { method, headers, signal, agent: false, ...(socket && { socket }) });
    // An error after the answer has begun surfaces where the body is read.
    sent.on('error', () => undefined).end(json);
    // The event's one argument is the answer.
    return ((await once(sent, 'response')) as [IncomingMessage])[0];
  } catch (error) {
    socket?.destroy();
    throw error;
  }
}

async function readBody(response: IncomingMessage, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of limit > 0 ? (response as AsyncIterable<Buffer>) : []) {
    chunks.push(chunk);
    size += chunk.length;
    if (size >= limit) break;
  }
  response.destroy();
  return Buffer.concat(chunks, Math.min(size, limit));
}
