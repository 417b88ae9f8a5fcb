import { type ChildProcess, spawn } from 'node:child_process';
import { accessSync, constants, readFileSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { Failure, codeOf, messageOf } from './failure.js';
import { abortReason } from './time.js';

export type Environment = Readonly<Record<string, string | undefined>>;

export interface ChildOptions {
  /** All that the child gets: nothing is inherited. */
  env: Environment;
  signal: AbortSignal;
  cwd?: string;
  input?: string | Buffer;
  /** Bytes of output past which the child is killed. */
  outputLimit?: number;
  onStart?: (child: ChildProcess) => void;
}

export interface ChildResult {
  /** The exit status, or -1 if a signal ended the child. */
  code: number;
  stdout: Buffer;
  stderr: string;
}

const defaultOutputLimit = 16 * 2 ** 20;

/**
 * Runs a program to its end, in a process group of its own, with no shell. Any exit status resolves.
 * It rejects if the program cannot start, prints past the limit, or the signal aborts; the last two kill the
 * whole group.
 */
export function runChild(
  program: string,
  args: readonly string[],
  options: ChildOptions,
): Promise<ChildResult> {
  const { signal, outputLimit = defaultOutputLimit } = options;
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const child = spawn(program, args, { env: options.env, cwd: options.cwd, detached: true });
    options.onStart?.(child);
    const output = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
    let size = 0;
    let failure: Error | undefined;

    const kill = (cause: Error): void => {
      failure ??= cause;
      killGroup(child);
      // A grandchild that left the group may still hold the pipes.
      child.stdout.destroy();
      child.stderr.destroy();
    };
    const abort = (): void => kill(abortReason(signal));
    signal.addEventListener('abort', abort);

    for (const name of ['stdout', 'stderr'] as const) {
      child[name].on('data', (chunk: Buffer) => {
        size += chunk.length;
        if (size <= outputLimit) output[name].push(chunk);
        else kill(new Failure('LimitExceeded', `${program} printed more than ${outputLimit / 2 ** 20} MiB`));
      });
    }
    child.on('error', (error) => (failure ??= startFailure(program, error)));
    child.on('close', (code) => {
      signal.removeEventListener('abort', abort);
      if (failure) reject(failure);
      else {
        const stderr = Buffer.concat(output.stderr).toString();
        resolve({ code: code ?? -1, stdout: Buffer.concat(output.stdout), stderr });
      }
    });
    // A child that exits without reading its input reports through its exit status.
    child.stdin.on('error', () => undefined).end(options.input);
  });
}

/** Kills a child that was started with `detached`, and all that it started. */
export function killGroup(child: ChildProcess): void {
  try {
    if (child.pid !== undefined) process.kill(-child.pid, 'SIGKILL');
  } catch {
    // The group is already gone.
  }
}

/** What a process holds without the pages of its executable, from the text of its status in /proc. */
export const ownKiBIn = (status: string): number => Number(/^RssAnon:\s*(\d+)/m.exec(status)?.[1] ?? 0);

/**
 * The CPU time that a child has used, in hundredths of a second, if it is asleep and holds no more than `mostKiB`.
 * One that is starved of CPU uses none either, but a thread of it is runnable. With no /proc, none is asleep.
 */
export function ticksIfAsleep(pid: number | undefined, mostKiB: number): number | undefined {
  const read = (file: string): string => readFileSync(`/proc/${String(pid)}/${file}`, 'latin1');
  try {
    const threads = readdirSync(`/proc/${String(pid)}/task`).map((id) => read(`task/${id}/status`));
    const rests = (status: string): boolean => /^State:\s*S/m.test(status) && ownKiBIn(status) <= mostKiB;
    // After the name, which may hold spaces, user and system time are the 12th and 13th fields.
    const [user, system] = read('stat')
      .replace(/^.*\) /s, '')
      .split(' ')
      .slice(11);
    return threads.every(rests) ? Number(user) + Number(system) : undefined;
  } catch {
    return undefined;
  }
}

/** Whether `runChild` would find it. */
export function isInstalled(program: string, { PATH = '/usr/bin:/bin' }: Environment): boolean {
  return PATH.split(delimiter).some((folder) => {
    try {
      accessSync(join(folder, program), constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

export function requireProgram(program: string, env: Environment): void {
  if (!isInstalled(program, env)) throw startFailure(program);
}

function startFailure(program: string, error?: unknown): Failure {
  const isMissing = !error || codeOf(error) === 'ENOENT';
  const cause = isMissing ? 'it is not installed, or not on PATH' : messageOf(error);
  return new Failure('ProgramMissing', `cannot run ${program}: ${cause}`);
}

/**
 * A third of the start of kubectl, and of Helm, goes to loading kubectl's help texts. The French catalogue has only
 * seven, and the commands that we run look up no message there. No C library knows this encoding, so a shell ignores it.
 */
export const withoutHelpTexts = { LANG: 'fr_FR.none' };

const inherited =
  /^(PATH|TMPDIR|SSL_CERT_(FILE|DIR)|NODE_EXTRA_CA_CERTS|(HTTPS?|ALL|NO)_PROXY|(https?|all|no)_proxy)$/;

/** The few variables that child processes keep: where programs and CAs are, and proxies. */
export function childEnvironment(env: Environment): Environment {
  return Object.fromEntries(Object.entries(env).filter(([name]) => inherited.test(name)));
}
