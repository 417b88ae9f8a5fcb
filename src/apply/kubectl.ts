import { mkdirSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { namespaceIn, objectId } from '../kube/objects.js';
import { runChild, ticksIfAsleep, withoutHelpTexts } from '../system/child.js';
import { parseJsonObjects } from '../system/json-stream.js';
import { withPrivateFolder } from '../system/private-folder.js';
import { isRecord, valueAt } from '../system/record.js';
import { parseResults } from '../waybill/results.js';
import type { Stored } from './compare.js';
import type { Call, Reply } from './engine.js';
import { fieldManager } from './field-sets.js';
import { fileOf, readMessages } from './kubectl-messages.js';
import type { Write } from './prepare.js';
import { type Session, admitted } from './session.js';
import { passesStrictly } from './validate.js';

interface Output {
  command: string;
  code: number;
  stdout: string;
  stderr: string;
}

/** Others start while a kubectl waits, so only a small one may count as waiting. */
const smallKiB = 32 * 1024;
/** In hundredths of a second. Go's runtime uses a little while it waits. */
const workTicks = 2;

/** One `kubectl apply` of writes that share a namespace and a mode. `judged` if the server has just passed their texts. */
export async function applyWithKubectl(
  session: Session,
  writes: readonly Write[],
  judged: boolean,
): Promise<Call> {
  if (session.mode === 'preview') return previewWithKubectl(session, writes);
  const unjudged = judged ? [] : writes.filter(({ step }) => step.thorough || !step.repeated);
  const flags = [
    ...((await passesStrictly(session, unjudged)) ? ['--validate=false'] : []),
    ...(writes[0]?.step.serverSide ? [] : ['--openapi-patch=false']),
  ];
  let output = await runKubectl(session, writes, flags);
  const results = parseResults(output.stdout);
  // kubectl's compiled-in types lack the fields of a newer server.
  if (output.code !== 0 && /creating patch with|unable to find api field|unknown flag/.test(output.stderr)) {
    output = await runKubectl(session, writes, []);
    results.push(...parseResults(output.stdout));
  }
  const replies = new Map<string, Partial<Reply>>();
  for (const { id, action } of results)
    if (action !== 'unchanged' || !replies.has(id)) replies.set(id, { action });
  return callOf(writes, output, replies);
}

/** Once one object has failed kubectl prints none, though it would apply the others. So those are asked for again. */
async function previewWithKubectl(session: Session, writes: readonly Write[]): Promise<Call> {
  const printed = async (some: readonly Write[]): Promise<Call> => {
    const output = await runKubectl(session, some, ['--output=json']);
    return callOf(some, output, printedObjects(output.stdout));
  };
  const all = await printed(writes);
  if (all.exitCode === 0 || writes.length === 1) return all;
  const output = await runKubectl(session, writes, []);
  const named = callOf(
    writes,
    output,
    new Map(parseResults(output.stdout).map(({ id, action }) => [id, { action }])),
  );
  const good = writes.filter((write) => named.replies.get(write)?.action);
  if (good.length === 0) return named;
  const rest = await printed(good);
  return {
    ...named,
    replies: new Map([...named.replies, ...rest.replies]),
    errors: [...named.errors, ...rest.errors],
  };
}

/** kubectl trusts its cache for hours, also of a CRD that was made again with another scope. */
export async function forgetDiscovery({ kubectl }: Session): Promise<void> {
  await rm(join(kubectl.cacheFolder, 'discovery'), { recursive: true, force: true, maxRetries: 3 }).catch(
    () => undefined,
  );
}

function callOf(
  writes: readonly Write[],
  output: Output,
  reported: ReadonlyMap<string, Partial<Reply>>,
): Call {
  const replies = new Map(
    writes.map((write): [Write, Reply] => [
      write,
      { ...reported.get(objectId(write.step.object)), errors: [] },
    ]),
  );
  const failed = writes.filter((write) => !replies.get(write)?.action);
  const { errors, warnings } = readMessages(output, writes, failed);
  const call: Call = { command: output.command, exitCode: output.code, replies, errors: [], warnings };
  // If kubectl saw other objects in the text than we did, our idea of what left git is wrong too.
  if (output.code === 0)
    for (const write of failed) replies.get(write)?.errors.push('kubectl did not report it');
  if (output.code === 0) return call;
  // It reports in the order of the files, so errors that name no object can be matched by counting.
  const unexplained = failed.filter((write) => !errors.some(({ about }) => about === write));
  const isMatched = unexplained.length === errors.filter(({ about }) => !about).length;
  for (const { about = isMatched ? unexplained.shift() : undefined, message } of errors)
    ((about && replies.get(about)) ?? call).errors.push(message);
  return call;
}

/** Its files and its kubeconfig exist only while it runs. */
function runKubectl(session: Session, writes: readonly Write[], flags: readonly string[]): Promise<Output> {
  const { kubectl, signal, fence } = session;
  const [first] = writes;
  const command = [
    ...['kubectl', 'apply', `--namespace=${namespaceOf(session, first)}`, '--filename=manifests'],
    ...(session.mode === 'write' ? [] : ['--dry-run=server']),
    ...(first?.step.serverSide
      ? ['--server-side', '--force-conflicts', `--field-manager=${fieldManager}`]
      : []),
    ...flags,
  ];
  return withPrivateFolder(kubectl.scratch, async (folder) => {
    // Many small writes cost a fraction of the CPU when they skip the thread pool.
    mkdirSync(join(folder, 'manifests'));
    writeFileSync(join(folder, 'kubeconfig'), session.kubeconfig, { mode: 0o600 });
    for (const [index, { text }] of writes.entries()) writeFileSync(join(folder, fileOf(index)), text);
    const env = {
      HOME: folder,
      ...kubectl.env,
      ...withoutHelpTexts,
      KUBECONFIG: join(folder, 'kubeconfig'),
      KUBECACHEDIR: kubectl.cacheFolder,
      KUBERC: 'off',
      // Collecting garbage is a third of what a short kubectl costs. Parsing OpenAPI documents makes too much of it.
      ...(flags.includes('--validate=false') && { GOGC: 'off', GOMEMLIMIT: '48MiB' }),
    };
    fence?.check();
    const [program = '', ...args] = fence?.guard(command) ?? command;
    const outputLimit = flags.includes('--output=json') ? 128 * 2 ** 20 : undefined;
    let [pid, ticks]: (number | undefined)[] = [];
    const child = runChild(program, args, {
      env,
      cwd: folder,
      signal,
      outputLimit,
      onStart: (it) => (pid = it.pid),
    });
    // A kubectl that has only slept since the last look is waiting for the server.
    const { code, stdout, stderr } = await admitted(session, child, () => {
      const before = ticks ?? -Infinity;
      ticks = ticksIfAsleep(pid, smallKiB);
      return (ticks ?? Infinity) - before < workTicks;
    });
    return { command: command.join(' '), code, stdout: stdout.toString(), stderr };
  });
}

export function namespaceOf(session: Session, write: Write | undefined): string {
  return namespaceIn(write?.step.object.id ?? '') ?? session.namespace;
}

/** What kubectl printed with `--output=json`, by id. */
function printedObjects(stdout: string): Map<string, Partial<Reply>> {
  const objects = parseJsonObjects(stdout)
    .flatMap((object) => (valueAt(object, 'kind') === 'List' ? valueAt(object, 'items') : object))
    .filter(isRecord);
  return new Map(
    objects.map((object) => {
      const name = String(valueAt(object, 'metadata', 'name'));
      const id = objectId({ apiVersion: String(object.apiVersion), kind: String(object.kind), name });
      // It is the server's reply.
      return [id, { action: 'configured', stored: object as Stored }];
    }),
  );
}
