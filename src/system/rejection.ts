import type { IncomingHttpHeaders } from 'node:http';
import { Failure } from './failure.js';

const longestWaitMs = 3_600_000;

/** A server that we called has answered, and did not take the request. */
export class Rejection extends Failure {
  readonly status: number;
  /** How long it asked us to stay away, up to an hour. */
  readonly retryAfterMs: number;

  constructor(message: string, { status, headers = {} }: { status: number; headers?: IncomingHttpHeaders }) {
    super('Refused', message);
    this.status = status;
    this.retryAfterMs = Math.min(Math.max(askedWaitMs(headers) || 0, 0), longestWaitMs);
  }
}

/** Retry-After holds seconds or a date. When its hourly allowance is spent, GitHub names the time of the next. */
function askedWaitMs(headers: IncomingHttpHeaders): number {
  const after = headers['retry-after'];
  if (after) return Number.isNaN(Number(after)) ? Date.parse(after) - Date.now() : Number(after) * 1000;
  return headers['x-ratelimit-remaining'] === '0'
    ? Number(headers['x-ratelimit-reset']) * 1000 - Date.now()
    : 0;
}
