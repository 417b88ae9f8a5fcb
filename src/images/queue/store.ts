import { join } from 'node:path';
import { Turns } from '../../system/concurrency.js';
import { Failure, messageOf } from '../../system/failure.js';
import type { Log } from '../../system/log.js';
import { RecordFolder } from './record-folder.js';
import { type NewTask, type Run, type Task, isFinished, keyOf, runRecord, taskRecord } from './records.js';

const mostPending = 10_000;

/** The tasks that wait for a run, and the runs. One process owns the folder. */
export class Store {
  /** In order of arrival. */
  pending: Task[] = [];
  /** Oldest first. */
  runs: Run[] = [];
  private sequence = 0;
  private readonly arrivals = new Turns();
  private readonly taskFiles: RecordFolder<Task>;
  private readonly runFiles: RecordFolder<Run>;

  private constructor(
    folder: string,
    private readonly history: number,
  ) {
    this.taskFiles = new RecordFolder(join(folder, 'tasks'), taskRecord);
    this.runFiles = new RecordFolder(join(folder, 'runs'), runRecord);
  }

  static async open(folder: string, history: number, log: Log): Promise<Store> {
    const store = new Store(folder, history);
    try {
      await store.load(log);
    } catch (error) {
      if (error instanceof Failure) throw error;
      throw new Failure('BadState', `cannot keep events in ${folder}; set -state-dir (${messageOf(error)})`);
    }
    return store;
  }

  private async load(log: Log): Promise<void> {
    this.runs = (await this.runFiles.load(log)).sort((a, b) => a.tasks[0].sequence - b.tasks[0].sequence);
    this.pending = (await this.taskFiles.load(log)).sort((a, b) => a.sequence - b.sequence);
    const taken = this.runs.flatMap((run) => run.tasks);
    this.sequence = [...taken, ...this.pending].reduce((most, task) => Math.max(most, task.sequence), 0);
    // A crash may have come between writing a run and removing its tasks.
    await this.forget(taken);
  }

  /** Resolves once the tasks are on the disk. */
  add(tasks: readonly NewTask[]): Promise<void> {
    return this.arrivals.take('', async () => {
      if (this.pending.length + tasks.length > mostPending) {
        throw new Failure('QueueFull', `${mostPending} tasks are waiting already`);
      }
      const numbered = tasks.map((task) => ({ ...task, sequence: ++this.sequence }));
      await Promise.all(numbered.map((task) => this.taskFiles.write(task.id, task)));
      this.pending.push(...numbered);
    });
  }

  /** Moves pending tasks into a run. */
  async begin(run: Run): Promise<void> {
    await this.save(run);
    this.runs.push(run);
    await this.forget(run.tasks);
  }

  save(run: Run): Promise<void> {
    return this.runFiles.write(run.fingerprint, run);
  }

  /** Drops the oldest finished runs. The last run of each followed Deployment stays: it tells of an open proposal. */
  async trim(): Promise<void> {
    const latest = new Map<string, Run>();
    for (const run of this.runs) {
      for (const { deployment } of run.tasks) if (deployment) latest.set(keyOf(deployment), run);
    }
    const kept = new Set(latest.values());
    const old = new Set(this.runs.filter((run) => isFinished(run) && !kept.has(run)).slice(0, -this.history));
    this.runs = this.runs.filter((run) => !old.has(run));
    for (const run of old) await this.runFiles.remove(run.fingerprint);
  }

  /** Every task with its run, if it has one, newest first. */
  tasks(): { task: Task; run?: Run }[] {
    const taken = this.runs.flatMap((run) => run.tasks.map((task) => ({ task, run })));
    return [...taken, ...this.pending.map((task) => ({ task }))].sort(
      (a, b) => b.task.sequence - a.task.sequence,
    );
  }

  private async forget(tasks: readonly Task[]): Promise<void> {
    const ids = new Set(tasks.map(({ id }) => id));
    const gone = this.pending.filter(({ id }) => ids.has(id));
    this.pending = this.pending.filter(({ id }) => !ids.has(id));
    for (const { id } of gone) await this.taskFiles.remove(id);
  }
}
