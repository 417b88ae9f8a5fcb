import { type Ancestry, type History, historyDepth } from '../git/history.js';
import type { Mirror } from '../git/mirror.js';
import { inputsAt } from '../render/inputs.js';
import { messageOf, reasonOf } from '../system/failure.js';
import { abortable, withDeadline } from '../system/time.js';
import { deployedAs, outcomeBeforeRun, outcomeOfLastRun, pending } from '../waybill/outcome.js';
import { shortHash } from '../waybill/results.js';
import type { Answer, Status } from '../waybill/status.js';
import type { Waybill } from '../waybill/waybill.js';

const patienceMs = 5000;
/** A question about a commit that we lack brings a fetch forward, but only this often. */
const fetchEveryMs = 10_000;
const rememberedLines = 1000;

/** Says whether a commit is live in a namespace. It writes nothing, and works on any replica. */
export class CommitJudge {
  private fetchAskedAt = 0;
  private readonly untouched = new Map<string, Promise<boolean>>();

  constructor(
    private readonly options: { mirror: Mirror; history: History; owns: (waybill: Waybill) => boolean },
  ) {}

  /** `hash` is in lower case, whole or abbreviated. It never rejects: what cannot be told yet is pending. */
  async judge(waybill: Waybill, hash: string): Promise<Answer> {
    const { deployed } = waybill.status;
    if (deployed?.startsWith(hash)) return deployedAs(deployed);
    // Another shard may follow another branch.
    if (!this.options.owns(waybill))
      return pending('OtherShard', 'another shard runs this Waybill; ask one of its replicas');
    try {
      return await withDeadline({ ms: patienceMs, what: 'reading the history' }, (signal) =>
        abortable(this.judgeByGit(waybill, hash), signal),
      );
    } catch (error) {
      return pending(reasonOf(error), messageOf(error));
    }
  }

  private async judgeByGit(waybill: Waybill, hash: string): Promise<Answer> {
    const { mirror, history } = this.options;
    const { inputs, deployed, deployedInputs } = waybill.status;
    const { head, digest } = await mirror.read(async ({ commit, tree }) => ({
      head: commit.hash,
      digest: inputs && (await inputsAt(tree, inputs.paths)).digest,
    }));
    // Whatever holds for the newest commit holds for those before it.
    const newest =
      digest && digest === inputs?.digest ? outcomeOfLastRun(waybill) : outcomeBeforeRun(waybill);
    if (head.startsWith(hash) && (newest.state === 'deployed' || digest !== deployedInputs)) return newest;

    const ancestry = await history.of(head);
    if (!ancestry) return pending('ReadingHistory', 'the history is about to be fetched');
    const commit = ancestry.resolve(hash);
    if (!commit) return this.unknown(hash);
    const isLive =
      deployed &&
      (ancestry.leadsTo(commit, deployed) || (await this.isUntouched(ancestry, waybill.status, commit)));
    return isLive ? deployedAs(deployed) : newest;
  }

  private unknown(hash: string): Answer {
    const { mirror } = this.options;
    if (Date.now() - this.fetchAskedAt >= fetchEveryMs) {
      this.fetchAskedAt = Date.now();
      mirror.requestFetch();
    }
    return pending(
      'UnknownCommit',
      `${shortHash(hash)} is not among the last ${historyDepth} commits of ${mirror.followed}`,
    );
  }

  /**
   * Whether every commit from the deployed one to this one has the deployed inputs. To compare the two ends is not
   * enough: after a revert they agree while the cluster still has what came between.
   */
  private isUntouched(ancestry: Ancestry, status: Status, commit: string): Promise<boolean> {
    const { deployed = '', deployedInputs, inputs } = status;
    const line = ancestry.line(deployed, commit);
    // A last run that a forced push took off the branch may have applied anything.
    if (!line || !inputs || !ancestry.resolve(status.commit?.hash ?? '')) return Promise.resolve(false);
    const compare = async (): Promise<boolean> => {
      for (const hash of line) {
        if ((await inputsAt(await ancestry.tree(hash), inputs.paths)).digest !== deployedInputs) return false;
      }
      return true;
    };
    const key = JSON.stringify([deployed, commit, deployedInputs, inputs.paths]);
    if (this.untouched.size >= rememberedLines) this.untouched.clear();
    const result = this.untouched.get(key) ?? compare();
    this.untouched.set(key, result);
    result.catch(() => this.untouched.delete(key));
    return result;
  }
}
