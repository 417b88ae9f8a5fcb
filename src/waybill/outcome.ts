import { conditionOf } from './conditions.js';
import { shortHash } from './results.js';
import type { Answer } from './status.js';
import { type Waybill, forceRunAnnotation } from './waybill.js';

// What a Waybill's status alone says about a commit. Nothing here does I/O.

export const hashRule = 'a commit hash of 7 to 64 hexadecimal digits';

/** The hash in lower case, or undefined if the text breaks `hashRule`. */
export function parseHash(text: string): string | undefined {
  return /^[\da-f]{7,64}$/i.test(text) ? text.toLowerCase() : undefined;
}

export const pending = (reason: string, message: string): Answer => ({ state: 'pending', reason, message });
const failed = (reason: string, message: string): Answer => ({ state: 'failed', reason, message });

export function deployedAs(hash: string): Answer {
  return { state: 'deployed', reason: 'Deployed', message: `${shortHash(hash)} is live` };
}

/** What became of the content that the last run read. */
export function outcomeOfLastRun(waybill: Waybill): Answer {
  const { status, metadata } = waybill;
  const ready = conditionOf(status, 'Ready');
  if (ready?.observedGeneration !== metadata.generation)
    return pending('Queued', 'the operator has yet to act on the Waybill as it is now');
  if (ready.reason === 'DryRun') return failed('DryRun', 'runs are dry runs, which deploy nothing');
  if (ready.status === 'Unknown') return pending(ready.reason, ready.message);
  // A run under way may cure a failure, or be applying other content over a success.
  const reconciling = conditionOf(status, 'Reconciling');
  if (reconciling?.status === 'True') return pending(reconciling.reason, reconciling.message);
  if (ready.status === 'True' && status.deployed) return deployedAs(status.deployed);
  return isForced(waybill) ? pending('Queued', 'a forced run is due') : failed(ready.reason, ready.message);
}

/** What stands between a Waybill and content that no run has read yet. */
export function outcomeBeforeRun(waybill: Waybill): Answer {
  const { spec, invalid } = waybill;
  if (invalid) return failed(invalid.reason, invalid.message);
  const last = outcomeOfLastRun(waybill);
  if (last.reason === 'DryRun' || last.reason.startsWith('Dependency')) return last;
  return spec.autoApply || isForced(waybill)
    ? pending('Queued', 'its run has not finished yet')
    : pending('AutoApplyDisabled', 'spec.autoApply is off, so it needs a forced run');
}

/** The answer, if the status names that very commit. */
export function outcomeInStatus(waybill: Waybill, hash: string): Answer | undefined {
  const { deployed, commit } = waybill.status;
  if (deployed?.startsWith(hash)) return deployedAs(deployed);
  return commit?.hash.startsWith(hash) ? outcomeOfLastRun(waybill) : undefined;
}

function isForced({ metadata, status }: Waybill): boolean {
  const asked = metadata.annotations?.[forceRunAnnotation];
  return !!status.requests?.forceRun || (!!asked && asked !== status.handled?.forceRun);
}
