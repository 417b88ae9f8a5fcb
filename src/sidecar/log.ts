import { hideUrlCredentials } from '../git/url.js';
import { messageOf } from '../system/failure.js';

export type Fields = Record<string, unknown>;

/** JSON lines on standard error, in the shape of git-sync's, so that its users' log queries go on working. */
export class SyncLog {
  constructor(
    private readonly verbosity: number,
    private readonly name = '',
  ) {}

  named(name: string): SyncLog {
    return new SyncLog(this.verbosity, name);
  }

  info(level: number, msg: string, fields: Fields = {}): void {
    if (level <= this.verbosity) this.write({ level, msg, ...fields });
  }

  error(error: unknown, msg: string, fields: Fields = {}): void {
    this.write({ msg, error: messageOf(error), ...fields });
  }

  private write(fields: Fields): void {
    // The stack's lines are the message, this method, `info` or `error`, and then their caller.
    const [, file, line] = /([^/]+):(\d+):\d+\)?$/.exec(new Error().stack?.split('\n')[3] ?? '') ?? [];
    const ts = new Date().toISOString().replace('T', ' ').replace('Z', '000');
    console.error(maskedJson({ logger: this.name, ts, caller: { file, line: Number(line) }, ...fields }));
  }
}

export function maskedJson(fields: Fields): string {
  return JSON.stringify(fields, (_, value: unknown) =>
    typeof value === 'string' ? hideUrlCredentials(value) : value,
  );
}
