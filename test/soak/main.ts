// `make soak`
import { randomInt } from 'node:crypto';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { program } from 'commander';
import { wholeNumber } from '../tools/whole-number.js';
import { soak } from './soak.js';

const { seed, rounds } = program
  .option('--seed <n>', 'decides the commits and the faults', wholeNumber, randomInt(1, 1e6))
  .option('--rounds <n>', 'how often each fault happens', wholeNumber, 12)
  .parse()
  .opts();

console.log(`make soak SEED=${seed} ROUNDS=${rounds}`);
const { problems, commits, log } = await soak({ seed, rounds, progress: console.log });
if (problems.length === 0) {
  const runs = log.filter((line) => line.includes('"msg":"run ')).length;
  console.log(
    `After ${commits} commits and ${runs} runs the cluster equals git, and no kept object has a new UID.`,
  );
} else {
  const file = join(mkdtempSync(join(tmpdir(), `soak-${seed}-`)), 'log');
  writeFileSync(file, log.join('\n'));
  console.error(
    `Seed ${seed} failed:\n${problems.join('\n')}\nThe log of the faults and both replicas is ${file}`,
  );
}
process.exit(problems.length === 0 ? 0 : 1);
