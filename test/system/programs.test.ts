import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { isInstalled, runChild } from '../../src/system/child.js';
import { tempFolder } from '../support/owned.js';

function folderWithTool(mode: number) {
  const folder = tempFolder('bin');
  writeFileSync(join(folder, 'tool'), '#!/bin/sh\n', { mode });
  return folder;
}
const [runnable, plain] = [folderWithTool(0o755), folderWithTool(0o644)];

test.for<[string, string, string | undefined, boolean]>([
  ['on PATH', 'tool', runnable, true],
  ['elsewhere', 'tool', tempFolder(), false],
  ['not executable', 'tool', plain, false],
  ['behind one that is not executable', 'tool', `${plain}:${runnable}`, true],
  ["in the system's folders, with no PATH", 'true', undefined, true],
])('a program that is %s counts as installed just if it starts', async ([, program, PATH, starts]) => {
  const env = PATH ? { PATH } : {};
  const started = await runChild(program, [], { env, signal: new AbortController().signal }).then(
    () => true,
    () => false,
  );
  expect([isInstalled(program, env), started]).toEqual([starts, starts]);
});
