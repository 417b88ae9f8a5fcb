import { Failure } from '../system/failure.js';
import type { Notice } from '../waybill/status.js';

export const eventNames = ['failed', 'recovered', 'deployed', 'pruneHeld'] as const;

/** The name under which S3 markers are owed. */
export const s3Name = 's3';

export type News = Omit<Notice, 'to'>;

/** A place that the admin has configured. */
export interface Destination {
  name: string;
  covers(namespace: string): boolean;
  /** Which it wants, of the news of one change. */
  select(news: News[]): News[];
  /** Whether notices about different commits may overtake each other. */
  perCommit: boolean;
  /** Resolves once the other side has taken it. An error holds no secret. */
  send(namespace: string, news: News, signal: AbortSignal): Promise<void>;
}

/** The other side answered, and did not take it. */
export class Refusal extends Failure {
  constructor(
    readonly status: number,
    message: string,
    readonly retryAfterMs = 0,
  ) {
    super('Refused', message);
  }

  /** The objection is to this one message, not to us or to the pace. */
  get isAboutMessage(): boolean {
    return [400, 404, 413, 422].includes(this.status);
  }
}
