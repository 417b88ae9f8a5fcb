import { kindIdOf } from '../kube/objects.js';
import { observe } from './observe.js';
import type { LiveObjects } from './plan.js';
import type { Session } from './session.js';

/**
 * Of objects whose text has not changed, those that the apply had to put right. kubectl's word is not enough: it
 * says `configured` of every Secret with stringData, and `serverside-applied` of everything. So an object that it
 * did not change after all has its action set to `unchanged`.
 */
export async function findDrift(
  session: Session,
  ids: readonly string[],
  before: LiveObjects,
  actions: Map<string, string>,
): Promise<Set<string>> {
  const drifted = new Set(ids.filter((id) => actions.get(id) === 'created'));
  const doubtful = ids.filter((id) => ['configured', 'serverside-applied'].includes(actions.get(id) ?? ''));
  const after = (await observe(session, doubtful.map(kindIdOf))).objects;
  for (const id of doubtful.filter((it) => after.has(it))) {
    if (after.get(id)?.revision === before.get(id)?.revision) actions.set(id, 'unchanged');
    else drifted.add(id);
  }
  return drifted;
}
