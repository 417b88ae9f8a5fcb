import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { valueAt } from './record.js';

/** The path of a file or folder that ships beside `dist/`. */
export function packagePath(name: string): string {
  return fileURLToPath(new URL(`../../${name}`, import.meta.url));
}

export function packageVersion(): string {
  return String(valueAt(JSON.parse(readFileSync(packagePath('package.json'), 'utf8')), 'version'));
}
