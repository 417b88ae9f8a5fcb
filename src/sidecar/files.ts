import { chmod, mkdir, readFile, rename, rm, utimes, writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { codeOf } from '../system/failure.js';

export async function makeFolder(path: string): Promise<void> {
  await mkdir(path, { recursive: true, mode: 0o775 });
}

export function remove(path: string): Promise<void> {
  return rm(path, { recursive: true, force: true, maxRetries: 3 });
}

/** What `reading` gives, or undefined if its file is not there. */
export function ifPresent<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  });
}

export function readIfPresent(file: string): Promise<string | undefined> {
  return ifPresent(readFile(file, 'utf8'));
}

/** True if `path` is `folder` or lies under it. */
export function isWithin(folder: string, path: string): boolean {
  return !/^\.\.(\/|$)/.test(relative(folder, path));
}

/** Sets the time of a file to now, and makes it first if need be. */
export async function touch(file: string): Promise<void> {
  await makeFolder(dirname(file));
  const now = new Date();
  await writeFile(file, '', { flag: 'a' });
  await utimes(file, now, now);
}

/** Replaces a file in one step, so that a reader sees the old text or the new. */
export async function replaceFile(file: string, text: string): Promise<void> {
  const draft = join(dirname(file), `.${basename(file)}.tmp`);
  await makeFolder(dirname(file));
  await remove(draft);
  await writeFile(draft, text, { flag: 'wx' });
  await chmod(draft, 0o644);
  await rename(draft, file);
}
