// `make check`: what fits into two minutes, and needs no program to be built or installed.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { projectRoot } from '../support/programs.js';
import { checkBeside, checkCrd, checkTypes, conclude, newReport, run } from './steps.js';
import { Tally } from './tally.js';

/** These spend their time in a cluster, in git, Helm, kustomize and the like, or on generated input. */
const leftOut = /^(cluster|chart|fuzz|git|images|render|sidecar|source)\/|^web\/alerts\./;
const files = readdirSync(join(projectRoot, 'test'), { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.test.ts') && !leftOut.test(file))
  .map((file) => `test/${file}`);

const tally = new Tally();
const cached = (name: string) => ['--cache', '--cache-location', `node_modules/.cache/check/${name}`];

// Lint takes longest, so it has a core to itself.
const lint = checkBeside(tally, 'lint', ['eslint', '.', ...cached('eslint')]);
await checkTypes(tally);
const report = newReport(tally);
await Promise.all([
  lint,
  checkBeside(tally, 'format', ['prettier', '--check', '.', ...cached('prettier')]),
  checkCrd(tally),
  run('tests', 'npx', 'vitest', 'run', '--project=local', ...report.args, ...files).then(report.count),
]);
conclude(tally, { skipsFail: false });
