import { Failure, messageOf } from '../system/failure.js';
import { valueAt } from '../system/record.js';
import { oneLine, truncate } from '../system/text.js';
import { abortReason, withDeadline } from '../system/time.js';

export interface Call {
  /** Names the server in messages. A URL's path may be a secret. */
  what: string;
  signal: AbortSignal;
  method?: string;
  headers?: Record<string, string>;
  /** Sent as JSON, with POST. */
  body?: unknown;
  followRedirects?: boolean;
}

export interface Reply {
  status: number;
  headers: Headers;
  /** Undefined if the body is not JSON. */
  json: unknown;
}

const largestReply = 8 * 2 ** 20;

/** One HTTP call, with a deadline and a limit on the reply. Any status resolves. */
export function request(url: string, call: Call): Promise<Reply> {
  const { what, body } = call;
  return withDeadline({ ms: 30_000, what: `the call to ${what}`, parent: call.signal }, async (signal) => {
    try {
      const response = await fetch(url, {
        method: call.method ?? (body === undefined ? 'GET' : 'POST'),
        headers: {
          'user-agent': 'kube-applier',
          ...(body !== undefined && { 'content-type': 'application/json' }),
          ...call.headers,
        },
        body: body === undefined ? undefined : JSON.stringify(body),
        redirect: call.followRedirects ? 'follow' : 'manual',
        signal,
      });
      return { status: response.status, headers: response.headers, json: await readJson(response, what) };
    } catch (error) {
      if (signal.aborted) throw abortReason(signal);
      if (error instanceof Failure) throw error;
      // Without a cause, fetch refused its arguments, and its message quotes them.
      const cause = error instanceof Error && error.cause ? messageOf(error.cause) : 'bad URL or credential';
      throw new Failure('Unreachable', `cannot reach ${what}: ${cause}`);
    }
  });
}

async function readJson(response: Response, what: string): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Node's types do not say what a body's chunks are.
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > largestReply) throw new Failure('LimitExceeded', `the reply of ${what} is larger than 8 MiB`);
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    return undefined;
  }
}

export function refusal(what: string, { status, json }: Reply): Failure {
  const errors: unknown[] = [valueAt(json, 'errors')].flat();
  const messages = [json, ...errors]
    .map((part) => valueAt(part, 'message'))
    .filter((text) => typeof text === 'string');
  return new Failure(
    'Refused',
    truncate(oneLine([`${what} answered ${status}`, ...messages].join(': ')), 500),
  );
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}
