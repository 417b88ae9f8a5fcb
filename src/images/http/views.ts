import type { Channel, Pipeline } from '../config/config.js';
import { type Run, type Task, byLane } from '../queue/records.js';
import type { Store } from '../queue/store.js';

// The API's shapes are kobold's: what is unset or empty is null, and times are UTC without a zone.

export function channelView({ name, decoderName, token, tokenFile }: Channel) {
  return { name, decoder_name: decoderName || null, has_token: !!(token ?? tokenFile) };
}

export function pipelineView({ name, uri, destBranch, hookName, channels }: Pipeline) {
  return { name, repo_uri: uri, dest_branch: destBranch || null, post_hook_name: hookName || null, channels };
}

function timeView(time: string): string {
  return time.slice(0, 19).replace('T', ' ');
}

function commonView({ destination, received }: Task, run: Run | undefined) {
  return {
    repo_uri: destination.repoUri,
    dest_branch: destination.destBranch || null,
    status: run?.status ?? 'pending',
    timestamp: timeView(received),
    warnings: run?.warnings.length ? run.warnings : null,
  };
}

export function taskView({ task, run }: { task: Task; run?: Run }) {
  return {
    id: task.id,
    msgs: task.images,
    ...commonView(task, run),
    pipeline: task.pipeline,
    post_hook_name: task.destination.postHook || null,
    failure_reason: run?.error ?? null,
    task_group_fingerprint: run?.fingerprint ?? null,
  };
}

/** Newest first. The pending tasks of each lane appear as one run that has no fingerprint yet. */
export function runViews({ pending, runs }: Store) {
  const begun = runs.map((run) => runView(run.tasks, run));
  return [...begun, ...[...byLane(pending).values()].map((tasks) => runView(tasks))].reverse();
}

function runView(tasks: Run['tasks'], run?: Run) {
  const view = {
    fingerprint: '',
    ...commonView(tasks[0], run),
    post_hook: tasks[0].destination.postHook || null,
    error: null,
    msgs: tasks.flatMap((task) => task.images),
    pipelines: [...new Set(tasks.map((task) => task.pipeline))],
  };
  if (!run) return view;
  const commit = run.published ? run.commit : null;
  return {
    ...view,
    fingerprint: run.fingerprint,
    error: run.error,
    changes: run.changes,
    commit: commit?.hash ?? null,
    branch: commit?.branch ?? null,
    hook_result: run.hookResult,
    attempts: run.attempts,
    retry_at: run.retryAt && timeView(run.retryAt),
  };
}
