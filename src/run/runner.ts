import { setMaxListeners } from 'node:events';
import type { Fence } from '../apply/session.js';
import { hideUrlCredentials } from '../git/url.js';
import { messageOf, reasonOf } from '../system/failure.js';
import { Listeners } from '../system/listeners.js';
import { withDeadline } from '../system/time.js';
import type { RunType } from '../waybill/status.js';
import type { Waybill } from '../waybill/waybill.js';
import type { Folders } from './folders.js';
import { record } from './record.js';
import { type Report, newReport } from './report.js';
import { followRollout } from './rollout.js';
import { type Memory, Run } from './run.js';
import type { Setup } from './setup.js';

interface Tenant {
  uid: string;
  memory: Memory;
  /** Ends the run under way, or the wait for its rollout. */
  work: AbortController;
}

/** Does runs and follows their rollouts. It lives for one term as leader, since what it remembers may not outlast it. */
export class Runner {
  /** Called with a namespace whose rollout became healthy while something stale waited for that. */
  readonly followUps = new Listeners<[namespace: string]>();
  private readonly tenants = new Map<string, Tenant>();

  constructor(
    private readonly setup: Setup,
    private readonly folders: Folders,
    private readonly fence?: Fence,
  ) {}

  /** Runs and records. It never rejects; it gives undefined if the run was cancelled. One namespace at a time. */
  async run(waybill: Waybill, type: RunType): Promise<{ report: Report; recorded: boolean } | undefined> {
    const { setup, folders, fence } = this;
    const { memory, work } = this.takeOver(waybill);
    const report = newReport(type, setup.settings.dryRun || waybill.spec.dryRun);
    setup.log.debug({ namespace: waybill.metadata.namespace, type }, 'run started');
    const deadline = {
      ms: waybill.spec.runTimeout * 1000,
      what: 'the run (spec.runTimeout)',
      parent: work.signal,
    };
    const run = await withDeadline(deadline, (signal) =>
      setup.mirror.read(async (snapshot) => {
        setMaxListeners(0, signal);
        report.commit = snapshot.commit;
        const started = new Run({ setup, folders, waybill, snapshot, memory, report, signal, fence });
        await started.execute();
        return started;
      }),
    ).catch((error: unknown) => {
      report.reason = reasonOf(error);
      report.errors.unshift(hideUrlCredentials(messageOf(error)));
      if (report.reason === 'InternalError') setup.log.error({ err: error }, 'a run failed unexpectedly');
    });
    if (work.signal.aborted || report.reason === 'LeaseLost') return undefined;

    report.finished = Date.now();
    const recorded = await record(setup, waybill, report, work.signal);
    if (run?.rollout && recorded && report.errors.length === 0) {
      void followRollout(setup, waybill, run.rollout, work.signal).then((healthy) => {
        if (healthy) memory.rollout = undefined;
        if (healthy && report.deferred) this.followUps.emit(waybill.metadata.namespace);
      });
    }
    return { report, recorded };
  }

  /** Ends whatever is under way for a namespace, and drops what is remembered of it. */
  cancel(namespace: string): void {
    this.tenants.get(namespace)?.work.abort();
    this.tenants.delete(namespace);
  }

  cancelAll(): void {
    for (const namespace of [...this.tenants.keys()]) this.cancel(namespace);
  }

  private takeOver({ metadata: { namespace, uid } }: Waybill): Tenant {
    const earlier = this.tenants.get(namespace);
    earlier?.work.abort();
    const tenant = {
      uid,
      memory: earlier?.uid === uid ? earlier.memory : { history: new Map() },
      work: new AbortController(),
    };
    setMaxListeners(0, tenant.work.signal);
    this.tenants.set(namespace, tenant);
    return tenant;
  }
}
