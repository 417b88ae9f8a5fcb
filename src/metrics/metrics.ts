import { Counter, Gauge, Histogram, Registry, collectDefaultMetrics } from 'prom-client';
import type { RunType } from '../waybill/status.js';
import { runTypes } from '../waybill/status.js';

export const prefix = 'kube_applier_';

export interface MeasuredRun {
  namespace: string;
  success: boolean;
  dryRun: boolean;
  seconds: number;
  exitCodes: readonly number[];
  pruned: number;
  drifted: number;
}

const booleans = ['true', 'false'];

/** The counters and histograms. Gauges are read from the Waybills at each scrape: see gauges.ts. */
export class Metrics {
  readonly registry = new Registry();
  private readonly tracked = new Map<string, Set<number>>();

  private readonly runLatency = this.histogram(
    'run_latency_seconds',
    'Duration of runs.',
    ['namespace', 'success', 'dryrun'],
    [0.1, 0.25, 0.5, 1, 5, 10, 30, 60, 90, 120, 150, 300, 600],
  );
  private readonly runs = this.counter('namespace_apply_count', 'Runs.', ['namespace', 'success']);
  private readonly exitCodes = this.counter('kubectl_exit_code_count', 'Calls of kubectl apply.', [
    'namespace',
    'exit_code',
  ]);
  private readonly queueFailures = this.counter(
    'run_queue_failures',
    'Requests for a run that could not be queued.',
    ['namespace', 'type'],
  );
  private readonly pruned = this.counter('pruned_objects_total', 'Objects that were deleted.', ['namespace']);
  private readonly drifted = this.counter(
    'drift_corrections_total',
    'Objects that had been edited or deleted by hand, and were put back.',
    ['namespace'],
  );
  private readonly fetches = this.counter('git_sync_count', 'Fetches of the repository.', ['success']);
  private readonly fetchLatency = this.histogram(
    'git_sync_latency_seconds',
    'Duration of fetches.',
    ['success'],
    [0.1, 0.5, 1, 5, 10, 20, 30, 60, 90, 120, 150, 300],
  );

  constructor() {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 1000 });
    // Gauges whose names end in _total break Prometheus's conventions.
    for (const name of ['handles', 'requests', 'resources'])
      this.registry.removeSingleMetric(`nodejs_active_${name}_total`);
    for (const success of booleans) {
      this.fetches.inc({ success }, 0);
      this.fetchLatency.zero({ success });
    }
  }

  /** A gauge whose samples are asked for at each scrape, so that none outlives what it describes. */
  gauge(
    name: string,
    help: string,
    labelNames: string[],
    samples: () => Iterable<[labels: string[], value: number]>,
  ): void {
    const gauge: Gauge = new Gauge({
      name: prefix + name,
      help,
      labelNames,
      registers: [this.registry],
      collect: () => {
        gauge.reset();
        for (const [labels, value] of samples()) gauge.labels(...labels).set(value);
      },
    });
  }

  counter(name: string, help: string, labelNames: string[]): Counter {
    return new Counter({ name: prefix + name, help, labelNames, registers: [this.registry] });
  }

  /** Starts a namespace's counters at 0, so that a rate sees their first step. */
  track(namespace: string): void {
    if (this.tracked.has(namespace)) return;
    this.tracked.set(namespace, new Set());
    for (const success of booleans) this.runs.inc({ namespace, success }, 0);
    for (const counter of [this.pruned, this.drifted]) counter.inc({ namespace }, 0);
    this.queueFailures.inc({ namespace, type: runTypes.forced }, 0);
  }

  forget(namespace: string): void {
    for (const code of this.tracked.get(namespace) ?? [])
      this.exitCodes.remove({ namespace, exit_code: code });
    if (!this.tracked.delete(namespace)) return;
    for (const success of booleans) {
      this.runs.remove({ namespace, success });
      for (const dryrun of booleans) this.runLatency.remove({ namespace, success, dryrun });
    }
    for (const counter of [this.pruned, this.drifted]) counter.remove({ namespace });
    for (const type of Object.values(runTypes)) this.queueFailures.remove({ namespace, type });
  }

  recordRun({ namespace, dryRun, seconds, exitCodes, pruned, drifted, ...run }: MeasuredRun): void {
    const codes = this.tracked.get(namespace);
    if (!codes) return;
    const success = String(run.success);
    this.runs.inc({ namespace, success });
    this.runLatency.observe({ namespace, success, dryrun: String(dryRun) }, seconds);
    this.pruned.inc({ namespace }, dryRun ? 0 : pruned);
    this.drifted.inc({ namespace }, drifted);
    for (const code of exitCodes) {
      codes.add(code);
      this.exitCodes.inc({ namespace, exit_code: code });
    }
  }

  recordQueueFailure(namespace: string, type: RunType): void {
    if (this.tracked.has(namespace)) this.queueFailures.inc({ namespace, type: runTypes[type] });
  }

  recordFetch({ success, seconds }: { success: boolean; seconds: number }): void {
    this.fetches.inc({ success: String(success) });
    this.fetchLatency.observe({ success: String(success) }, seconds);
  }

  private histogram(name: string, help: string, labelNames: string[], buckets: number[]): Histogram {
    return new Histogram({ name: prefix + name, help, labelNames, buckets, registers: [this.registry] });
  }
}
