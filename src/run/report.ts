import type { Progress } from '../apply/apply.js';
import type { Outline } from '../apply/desired.js';
import type { Commit } from '../git/repository.js';
import type { Inputs } from '../render/inputs.js';
import { counted } from '../system/text.js';
import type { Verdict } from '../waybill/conditions.js';
import type { ObjectResult, RunType } from '../waybill/status.js';

/** What a run has done so far. Each step adds to it, so it is true wherever the run ends. */
export interface Report extends Progress {
  type: RunType;
  dryRun: boolean;
  started: number;
  finished: number;
  commit?: Commit;
  inputs?: Inputs;
  /** Set once the run has got as far as applying. */
  outline?: Outline;
  drifted: Set<string>;
  /** What became of the objects that left git. */
  pruning: ObjectResult[];
  /** The reason code of the first error. */
  reason?: string;
  held?: { commit: string; count: number };
  /** A confirmation of this commit has been used up. */
  confirmed?: boolean;
  /** Something stale waits for the rollout. */
  deferred?: boolean;
  /** With `spec.wait`. */
  health?: Verdict;
}

export function newReport(type: RunType, dryRun: boolean): Report {
  const progress = {
    commands: [],
    exitCodes: [],
    actions: new Map<string, string>(),
    errors: [],
    warnings: [],
  };
  return { ...progress, type, dryRun, started: Date.now(), finished: 0, drifted: new Set(), pruning: [] };
}

/** Every object of the run, in the order of the folder. */
export function resultsOfReport({ outline, actions, drifted, pruning }: Report): ObjectResult[] {
  const applied = (outline?.documents ?? []).flatMap(({ source, objects, sensitive }) =>
    objects.map(({ id }) => ({
      id,
      action: actions.get(id) ?? 'failed',
      source,
      ...(drifted.has(id) && { drifted: true }),
      ...(sensitive && { sensitive }),
    })),
  );
  const filtered = (outline?.leftOut ?? []).flatMap(({ source, reason, ids }) =>
    (ids.length > 0 ? ids : [`file/${source}`]).map((id) => ({
      id,
      action: 'filtered',
      source,
      note: reason,
    })),
  );
  return [...applied, ...pruning, ...filtered];
}

/** Such as `1 created, 3 unchanged`. */
export function summarize(results: readonly ObjectResult[]): string {
  const counts = new Map<string, number>();
  for (const { action } of results) counts.set(action, (counts.get(action) ?? 0) + 1);
  return [...counts].map(([action, count]) => `${count} ${action}`).join(', ') || counted(0, 'object');
}
