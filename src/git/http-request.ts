import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { Failure, messageOf } from '../system/failure.js';
import { abortReason } from '../system/time.js';

export interface HttpRequest {
  method: string;
  url: string;
  headers?: Record<string, string>;
  followRedirects?: boolean;
  signal: AbortSignal;
}

const bodyLimit = 2 ** 20;
const redirectLimit = 10;

export function isHttpUrl(text: string): boolean {
  return /^https?:\/\//i.test(text) && URL.canParse(text);
}

/**
 * Sends a request with no body, and gives the status and the first MiB of the answer. An error names only the
 * origin, since the rest of a URL may be a secret.
 * `fetch` is not used: under a sidecar's CPU limit, loading it can take longer than these calls may.
 */
export async function sendRequest(request: HttpRequest): Promise<{ status: number; body: string }> {
  try {
    const response = await follow(request, redirectLimit);
    return { status: response.statusCode ?? 0, body: await readBody(response) };
  } catch (error) {
    if (request.signal.aborted) throw abortReason(request.signal);
    throw new Failure('RequestFailed', `cannot call ${new URL(request.url).origin}: ${messageOf(error)}`);
  }
}

async function follow(request: HttpRequest, redirectsLeft: number): Promise<IncomingMessage> {
  const { method, signal } = request;
  const url = new URL(request.url);
  const client = await (url.protocol === 'https:' ? import('node:https') : import('node:http'));
  const headers = { 'User-Agent': 'kube-applier', Connection: 'close', ...request.headers };
  // An error after the answer has begun surfaces where the body is read.
  const sent = client.request(url, { method, headers, signal }).on('error', () => undefined);
  // The event's one argument is the answer.
  const [response] = (await once(sent.end(), 'response')) as [IncomingMessage];
  const status = response.statusCode ?? 0;
  const { location } = response.headers;
  if (!request.followRedirects || !location || ![301, 302, 303, 307, 308].includes(status)) return response;

  response.destroy();
  if (redirectsLeft === 0) throw new Error(`more than ${redirectLimit} redirects`);
  const next = new URL(location, url);
  const kept = Object.entries(headers).filter(
    ([name]) => name !== 'Authorization' || next.origin === url.origin,
  );
  const nextMethod = status >= 307 || method === 'HEAD' ? method : 'GET';
  return follow(
    { ...request, url: next.href, method: nextMethod, headers: Object.fromEntries(kept) },
    redirectsLeft - 1,
  );
}

async function readBody(response: AsyncIterable<Buffer>): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    chunks.push(chunk);
    size += chunk.length;
    if (size >= bodyLimit) break;
  }
  return Buffer.concat(chunks).toString('utf8', 0, bodyLimit);
}
