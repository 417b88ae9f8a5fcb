import { type Verdict, conditionOf } from '../waybill/conditions.js';
import type { Waybill } from '../waybill/waybill.js';

export interface Dependencies {
  get(namespace: string): Waybill | undefined;
  /** It has yet to apply the newest commit, so its Ready speaks of an older one. */
  isBehind(waybill: Waybill): Promise<boolean>;
}

/** Why a Waybill may not run yet, as its Ready condition; undefined if it may. */
export async function findBlocker(waybill: Waybill, others: Dependencies): Promise<Verdict | undefined> {
  const cycle = findCycle([waybill.metadata.namespace], waybill, others, new Set());
  if (cycle)
    return {
      status: 'False',
      reason: 'DependencyCycle',
      message: `spec.dependsOn forms a cycle: ${cycle.join(' -> ')}`,
    };

  const names = waybill.spec.dependsOn ?? [];
  const missing = names.filter((name) => !others.get(name));
  if (missing.length > 0) {
    return {
      status: 'False',
      reason: 'DependencyMissing',
      message: `spec.dependsOn names ${missing.join(', ')}, where there is no Waybill`,
    };
  }
  for (const other of names.flatMap((name) => others.get(name) ?? [])) {
    const ready = conditionOf(other.status, 'Ready');
    if (
      ready?.status === 'True' &&
      ready.observedGeneration === other.metadata.generation &&
      !(await others.isBehind(other))
    )
      continue;
    const state = ready?.status === 'False' ? `, which is not Ready (${ready.reason})` : '';
    return {
      status: 'Unknown',
      reason: 'DependencyNotReady',
      message: `waiting for ${other.metadata.namespace}${state}`,
    };
  }
  return undefined;
}

/** A way from the start of `path` back to it. */
function findCycle(
  path: string[],
  from: Waybill,
  others: Dependencies,
  visited: Set<string>,
): string[] | undefined {
  for (const name of from.spec.dependsOn ?? []) {
    if (name === path[0]) return [...path, name];
    const next = visited.has(name) ? undefined : others.get(name);
    visited.add(name);
    const cycle = next && findCycle([...path, name], next, others, visited);
    if (cycle) return cycle;
  }
  return undefined;
}
