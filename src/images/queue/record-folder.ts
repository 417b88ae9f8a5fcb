import { mkdir, open, readFile, readdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { z } from 'zod';
import { Failure } from '../../system/failure.js';
import { parseJson } from '../../system/json-stream.js';
import type { Log } from '../../system/log.js';
import { valueAt } from '../../system/record.js';
import { format } from './records.js';

/** A folder of JSON files. Each is whole or absent after a crash, and on the disk once `write` resolves. */
export class RecordFolder<T extends object> {
  constructor(
    private readonly path: string,
    private readonly schema: z.ZodType<T>,
  ) {}

  async load(log: Log): Promise<T[]> {
    await mkdir(this.path, { recursive: true, mode: 0o700 });
    await flush(dirname(this.path));
    const records: T[] = [];
    for (const name of await readdir(this.path)) {
      const file = join(this.path, name);
      if (name.endsWith('.tmp')) await rm(file);
      if (!name.endsWith('.json')) continue;
      const record = this.parse(await readFile(file, 'utf8'), file);
      if (record) records.push(record);
      else {
        await rename(file, `${file}.damaged`);
        log.error({ file: `${file}.damaged` }, 'a stored record cannot be read, and was set aside');
      }
    }
    return records;
  }

  private parse(text: string, file: string): T | undefined {
    const json = parseJson(text);
    const found = valueAt(json, 'format');
    if (typeof found === 'number' && found > format) {
      throw new Failure(
        'NewerFormat',
        `${file} has format ${found}, and this release reads format ${format}; run the release that wrote it`,
      );
    }
    return this.schema.safeParse(json).data;
  }

  async write(id: string, record: T): Promise<void> {
    const file = join(this.path, `${id}.json`);
    const handle = await open(`${file}.tmp`, 'w', 0o600);
    try {
      await handle.writeFile(`${JSON.stringify({ format, ...record })}\n`);
      await handle.sync();
    } finally {
      await handle.close();
    }
    await rename(`${file}.tmp`, file);
    await flush(this.path);
  }

  remove(id: string): Promise<void> {
    return rm(join(this.path, `${id}.json`), { force: true });
  }
}

async function flush(folder: string): Promise<void> {
  const handle = await open(folder, 'r');
  await handle.sync().finally(() => handle.close());
}
