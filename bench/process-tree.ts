import { readFileSync, readdirSync } from 'node:fs';

/** Linux reports CPU time in hundredths of a second on every architecture that we run on. */
const ticksPerSecond = 100;

/** A process may end between two reads. */
function readProc(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

function statOf(pid: number) {
  // proc_pid_stat(5) numbers the fields from 1. The second is a name that may hold spaces.
  const fields = readProc(pid, 'stat')
    .replace(/^.*\) /s, '')
    .split(' ');
  const field = (number: number) => Number(fields[number - 3] ?? 0);
  return { parent: field(4), childFaults: field(11), ticks: field(14) + field(15) + field(16) + field(17) };
}

/** A process and all that descend from it, as /proc shows them. */
export class ProcessTree {
  private parents = new Map<number, number>();

  constructor(private readonly root: number) {}

  pids(): number[] {
    const running = readdirSync('/proc').map(Number).filter(Boolean);
    this.parents = new Map(running.map((pid) => [pid, this.parents.get(pid) ?? statOf(pid).parent]));
    const tree = [this.root];
    for (const member of tree) tree.push(...running.filter((pid) => this.parents.get(pid) === member));
    return tree;
  }

  /** User and system time so far, with that of children that have ended. */
  cpuSeconds(): number {
    return this.pids().reduce((sum, pid) => sum + statOf(pid).ticks, 0) / ticksPerSecond;
  }

  /** It grows whenever a child ends, however short its life was. */
  childFaults(): number {
    return statOf(this.root).childFaults;
  }

  /** In MiB. RSS counts a shared page once for each process; PSS divides it among them. */
  memory() {
    const rollups = this.pids().map((pid) => readProc(pid, 'smaps_rollup'));
    const total = (pattern: RegExp) =>
      rollups.reduce((sum, text) => sum + Number(pattern.exec(text)?.[1] ?? 0), 0) / 1024;
    return { pss: total(/^Pss: +(\d+)/m), rss: total(/^Rss: +(\d+)/m) };
  }
}
