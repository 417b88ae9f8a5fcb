import { bindingShields, isRbac, readBindings } from '../apply/delegate-shields.js';
import type { Outline } from '../apply/desired.js';
import type { LiveObject } from '../apply/live.js';
import { observe } from '../apply/observe.js';
import { type PrunePlan, type Shield, planPrune } from '../apply/plan.js';
import { crdKind, groupOf, kindIdOf, objectId } from '../kube/objects.js';
import { messageOf } from '../system/failure.js';
import { type Waybill, waybillResource } from '../waybill/waybill.js';
import { type Claims, anyOfKind, stakesIn } from './claims.js';
import type { DelegateSession } from './setup.js';
import type { Survey } from './survey.js';

export interface PruneRequest {
  waybill: Waybill;
  outline: Outline;
  survey: Survey;
  /** Called only if something cluster-scoped is about to go. */
  claims: () => Promise<Claims>;
}

const rbac = 'rbac.authorization.k8s.io';

/** Plans the prune, looks up what else must stay, and checks what is left against the cluster as it is now. */
export async function decidePrune(session: DelegateSession, request: PruneRequest): Promise<PrunePlan> {
  const { outline, survey } = request;
  const shields = ownShields(request.waybill, session.account);
  const live = new Map(survey.live);
  const plan = (): PrunePlan => planPrune({ outline, live, allowlist: survey.allowlist, shields });

  const shieldUnlessKnown = async (
    stale: LiveObject[],
    find: (stale: LiveObject[]) => Promise<Iterable<[string, Shield]>>,
  ): Promise<void> => {
    if (stale.length === 0) return;
    try {
      for (const [id, shield] of await find(stale)) if (!shields.has(id)) shields.set(id, shield);
    } catch (error) {
      session.signal.throwIfAborted();
      for (const { id } of stale)
        shields.set(id, { note: `it may be needed: ${messageOf(error)}`, warn: true });
    }
  };
  await shieldUnlessKnown(
    plan().remove.filter(({ resource }) => !resource.namespaced),
    async (stale) => claimShields(session, outline, stale, await request.claims()),
  );
  await shieldUnlessKnown(
    plan().remove.filter(({ id }) => isRbac(id)),
    (stale) => delegateShields(session, stale),
  );

  // The apply took time, in which an object may have gained an owner or been replaced.
  const doomed = plan().remove;
  const now = await observe(
    session,
    doomed.map(({ id }) => kindIdOf(id)),
  );
  for (const { id, uid } of doomed) {
    const current = now.objects.get(id);
    const problem = now.unlisted.get(kindIdOf(id));
    if (problem) shields.set(id, { note: `it could not be listed again: ${problem.message}`, warn: true });
    else if (current?.uid === uid) live.set(id, current);
    else live.delete(id);
  }
  return plan();
}

/** What this Waybill needs in order to run again. */
function ownShields({ metadata, spec }: Waybill, account: string): Map<string, Shield> {
  const refs = [spec.gitSSHSecretRef, spec.strongboxKeyringSecretRef];
  const secrets = refs.flatMap((ref) =>
    ref?.name && (ref.namespace || metadata.namespace) === metadata.namespace ? ref.name : [],
  );
  if (!spec.delegateServiceAccountName) secrets.push(spec.delegateServiceAccountSecretRef);
  const notes = [
    [objectId({ ...waybillResource, name: metadata.name }), 'it is the Waybill itself'],
    [`serviceaccount/${account}`, 'it is the delegate'],
    [`namespace/${metadata.namespace}`, 'it holds the Waybill'],
    [`${crdKind}/${waybillResource.plural}.${groupOf(waybillResource.apiVersion)}`, 'it defines Waybills'],
    [`clusterrole.${rbac}/kube-applier`, "it holds the operator's rights"],
    [`clusterrolebinding.${rbac}/kube-applier`, "it holds the operator's rights"],
    ...secrets.map((name) => [`secret/${name}`, 'the Waybill names it'] as const),
  ] as const;
  return new Map(notes.map(([id, note]) => [id, { note, warn: true }]));
}

function claimShields(
  { catalog }: DelegateSession,
  outline: Outline,
  stale: LiveObject[],
  claims: Claims,
): [string, Shield][] {
  // Deleting a CRD deletes every object of its kind.
  const kindsInGit = new Set([...stakesIn(outline), ...claims.keys()].map(kindIdOf));
  const inUse = [...catalog.kinds].filter(
    ([id, { kind }]) => kindsInGit.has(id) || kindsInGit.has(kind.toLowerCase()),
  );
  const crdsInUse = new Set(
    inUse.map(([, { plural, apiVersion }]) => `${crdKind}/${plural}.${groupOf(apiVersion)}`),
  );
  return stale.flatMap(({ id, resource }): [string, Shield][] => {
    const claimant =
      claims.get(id) ?? claims.get(anyOfKind(resource.kind.toLowerCase())) ?? claims.get(anyOfKind('*'));
    if (claimant) return [[id, { note: `it belongs to the Waybill of ${claimant}` }]];
    return crdsInUse.has(id) ? [[id, { note: 'git still has objects of its kind', warn: true }]] : [];
  });
}

async function delegateShields(session: DelegateSession, stale: LiveObject[]): Promise<[string, Shield][]> {
  const doomed = new Set(stale.map(({ id }) => id));
  const clusterWide = stale.some(({ resource }) => !resource.namespaced);
  const kinds = clusterWide ? (['RoleBinding', 'ClusterRoleBinding'] as const) : (['RoleBinding'] as const);
  const bindings = await Promise.all(kinds.map((kind) => readBindings(session, kind, session.account)));
  return bindings.flatMap((ofKind) => [...bindingShields(ofKind, doomed, session.account)]);
}
