import { Applier } from '../apply/apply.js';
import { idsInGit, objectsOf } from '../apply/desired.js';
import { findDrift } from '../apply/drift.js';
import { type AppliedRecord, type Step, planApply, recordsOf } from '../apply/plan.js';
import type { Fence } from '../apply/session.js';
import type { Snapshot } from '../git/mirror.js';
import { findUnready } from '../health/check.js';
import { kindIdOf } from '../kube/objects.js';
import { inputsAt, outermost } from '../render/inputs.js';
import { messageOf } from '../system/failure.js';
import { conditionOf, withConditions } from '../waybill/conditions.js';
import { shortHash } from '../waybill/results.js';
import type { Waybill } from '../waybill/waybill.js';
import type { Folders } from './folders.js';
import type { Loaded } from './outlines.js';
import { decidePrune } from './prune-decision.js';
import { carryOutPrune } from './prune-step.js';
import type { Report } from './report.js';
import { type Rollout, verdictOf } from './rollout.js';
import { type DelegateSession, type Setup, openSession } from './setup.js';
import { folderOf } from './source.js';
import { type Survey, survey } from './survey.js';

/** What one run of a Waybill leaves for the next. Without it a run does more work, to the same end. */
export interface Memory {
  history: Map<string, AppliedRecord>;
  /** After a run that saw everything: the kinds that may come to hold something stale. */
  suspects?: { kinds: Set<string>; generation: number; listedAllAt: number } | undefined;
  /** The rollout that is not healthy yet, so that a run that changes nothing does not restart its clock. */
  rollout?: { inputs: string | undefined; generation: number; since: number } | undefined;
}

export interface RunContext {
  setup: Setup;
  folders: Folders;
  waybill: Waybill;
  snapshot: Snapshot;
  memory: Memory;
  report: Report;
  signal: AbortSignal;
  fence: Fence | undefined;
}

/** One run of one Waybill at one commit. It writes what it does into the report, and throws what stops it. */
export class Run {
  /** Set if the rollout is not healthy yet. */
  rollout: Rollout | undefined;

  constructor(private readonly context: RunContext) {}

  async execute(): Promise<void> {
    const { setup, waybill, memory, report, signal, fence } = this.context;
    const known = this.usableSuspects();
    memory.suspects = undefined;

    const loaded = await this.render();
    const { outline } = loaded;
    const session = await openSession(setup, waybill, signal, fence);
    const seen = await survey(session, {
      outline,
      spec: waybill.spec,
      blacklist: setup.settings.pruneBlacklist,
      suspects: known?.kinds,
    });
    report.warnings.push(...outline.warnings, ...seen.warnings);

    await this.apply(session, loaded, seen);
    if (report.errors.length > 0) return;
    if (waybill.spec.wait && !report.dryRun) await this.checkRollout(session, loaded);

    const claims = (): ReturnType<Folders['claims']> =>
      this.context.folders.claims(waybill, this.context.snapshot, signal);
    const plan = await decidePrune(session, { waybill, outline, survey: seen, claims });
    await carryOutPrune(session, plan, { waybill, outline, report, head: this.context.snapshot.commit.hash });
    if (report.errors.length > 0 || report.dryRun || !seen.complete || outline.documents.length === 0) return;

    const kinds = new Set([...idsInGit(outline), ...report.pruning.map(({ id }) => id)].map(kindIdOf));
    memory.suspects = {
      kinds,
      generation: waybill.metadata.generation,
      listedAllAt: known?.listedAllAt ?? report.started,
    };
  }

  /** Commit runs list few kinds, but frequent commits must not put off the full listing for ever. */
  private usableSuspects(): Memory['suspects'] {
    const {
      memory: { suspects },
      waybill,
      report,
    } = this.context;
    const isRecent = suspects && report.started - suspects.listedAllAt < waybill.spec.runInterval * 1000;
    return report.type === 'commit' && isRecent && suspects.generation === waybill.metadata.generation
      ? suspects
      : undefined;
  }

  private async render(): Promise<Loaded> {
    const { setup, folders, waybill, snapshot, report, signal } = this.context;
    const touched = new Set([folderOf(waybill, setup.settings.repoPath)]);
    try {
      return await folders.load(waybill, snapshot, signal, { touched, bypass: report.type === 'forced' });
    } finally {
      report.inputs = await inputsAt(snapshot.tree, outermost(touched));
    }
  }

  private async apply(session: DelegateSession, loaded: Loaded, { live }: Survey): Promise<void> {
    const {
      memory: { history },
      report,
    } = this.context;
    const { documents } = loaded.outline;
    const steps = planApply(documents, live, history, {
      serverSide: session.serverSide,
      skipNothing: report.dryRun || report.type === 'forced',
    });
    const rendering = steps.length > 0 ? await loaded.rendering() : undefined;
    const alreadyApplied = history.size === 0 && loaded.stable && this.statusSaysApplied();

    report.outline = loaded.outline;
    const pending = new Set(idsOf(steps));
    const desired = new Set(objectsOf(documents).map(({ id }) => id));
    for (const id of desired) if (!pending.has(id)) report.actions.set(id, 'unchanged');
    for (const id of history.keys())
      if (!desired.has(id) || (pending.has(id) && !report.dryRun)) history.delete(id);
    if (!rendering) return;

    await this.announce();
    await new Applier(session, rendering, live, report).apply(steps);
    if (report.dryRun) return;
    for (const [id, record] of recordsOf(steps, live)) if (report.actions.has(id)) history.set(id, record);
    const repeated = objectsOf(
      steps.filter((step) => step.repeated || alreadyApplied).map(({ document }) => document),
    );
    report.drifted = await findDrift(
      session,
      repeated.filter(({ expires }) => !expires).map(({ id }) => id),
      live,
      report.actions,
    );
  }

  /** After a restart there is no history, but the status tells whether these very inputs are live. */
  private statusSaysApplied(): boolean {
    const {
      waybill: { metadata, status },
      report,
    } = this.context;
    const isLive =
      conditionOf(status, 'Ready')?.status === 'True' && status.deployedInputs === report.inputs?.digest;
    return isLive && status.observedGeneration === metadata.generation;
  }

  /** Tells other replicas, and the next leader if we are killed, that a run is under way. */
  private async announce(): Promise<void> {
    const { setup, waybill, snapshot, signal } = this.context;
    const Reconciling = {
      status: 'True',
      reason: 'Applying',
      message: `applying ${shortHash(snapshot.commit.hash)}`,
    } as const;
    await setup.store
      .updateStatus(
        waybill,
        ({ status }) => withConditions(status, waybill.metadata.generation, { Reconciling }),
        signal,
      )
      .catch((error: unknown) => setup.log.debug({ error: messageOf(error) }, 'could not announce a run'));
  }

  private async checkRollout(session: DelegateSession, { outline }: Loaded): Promise<void> {
    const {
      waybill: {
        metadata: { generation },
        spec,
      },
      memory,
      report,
    } = this.context;
    const objects = structuredClone(
      outline.documents.flatMap(({ objects, sensitive }) =>
        objects.map((object) => ({ ...object, sensitive })),
      ),
    );
    const inputs = report.inputs?.digest;
    const earlier = memory.rollout;
    const continues =
      earlier && report.type !== 'forced' && earlier.inputs === inputs && earlier.generation === generation;
    const since = continues ? earlier.since : Date.now();
    const rollout = {
      objects,
      unready: await findUnready(session, objects),
      deadline: since + spec.waitTimeout * 1000,
    };
    report.health = verdictOf(rollout);
    if (rollout.unready.length > 0) this.rollout = rollout;
    memory.rollout = this.rollout && { inputs, generation, since };
  }
}

function idsOf(steps: readonly Step[]): string[] {
  return objectsOf(steps.map(({ document }) => document)).map(({ id }) => id);
}
