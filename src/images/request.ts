import type { Environment } from '../system/child.js';
import { Failure } from '../system/failure.js';
import { type HttpReply, sendRequest } from '../system/http-client.js';
import { parseJson } from '../system/json-stream.js';
import { valueAt } from '../system/record.js';
import { Rejection } from '../system/rejection.js';
import { oneLine, truncate } from '../system/text.js';
import { withDeadline } from '../system/time.js';

export interface Call {
  /** Names the server in messages. A URL's path may be a secret. */
  what: string;
  env: Environment;
  signal: AbortSignal;
  method?: string;
  headers?: Record<string, string>;
  /** Sent as JSON, with POST. */
  body?: unknown;
  followRedirects?: boolean;
}

export interface Reply extends HttpReply {
  /** Undefined if the body is not JSON. */
  json: unknown;
}

const largestReply = 8 * 2 ** 20;

/** One call to a JSON API, with a deadline and a limit on the reply. Any status resolves. */
export async function request(url: string, { what, body, signal: parent, ...call }: Call): Promise<Reply> {
  const sent = body === undefined ? { method: 'GET' } : { method: 'POST', json: JSON.stringify(body) };
  const reply = await withDeadline({ ms: 30_000, what: `the call to ${what}`, parent }, (signal) =>
    sendRequest({ ...sent, ...call, url, readLimit: largestReply + 1, signal }),
  );
  if (reply.body.length > largestReply)
    throw new Failure('LimitExceeded', `the reply of ${what} is larger than 8 MiB`);
  return { ...reply, json: parseJson(reply.body.toString()) };
}

export function refusal(what: string, reply: Reply): Rejection {
  const { status, json } = reply;
  const errors: unknown[] = [valueAt(json, 'errors')].flat();
  const messages = [json, ...errors]
    .map((part) => valueAt(part, 'message'))
    .filter((text) => typeof text === 'string');
  return new Rejection(truncate(oneLine([`${what} answered ${status}`, ...messages].join(': ')), 500), reply);
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}
