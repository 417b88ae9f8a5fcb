import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withoutHelpTexts } from '../../src/system/child.js';

export const projectRoot = fileURLToPath(new URL('../..', import.meta.url));

/** The built executable: run it as `process.execPath, [executable, ...]`. Under test/cluster it is the joined build. */
export const executable = process.env.TEST_EXECUTABLE ?? join(projectRoot, 'dist/main.js');

/** For a kubectl or a Helm that a test runs itself. It halves their start. */
export const quickStart = { ...withoutHelpTexts, GOGC: '400', GOMAXPROCS: '1' };

/** The first takes half the CPU of the whole browser. */
export const chromiumNames = ['chromium-headless-shell', 'chromium', 'chromium-browser', 'google-chrome'];

/** The path of the first of these programs that is installed. */
export function findProgram(...names: string[]): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/usr/local/sbin'];
  return names
    .flatMap((name) => folders.map((folder) => join(folder, name)))
    .find((path) => existsSync(path));
}
