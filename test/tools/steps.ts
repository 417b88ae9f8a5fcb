// What `make test` and `make check` are made of.
import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import type { JsonTestResults } from 'vitest/reporters';
import { runProcess, tempFolder } from '../support/owned.js';
import { projectRoot } from '../support/programs.js';
import type { Tally } from './tally.js';

/** Runs a program on this terminal, and gives whether it succeeded. */
export function run(title: string, program: string, ...args: string[]): Promise<boolean> {
  console.log(`\n== ${title}`);
  const child = spawn(program, args, { cwd: projectRoot, stdio: ['ignore', 'inherit', 'inherit'] });
  return new Promise((resolve) => {
    child.on('error', (error) => console.error(error.message)).on('close', (code) => resolve(code === 0));
  });
}

/** Runs a tool of node_modules beside other steps, and prints what it said once it has ended. */
export async function checkBeside(tally: Tally, title: string, [tool, ...args]: string[]) {
  // These tools make much garbage, and collect it for less with more room.
  const command = [process.execPath, '--max-semi-space-size=64', `node_modules/.bin/${tool}`, ...args];
  const { code, stdout, stderr } = await runProcess(command[0], command.slice(1), {
    cwd: projectRoot,
    env: process.env,
  });
  process.stdout.write(`\n== ${title}: ${code === 0 ? 'passed' : 'failed'}\n${stdout}${stderr}`);
  tally.record(title, code === 0);
}

export async function checkTypes(tally: Tally) {
  await checkBeside(tally, 'types', ['tsc']);
  await checkBeside(tally, 'types of the demo, benchmark and test tools', ['tsc', '--project', 'test/tools']);
}

export async function checkCrd(tally: Tally) {
  const generated = await runProcess(process.execPath, ['--import', 'tsx', 'crds/generate.ts'], {
    cwd: projectRoot,
  });
  process.stderr.write(generated.stderr);
  const committed = readFileSync(join(projectRoot, 'crds/waybills.yaml'), 'utf8');
  tally.record('crds/waybills.yaml must match the schema: run `make crd`', generated.stdout === committed);
}

/** The arguments for one run of vitest, and how to count its tests afterwards. */
export function newReport(tally: Tally) {
  const report = join(tempFolder('report'), 'tests.json');
  return {
    args: ['--allowOnly=false', '--reporter=default', '--reporter=json', `--outputFile.json=${report}`],
    count(succeeded: boolean) {
      const files = existsSync(report)
        ? (JSON.parse(readFileSync(report, 'utf8')) as JsonTestResults).testResults
        : [];
      tally.recordTests(
        files.map((file) => ({ ...file, name: relative(projectRoot, file.name) })),
        succeeded,
      );
    },
  };
}

export function conclude(tally: Tally, options: { skipsFail: boolean }) {
  const { text, succeeded } = tally.close(options);
  console.log(`\n${text}`);
  process.exitCode = succeeded ? 0 : 1;
}
