/**
 * The one error type that users see. `reason` is a fixed CamelCase code, fit for a condition or an event.
 * `message` says what failed, where, and what to do, and never holds a secret.
 */
export class Failure extends Error {
  constructor(
    readonly reason: string,
    message: string,
  ) {
    super(message);
  }
}

export function messageOf(error: unknown): string {
  // Node reports a refused connection to a name with several addresses as an AggregateError with no message.
  if (error instanceof AggregateError && error.message === '') return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export function reasonOf(error: unknown): string {
  return error instanceof Failure ? error.reason : 'InternalError';
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
