import { constants } from 'node:os';
import { Failure } from '../system/failure.js';
import { pause } from '../system/time.js';

/** The signals that end the process, and the one that ends a pause. */
export class Signals {
  private readonly stopping = new AbortController();
  private waking = new AbortController();
  /** Aborts on SIGTERM, SIGINT or SIGHUP, unless that is the signal to sync on. */
  readonly stop = this.stopping.signal;
  stoppedBy: NodeJS.Signals | undefined;

  constructor(syncSignal: NodeJS.Signals | undefined) {
    // Without a listener, SIGUSR1 would open Node's debugger to the whole pod.
    process.on('SIGUSR1', () => undefined);
    if (syncSignal) process.on(syncSignal, () => this.waking.abort());
    for (const name of ['SIGTERM', 'SIGINT', 'SIGHUP'] as const) {
      if (name === syncSignal) continue;
      process.once(name, () => {
        this.stoppedBy ??= name;
        this.stopping.abort(new Failure('Stopped', `stopped by ${name}`));
        this.waking.abort();
      });
    }
  }

  /** The exit status of a process that the signal had killed. */
  get status(): number {
    return 128 + constants.signals[this.stoppedBy ?? 'SIGTERM'];
  }

  /** Waits `ms`, or less after a signal, which may have come since the last pause. */
  async pause(ms: number): Promise<void> {
    if (this.stop.aborted) return;
    await pause(ms, this.waking.signal);
    this.waking = new AbortController();
  }

  /** Ends whatever still runs under `stop`. */
  end(): void {
    this.stopping.abort();
  }
}
