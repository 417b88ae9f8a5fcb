import { kindIdOf } from '../kube/objects.js';
import { type Document, type Outline, idsInGit, isGenerated, objectsOf } from './desired.js';
import { type LiveObject, pruneAnnotation } from './live.js';

// The decisions of a run. Nothing here does I/O.

export interface AppliedRecord {
  /** The text and the mode of the object's last successful apply. */
  stamp: string;
  /** Its version just before that apply. One read afterwards could hide someone's edit. */
  resourceVersion: string | undefined;
}

export type History = ReadonlyMap<string, AppliedRecord>;
export type LiveObjects = ReadonlyMap<string, LiveObject>;

export interface Step {
  document: Document;
  serverSide: boolean;
  stamp: string;
  /** This very text was applied before, so the server has already judged it. */
  repeated: boolean;
}

/** The documents to hand to kubectl. The others are known to be live as they are written. */
export function planApply(
  documents: readonly Document[],
  live: LiveObjects,
  history: History,
  { serverSide, skipNothing }: { serverSide: boolean; skipNothing: boolean },
): Step[] {
  const copies = new Map<string, number>();
  for (const { id } of objectsOf(documents)) copies.set(id, (copies.get(id) ?? 0) + 1);

  return documents.flatMap((document) => {
    const ids = document.objects.map(({ id }) => id);
    const onServer = serverSide || document.large || ids.some((id) => live.get(id)?.serverSideOnly);
    const stamp = `${document.digest}/${onServer ? 'server' : 'client'}`;
    const repeated = ids.every((id) => history.get(id)?.stamp === stamp && copies.get(id) === 1);
    const untouched = ids.every(
      (id) => live.has(id) && live.get(id)?.resourceVersion === history.get(id)?.resourceVersion,
    );
    return repeated && untouched && !skipNothing ? [] : { document, serverSide: onServer, stamp, repeated };
  });
}

/** What to remember of each object of these steps, if its apply succeeds. `live` is from before the apply. */
export function recordsOf(steps: readonly Step[], live: LiveObjects): [id: string, record: AppliedRecord][] {
  return steps.flatMap(({ document, stamp }) =>
    document.objects.map(({ id }): [string, AppliedRecord] => [
      id,
      { stamp, resourceVersion: live.get(id)?.resourceVersion },
    ]),
  );
}

/** Why an object must stay although it has left git. */
export interface Shield {
  note: string;
  /** The user should change something, so that the shield is not needed. */
  warn?: boolean;
}

export interface PruneInput {
  outline: Outline;
  live: LiveObjects;
  /** The kinds that may be pruned. */
  allowlist: ReadonlySet<string>;
  /** By object id. */
  shields: ReadonlyMap<string, Shield>;
}

export interface PrunePlan {
  remove: LiveObject[];
  keep: (Shield & { id: string })[];
}

/** Of the objects that we applied and that git no longer has: which go, and why the others stay. */
export function planPrune({ outline, live, allowlist, shields }: PruneInput): PrunePlan {
  const plan: PrunePlan = { remove: [], keep: [] };
  // With nothing to apply, the folder says nothing about what should be there.
  if (outline.documents.length === 0) return plan;

  const inGit = new Set(idsInGit(outline));
  // One stored object can be served as two kinds.
  const inGitUids = new Set([...inGit].map((id) => live.get(id)?.uid));
  for (const object of live.values()) {
    const stale = object.ours && !object.terminating && !inGitUids.has(object.uid);
    if (!stale || !allowlist.has(kindIdOf(object.id))) continue;
    const shield = shields.get(object.id) ?? ownShield(object, outline);
    if (shield) plan.keep.push({ id: object.id, ...shield });
    else plan.remove.push(object);
  }
  return plan;
}

function ownShield(object: LiveObject, { leftOut }: Outline): Shield | undefined {
  if (object.controller) return { note: `it is controlled by ${object.controller}` };
  if (object.pruneDisabled) return { note: `it is annotated ${pruneAnnotation}: disabled` };
  if (isGenerated(object.id) && leftOut.some(({ built }) => built))
    return { note: 'an object that is left out may still use it' };
  const unread = leftOut.find(({ kinds }) =>
    kinds?.some((kind) => ['*', object.resource.kind.toLowerCase()].includes(kind)),
  );
  return (
    unread && { note: `it may be in ${unread.source}, which is left out and cannot be read`, warn: true }
  );
}

/** Whether deleting `count` objects and keeping `remaining` is past a `spec.pruneLimit`. */
export function exceedsLimit(limit: number | string | undefined, count: number, remaining: number): boolean {
  if (limit === undefined) return false;
  const text = String(limit);
  return text.endsWith('%') ? count * 100 > parseInt(text) * (count + remaining) : count > Number(text);
}
