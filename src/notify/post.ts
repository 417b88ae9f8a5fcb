import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { Failure, codeOf } from '../system/failure.js';
import { abortReason } from '../system/time.js';
import { Refusal } from './destination.js';

/**
 * Posts JSON, and throws unless the answer is a 2xx. It follows no redirect, which would take the credentials
 * elsewhere. An error names only the origin and quotes no reply, since a path or an echoed header may be a secret.
 */
export async function post(
  address: string,
  headers: Record<string, string>,
  body: string,
  signal: AbortSignal,
): Promise<void> {
  const url = new URL(address);
  const options = {
    method: 'POST',
    signal,
    agent: false,
    headers: { 'User-Agent': 'kube-applier', 'Content-Type': 'application/json', ...headers },
  };
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    (url.protocol === 'https:' ? https : http).request(url, options, resolve).on('error', reject).end(body);
  }).catch((error: unknown) => {
    if (signal.aborted) throw abortReason(signal);
    throw new Failure('RequestFailed', `cannot call ${url.origin}: ${codeOf(error) ?? 'the request failed'}`);
  });
  response.destroy();
  const { statusCode = 0, headers: reply } = response;
  if (statusCode >= 200 && statusCode < 300) return;
  throw new Refusal(
    statusCode,
    `${url.origin} answered HTTP ${statusCode}`,
    Number(reply['retry-after']) * 1000 || 0,
  );
}
