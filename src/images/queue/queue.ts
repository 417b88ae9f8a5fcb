import { messageOf } from '../../system/failure.js';
import { Listeners } from '../../system/listeners.js';
import type { Log } from '../../system/log.js';
import { Rejection } from '../../system/rejection.js';
import { backoff, longestTimer, pause } from '../../system/time.js';
import { type NewTask, type Run, byLane, isFinished, laneOf, newRun } from './records.js';
import type { Store } from './store.js';

export interface QueueOptions {
  store: Store;
  /** One try at a run. It fills in the run's results, and throws if it fails. */
  attempt: (run: Run) => Promise<void>;
  debounceMs: number;
  longestDebounceMs: number;
  retryForMs: number;
  concurrency: number;
  log: Log;
  /** Nothing starts after it aborts. */
  signal: AbortSignal;
}

/** Decides when tasks become a run, and when a failed run is tried again. */
export class Queue {
  /** Called after each try. */
  readonly attempted = new Listeners<[run: Run]>();
  /** The tries under way, by lane. */
  private readonly busy = new Map<string, Promise<void>>();
  /** When the pending tasks of a lane fall due. A lane with none, as after a restart, is due at once. */
  private readonly waits = new Map<string, { due: number; latest: number }>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly options: QueueOptions) {}

  get active(): number {
    return this.busy.size;
  }

  /** Resumes what the last process left. */
  start(): void {
    for (const run of this.options.store.runs) if (run.retryAt) run.retryAt = new Date().toISOString();
    this.advance();
  }

  /** Resolves once the tasks are on the disk. They run when their lane has been quiet for the debounce time. */
  async add(tasks: readonly NewTask[]): Promise<void> {
    const { store, debounceMs, longestDebounceMs } = this.options;
    await store.add(tasks);
    const now = Date.now();
    for (const lane of tasks.map(laneOf)) {
      const latest = this.waits.get(lane)?.latest ?? now + longestDebounceMs;
      this.waits.set(lane, { due: Math.min(now + debounceMs, latest), latest });
    }
    this.advance();
  }

  /** Runs the tasks with no debounce, and waits for the tries that their lanes can make now. */
  async runNow(tasks: readonly NewTask[]): Promise<void> {
    await this.options.store.add(tasks);
    const lanes = tasks.map(laneOf);
    for (const lane of lanes) this.waits.set(lane, { due: 0, latest: 0 });
    this.advance();
    await this.settled(lanes);
  }

  /** Waits until these lanes, or all, have no try under way. */
  async settled(lanes = [...this.busy.keys()]): Promise<void> {
    for (const lane of lanes) while (this.busy.has(lane)) await this.busy.get(lane);
  }

  private advance(): void {
    const { concurrency, signal } = this.options;
    clearTimeout(this.timer);
    if (signal.aborted) return;
    for (const { lane, due, begin } of this.candidates().sort((a, b) => a.due - b.due)) {
      if (this.busy.size >= concurrency) return;
      if (this.busy.has(lane)) continue;
      if (due > Date.now()) {
        this.timer = setTimeout(() => this.advance(), Math.min(due - Date.now(), longestTimer));
        return;
      }
      this.busy.set(lane, this.work(lane, begin));
    }
  }

  private candidates(): { lane: string; due: number; begin: () => Promise<Run> }[] {
    const { store } = this.options;
    const open = store.runs.filter((run) => !isFinished(run));
    // Newer images wait for older ones to reach git, or a retry would put an old tag over a new one.
    const blocked = new Set(open.filter((run) => !run.published).map((run) => laneOf(run.tasks[0])));
    const waiting = [...byLane(store.pending)].filter(([lane]) => !blocked.has(lane));
    const retries = open.map((run) => ({
      lane: laneOf(run.tasks[0]),
      due: run.retryAt ? Date.parse(run.retryAt) : 0,
      begin: () => Promise.resolve(run),
    }));
    const fresh = waiting.map(([lane, tasks]) => ({
      lane,
      due: this.waits.get(lane)?.due ?? 0,
      begin: async () => {
        const run = newRun(tasks);
        this.waits.delete(lane);
        await store.begin(run);
        return run;
      },
    }));
    return [...retries, ...fresh];
  }

  private async work(lane: string, begin: () => Promise<Run>): Promise<void> {
    const { store, log, signal } = this.options;
    try {
      const run = await begin();
      await this.tryOnce(run);
      this.attempted.emit(run);
      await store.save(run);
      await store.trim();
    } catch (error) {
      log.error({ error: messageOf(error) }, 'cannot write to the state folder');
      await pause(5000, signal);
    }
    this.busy.delete(lane);
    this.advance();
  }

  private async tryOnce(run: Run): Promise<void> {
    const { attempt, retryForMs } = this.options;
    run.status = 'running';
    run.retryAt = null;
    run.attempts++;
    try {
      await attempt(run);
      run.status = 'success';
      run.error = null;
    } catch (error) {
      const askedMs = error instanceof Rejection ? error.retryAfterMs : 0;
      const next = Date.now() + Math.max(backoff(run.attempts, 1000, 300_000), askedMs);
      // Being stopped is no reason to give up.
      const again = next <= Date.parse(run.started) + retryForMs || this.options.signal.aborted;
      run.status = 'failure';
      run.error = messageOf(error);
      run.retryAt = again ? new Date(next).toISOString() : null;
    }
  }
}
