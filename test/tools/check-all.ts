// `make test`: gets what the tests need, runs every check that it can, and says what it could not run.
import { existsSync, readFileSync } from 'node:fs';
import { messageOf } from '../../src/system/failure.js';
import { testPrograms } from '../control-plane/programs.js';
import { controlPlaneKind, noControlPlane } from '../control-plane/start.js';
import { testOnNode } from '../node/launch.js';
import { buildProgram, programNames } from '../programs/build.js';
import { chromiumNames, findProgram } from '../support/programs.js';
import { checkBeside, checkCrd, checkTypes, conclude, newReport, run } from './steps.js';
import { Tally } from './tally.js';

const isDebian =
  existsSync('/etc/os-release') && /^ID=debian$/m.test(readFileSync('/etc/os-release', 'utf8'));

/** Debian packages, and the program of each under its usual names. */
const packages = {
  git: ['git'],
  openssl: ['openssl'],
  procps: ['ps'],
  'openssh-client': ['ssh'],
  'openssh-server': ['sshd'],
  gnupg: ['gpg'],
  [isDebian ? 'chromium-headless-shell' : 'chromium']: chromiumNames,
  prometheus: ['promtool'],
  'docker-registry': ['docker-registry'],
  nginx: ['nginx'],
  zsh: ['zsh'],
  fish: ['fish'],
};

const tally = new Tally();

/** Gives the reason if there can be no control plane. */
async function getControlPlane(): Promise<string | undefined> {
  const kind = controlPlaneKind();
  if (!kind) return noControlPlane;
  // Beside k3s, the build still gives the tests a kubectl and a kustomize of the right version.
  return kind === 'local' || findProgram('go')
    ? testPrograms.get().then(() => undefined, messageOf)
    : undefined;
}

async function getPrograms() {
  const missing = () => Object.entries(packages).filter(([, programs]) => !findProgram(...programs));
  const installer = () => ['test/tools/install-packages.sh', ...missing().map(([name]) => name)];
  if (missing().length > 0) await run('system packages', 'sh', ...installer());
  if (missing().length === 0) return;
  const programs = missing().map(([, [program]]) => program);
  tally.skips.push(
    `what needs ${programs.join(', ')}: not installed. On Debian: sudo sh ${installer().join(' ')}`,
  );
}

async function runOnNode() {
  console.log('\n== tests with a kubelet');
  const report = newReport(tally);
  const outcome = await testOnNode([...report.args, 'pods']);
  if ('noNode' in outcome) tally.impossible.push(`test/node: ${outcome.noNode}`);
  else report.count(outcome.succeeded);
}

// The control plane takes longest, so all else happens while it builds.
const controlPlane = getControlPlane();
await getPrograms();
// No test waits for the other checks. They use the CPU that the build and the tests with a kubelet leave idle.
const checks = Promise.all([
  checkBeside(tally, 'lint', ['eslint', '.']),
  checkTypes(tally)
    .then(() => checkBeside(tally, 'format', ['prettier', '--check', '.']))
    .then(() => checkCrd(tally)),
]);
const problem = await controlPlane;
if (problem) tally.skips.push(`test/cluster: ${problem}`);
for (const name of programNames)
  await buildProgram(name).catch((error) => tally.skips.push(`what needs ${name}: ${messageOf(error)}`));
await runOnNode();
const report = newReport(tally);
report.count(
  await run('tests', 'npx', 'vitest', 'run', ...report.args, ...(problem ? ['--project=local'] : [])),
);
await checks;
conclude(tally, { skipsFail: process.env.CI === 'true' });
