import { runProcess } from '../../test/support/owned.js';
import { sendWebhook } from '../contenders.js';
import { each, measure, median, timed } from '../measure.js';
import { withScene } from '../scene.js';
import type { Settings } from '../settings.js';
import { figure, printRow } from '../table.js';

const parts = 4;

/** One of the files that no Waybill reads. They are 100 to a folder. */
const otherFile = (index: number, revision: number): [string, string] => [
  `other/${Math.floor(index / 100)}/${index}.yaml`,
  Array.from(
    { length: 20 },
    (_, line) => `key-${line}: value ${index * (line + 1)} of revision ${revision}\n`,
  ).join(''),
];

async function diskMiB(folders: string[]): Promise<number> {
  // du fails if a file goes while it counts, and still prints the total.
  const { stdout } = await runProcess('du', ['-skc', ...folders]);
  return parseInt(stdout.trim().split('\n').at(-1)!) / 1024;
}

/** Commits arrive one by one, each with a webhook. Every fiftieth is for a Waybill. */
export function history({ ours, files, commits }: Settings) {
  return withScene({ namespaces: 10 }, async (scene) => {
    scene.commit(Array.from({ length: files }, (_, index) => otherFile(index, 0)));
    const running = await ours.start(scene, ours.defaultWorkers);
    const { operator } = running;
    await running.applied(1);

    const fetchTime = async (number: number) => {
      const change = number % 50 === 0 ? scene.change(scene.namespaces[(number / 50) % 10]) : undefined;
      const hash = change?.hash ?? scene.commit([otherFile((number * 7919) % files, number)]);
      const seconds = await timed(async () => {
        await sendWebhook(operator.url);
        await scene.until(`a fetch of ${hash}`, () => operator.output().slice(-8192).includes(hash));
      });
      if (change) await running.notice(change);
      return seconds;
    };

    const size = Math.ceil(commits / parts);
    for (let first = 1; first <= commits; first += size) {
      const last = Math.min(first + size - 1, commits);
      const [times, disk]: number[][] = [[], []];
      const cost = await measure(scene.auditLog, running.tree, async () => {
        for (let number = first; number <= last; number++) {
          times.push(await fetchTime(number));
          if (number % 10 === 0 || number === last)
            disk.push(await diskMiB([String(operator.flags['repo-dest']), operator.scratch]));
        }
      });
      printRow(
        `A fetch among ${files} files, commits ${first} to ${last}`,
        ours.name,
        ours.defaultWorkers,
        { ...each(cost, times.length), seconds: median(times) },
        `median from webhook to fetched, slowest ${figure(Math.max(...times))} s`,
        `at most ${figure(Math.max(...disk))} MiB on disk`,
      );
    }
  });
}
