import type { ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import {
  type ChildOptions,
  type ChildResult,
  killGroup,
  ownKiBIn,
  requireProgram,
  runChild,
  withoutHelpTexts,
} from '../system/child.js';
import { Turns } from '../system/concurrency.js';
import { memoryLimit } from '../system/container.js';
import { Failure } from '../system/failure.js';
import { abortable } from '../system/time.js';

const MiB = 2 ** 20;
const untouchedBytes = 96 * MiB;
const watchEveryMs = 20;
/** Go's runtime says so, or crashes on an allocation of its own that it does not check. A program's panic begins otherwise. */
const outOfMemory =
  /^((fatal error|runtime): .*(out of memory|cannot allocate memory|unexpected signal|newosproc)|SIG(SEGV|ABRT): )/m;

interface BuildOptions extends ChildOptions {
  /** The kernel lets it write no longer file. */
  fileBytes?: number;
}

/**
 * Runs kustomize, Helm and kubectl's parser, whose input decides how much memory they take. They share the pod's memory with every
 * other run, and the kernel would answer a shortage by ending them all.
 */
export class Builders {
  private readonly large = new Turns();

  /** `podBytes` is the memory limit of the container, if it has one. */
  constructor(readonly podBytes: number | undefined = memoryLimit()) {}

  /** Each gets a quarter of the pod. One that needs more starts again with all that is free, one at a time. */
  async run(command: readonly string[], options: BuildOptions, mostBytes: number): Promise<ChildResult> {
    const { podBytes } = this;
    const [program = ''] = command;
    requireProgram(program, options.env);
    let limit = Math.min(podBytes ? podBytes / 4 : Infinity, mostBytes);
    const again = async (): Promise<ChildResult | undefined> => {
      const free = Math.min((podBytes ?? 0) * 0.95 - process.memoryUsage.rss(), mostBytes);
      if (free <= limit) return undefined;
      limit = free;
      return runWithin(limit, command, options);
    };
    const result =
      (await runWithin(limit, command, options)) ??
      (await abortable(this.large.take('', again), options.signal));
    if (result) return result;
    throw new Failure(
      'LimitExceeded',
      `${program} needs more memory than the ${Math.floor(limit / MiB)} MiB that it can have`,
    );
  }
}

/**
 * Undefined if the program needed more. The kernel's limit holds while this process is busy, but lets one huge
 * allocation through and counts pages that were never touched, so the program is watched as well.
 */
async function runWithin(
  bytes: number,
  command: readonly string[],
  { fileBytes, ...options }: BuildOptions,
): Promise<ChildResult | undefined> {
  const fileLimit = fileBytes ? `ulimit -f ${Math.ceil(fileBytes / 512)}; ` : '';
  const script = `${fileLimit}ulimit -d ${Math.floor((bytes + untouchedBytes) / 1024)} 2>/dev/null; exec "$0" "$@"`;
  const env = {
    ...options.env,
    ...withoutHelpTexts,
    GOMEMLIMIT: String(Math.floor(bytes * 0.7)),
    GOTRACEBACK: 'none',
  };
  let watch: NodeJS.Timeout | undefined;
  const onStart = (child: ChildProcess): void => {
    options.onStart?.(child);
    watch = setInterval(() => ownMemoryOf(child) > bytes && killGroup(child), watchEveryMs);
  };
  const result = await runChild('/bin/sh', ['-c', script, ...command], { ...options, env, onStart }).finally(
    () => clearInterval(watch),
  );
  return result.code !== 0 && (result.code < 0 || outOfMemory.test(result.stderr)) ? undefined : result;
}

/** Zero where there is no /proc. */
function ownMemoryOf({ pid }: ChildProcess): number {
  try {
    return ownKiBIn(readFileSync(`/proc/${String(pid)}/status`, 'latin1')) * 1024;
  } catch {
    return 0;
  }
}
