import { type Outline, objectsOf } from '../apply/desired.js';
import type { LiveObject } from '../apply/live.js';
import { type PrunePlan, exceedsLimit } from '../apply/plan.js';
import { prune } from '../apply/prune.js';
import type { Session } from '../apply/session.js';
import { kindIdOf } from '../kube/objects.js';
import type { Waybill } from '../waybill/waybill.js';
import { commitToConfirm, isConfirmed } from './confirmation.js';
import type { Report } from './report.js';

/** Old Pods restart with these, so under `spec.wait` they stay until the rollout is healthy. */
const configKinds = ['configmap', 'secret'];

/** Deletes what the plan says, unless `spec.pruneLimit` or a rollout holds it back, and reports each object. */
export async function carryOutPrune(
  session: Session,
  { remove, keep }: PrunePlan,
  { waybill, outline, report, head }: { waybill: Waybill; outline: Outline; report: Report; head: string },
): Promise<void> {
  const spare = (objects: LiveObject[], action: string, note: string): void => {
    for (const { id } of objects) report.pruning.push({ id, action, note });
  };
  for (const { id, note, warn } of keep) {
    report.pruning.push({ id, action: 'kept', note });
    if (warn) report.warnings.push(`${id} is not in git, and is kept because ${note}`);
  }

  const commit = commitToConfirm(waybill, head, report.inputs?.digest);
  const confirmed = isConfirmed(waybill, [commit, head]);
  if (
    !confirmed &&
    exceedsLimit(waybill.spec.pruneLimit, remove.length, objectsOf(outline.documents).length)
  ) {
    if (!report.dryRun) {
      report.held = { commit, count: remove.length };
      spare(remove, 'held', 'it would be pruned, but spec.pruneLimit is exceeded');
      return;
    }
    report.warnings.push('a real run would hold this prune, which is past spec.pruneLimit');
  }

  const isRollingOut = report.health !== undefined && report.health.status !== 'True';
  const waits = ({ id }: LiveObject): boolean => isRollingOut && configKinds.includes(kindIdOf(id));
  report.deferred = remove.some(waits);
  spare(remove.filter(waits), 'kept', 'it is pruned once the rollout is healthy');
  await prune(
    session,
    remove.filter((object) => !waits(object)),
    (result) => {
      report.pruning.push(result);
      if (result.action !== 'failed') return;
      report.reason = 'PruneFailed';
      report.errors.push(`${result.id} ${result.note ?? ''}`);
    },
  );
  report.confirmed = confirmed && report.errors.length === 0 && !report.deferred;
}
