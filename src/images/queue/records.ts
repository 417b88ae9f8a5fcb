import { createHash, randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { Pipeline } from '../config/config.js';

// What is kept on disk. Later releases must read it: add only optional fields, or raise `format` and convert.
export const format = 1;

const time = z.iso.datetime();
const objectName = z.object({ namespace: z.string(), name: z.string() });

/** One message for one pipeline. */
export const taskRecord = z.object({
  id: z.uuid(),
  /** The order of arrival. */
  sequence: z.int(),
  received: time,
  pipeline: z.string(),
  destination: z.object({ repoUri: z.string(), destBranch: z.string(), postHook: z.string() }),
  images: z.array(z.string()),
  /** Set for a followed Deployment, which gets the one image. */
  deployment: objectName.extend({ path: z.string() }).optional(),
  sshKeySecret: objectName.optional(),
});

export const runRecord = z.object({
  fingerprint: z.hex(),
  tasks: z.tuple([taskRecord], taskRecord),
  status: z.enum(['running', 'success', 'failure']),
  started: time,
  attempts: z.int(),
  /** Set on a failure that will be tried again. */
  retryAt: time.nullable(),
  error: z.string().nullable(),
  changes: z.array(
    z.object({ file: z.string(), line: z.int(), from: z.string(), to: z.string(), image: z.string() }),
  ),
  warnings: z.array(z.string()),
  /** Recorded before the push. */
  commit: z.object({ hash: z.hex(), branch: z.string() }).nullable(),
  /** True once git needs nothing more, and only the hook is left. */
  published: z.boolean(),
  hookResult: z.string().nullable(),
});

export type Task = z.infer<typeof taskRecord>;
export type Run = z.infer<typeof runRecord>;
export type ObjectName = z.infer<typeof objectName>;

export type NewTask = Omit<Task, 'sequence'>;

export function newTask(
  pipeline: Pipeline,
  work: Pick<Task, 'images' | 'deployment' | 'sshKeySecret'>,
): NewTask {
  const received = new Date().toISOString();
  return {
    id: randomUUID(),
    received,
    pipeline: pipeline.name,
    destination: destinationOf(pipeline),
    ...work,
  };
}

export function destinationOf({ uri, destBranch, hookName }: Pipeline): Task['destination'] {
  return { repoUri: uri, destBranch, postHook: hookName };
}

/** Tasks of one lane share a commit, and are written in order. */
export function laneOf({ destination, sshKeySecret }: Pick<Task, 'destination' | 'sshKeySecret'>): string {
  const { repoUri, destBranch, postHook } = destination;
  return JSON.stringify([repoUri, destBranch, postHook, sshKeySecret?.namespace, sshKeySecret?.name]);
}

export function byLane(tasks: readonly Task[]): Map<string, Run['tasks']> {
  const lanes = new Map<string, Run['tasks']>();
  for (const task of tasks) {
    const lane = lanes.get(laneOf(task));
    if (lane) lane.push(task);
    else lanes.set(laneOf(task), [task]);
  }
  return lanes;
}

export function fingerprintOf(ids: string[]): string {
  return createHash('sha1').update(ids.join(',')).digest('hex');
}

export function newRun(tasks: Run['tasks']): Run {
  return {
    fingerprint: fingerprintOf(tasks.map(({ id }) => id)),
    tasks,
    status: 'running',
    started: new Date().toISOString(),
    attempts: 0,
    retryAt: null,
    error: null,
    changes: [],
    warnings: [],
    commit: null,
    published: false,
    hookResult: null,
  };
}

export function isFinished(run: Run): boolean {
  return run.status !== 'running' && run.retryAt === null;
}

export function keyOf({ namespace, name }: ObjectName): string {
  return `${namespace}/${name}`;
}
