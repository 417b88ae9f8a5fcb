import { needsCrdAmong, uncheckedWarning } from '../apply/crds.js';
import { type DesiredObject, type Document, type Rendering, objectsOf } from '../apply/desired.js';
import { diffObject } from '../apply/diff.js';
import { readMessages } from '../apply/kubectl-messages.js';
import { kubectlApply } from '../apply/kubectl.js';
import { exceedsLimit, planApply } from '../apply/plan.js';
import { Redactor } from '../apply/redact.js';
import { staleSecretKeys } from '../apply/repairs.js';
import { type Session, parallelRequests } from '../apply/session.js';
import { resourceOf } from '../kube/discovery.js';
import { objectId, resourcePath } from '../kube/objects.js';
import { mapLimited } from '../system/concurrency.js';
import { parseJsonObjects } from '../system/json-stream.js';
import { isRecord, valueAt } from '../system/record.js';
import type { Waybill } from '../waybill/waybill.js';
import type { Claims } from './claims.js';
import { decidePrune } from './prune-decision.js';
import type { DelegateSession } from './setup.js';
import { type Survey, survey } from './survey.js';

export interface Change {
  id: string;
  action: 'create' | 'change' | 'prune' | 'keep';
  source?: string;
  /** Why it is kept. */
  note?: string;
  /** The hunks of a unified diff, with secret values masked. */
  diff?: string;
}

/** What a run would do now. */
export interface Preview {
  changes: Change[];
  unchanged: number;
  /** The prune would wait for confirmation. */
  held: boolean;
  /** With any, the run would fail and prune nothing. */
  errors: string[];
  warnings: string[];
}

export interface PreviewRequest {
  waybill: Waybill;
  rendering: Rendering;
  blacklist: readonly string[];
  claims: () => Promise<Claims>;
}

type Json = Record<string, unknown>;

/** Plans as a run does, and has the server try each object as a dry run. It writes nothing. */
export async function previewRun(
  base: DelegateSession,
  { waybill, rendering, blacklist, claims }: PreviewRequest,
): Promise<Preview> {
  const session = { ...base, dryRun: true };
  const seen = await survey(session, { outline: rendering, spec: waybill.spec, blacklist });
  const preview: Preview = {
    changes: [],
    unchanged: 0,
    held: false,
    errors: [],
    warnings: [...rendering.warnings, ...seen.warnings],
  };
  const redactor = new Redactor(rendering.secrets);
  const outcomes = await dryRun(session, rendering, seen, preview, redactor);

  const mayHoldSecrets = liveSecrecy(waybill);
  const entries = rendering.documents.flatMap((document) =>
    document.objects.map((object) => ({ document, object })),
  );
  const changes = await mapLimited(
    entries,
    parallelRequests,
    async ({ document, object }): Promise<Change[]> => {
      const after = outcomes.get(object.id);
      if (!after) return [];
      const before = await readLive(session, object);
      const stale = staleSecretKeys(object, seen.live.get(object.id));
      if (isRecord(after.data))
        after.data = Object.fromEntries(Object.entries(after.data).filter(([key]) => !stale.includes(key)));
      const diff = redactor.ordinary(
        diffObject(before, after, document.sensitive || (!!before && mayHoldSecrets(object.id))),
      );
      if (diff === '') preview.unchanged++;
      return diff === ''
        ? []
        : [{ id: object.id, action: before ? 'change' : 'create', source: document.source, diff }];
    },
  );
  preview.changes.push(...changes.flat());
  if (preview.errors.length > 0) return preview;

  const { remove, keep } = await decidePrune(session, { waybill, outline: rendering, survey: seen, claims });
  preview.held = exceedsLimit(waybill.spec.pruneLimit, remove.length, entries.length);
  for (const { id } of remove) preview.changes.push({ id, action: 'prune' });
  for (const { id, note } of keep) preview.changes.push({ id, action: 'keep', note });
  return preview;
}

/** Whether a live object may hold text that was decrypted, although git's new one does not. */
function liveSecrecy({ spec, status }: Waybill): (id: string) => boolean {
  const results = new Map(status.objects?.map((result) => [result.id, result]));
  const isLive = status.applied === status.commit?.hash && !spec.dryRun;
  return (id) =>
    isLive && results.has(id) ? results.get(id)?.sensitive === true : !!spec.strongboxKeyringSecretRef?.name;
}

/** The objects as the server would store them, by id. */
async function dryRun(
  session: Session,
  rendering: Rendering,
  { live }: Survey,
  preview: Preview,
  redactor: Redactor,
): Promise<Map<string, Json>> {
  const needsCrd = needsCrdAmong(objectsOf(rendering.documents));
  const awaitsCrd = ({ objects }: Document): boolean =>
    objects.some((object) => needsCrd(object) && !resourceOf(session.catalog, object));
  for (const document of rendering.documents.filter(awaitsCrd)) {
    preview.warnings.push(uncheckedWarning(document));
    for (const { id } of document.objects)
      preview.changes.push({ id, action: 'create', source: document.source });
  }

  const steps = planApply(
    rendering.documents.filter((document) => !awaitsCrd(document)),
    live,
    new Map(),
    { serverSide: session.serverSide, skipNothing: true },
  );
  const outcomes = new Map<string, Json>();
  for (const serverSide of new Set(steps.map((step) => step.serverSide))) {
    const documents = steps.filter((step) => step.serverSide === serverSide).map(({ document }) => document);
    const { code, stdout, stderr } = await kubectlApply(session, rendering, documents, {
      serverSide,
      flags: ['--output=json'],
    });
    const printed = parseJsonObjects(stdout).flatMap((object) =>
      valueAt(object, 'kind') === 'List' ? valueAt(object, 'items') : object,
    );
    for (const object of printed.filter(isRecord)) {
      const name = String(valueAt(object, 'metadata', 'name'));
      outcomes.set(
        objectId({ apiVersion: String(object.apiVersion), kind: String(object.kind), name }),
        object,
      );
    }
    const { errors, warnings } = readMessages({ code, stderr }, { documents, failed: documents }, redactor);
    preview.warnings.push(...warnings);
    if (code !== 0) preview.errors.push(...errors);
  }
  return outcomes;
}

async function readLive(
  { catalog, client, namespace, signal }: Session,
  object: DesiredObject,
): Promise<Json | undefined> {
  const resource = resourceOf(catalog, object);
  return resource && client.find<Json>(resourcePath(resource, namespace, object.name), { signal });
}
