import { rm } from 'node:fs/promises';
import { messageOf } from '../system/failure.js';
import { replaceFile } from './files.js';
import { type Fields, type SyncLog, maskedJson } from './log.js';

/** Holds the latest error, for other containers to read. Trouble with the file itself is only logged. */
export class ErrorFile {
  constructor(
    private readonly path: string | undefined,
    private readonly log: SyncLog,
  ) {}

  /** Writes the error to the file and to the log. */
  async report(error: unknown, msg: string, fields: Fields = {}): Promise<void> {
    await this.write(maskedJson({ Msg: msg, Err: messageOf(error), Args: fields }));
    this.log.error(error, msg, fields);
  }

  write(text: string): Promise<void> {
    return this.change((path) => replaceFile(path, text));
  }

  clear(): Promise<void> {
    return this.change((path) => rm(path, { force: true }));
  }

  private async change(how: (path: string) => Promise<void>): Promise<void> {
    if (!this.path) return;
    await how(this.path).catch((error: unknown) => this.log.error(error, 'cannot update the error file'));
  }
}
