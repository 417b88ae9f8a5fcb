import { mkdirSync, mkdtempSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { splitPath } from '../../git/tree.js';
import type { Json } from '../../manifest/json.js';
import { between, boundedMessage } from '../../manifest/messages.js';
import { isInstalled } from '../../system/child.js';
import { Failure } from '../../system/failure.js';
import { withPrivateFolder } from '../../system/private-folder.js';
import type { Build, BuiltPiece } from '../build.js';
import { asJson } from '../edit.js';
import type { RenderContext } from '../context.js';
import { limits } from '../limits.js';
import { splitDocuments } from '../split.js';
import { ownFolders } from './checkout.js';
import mergeSchema from './merge-schema.json' with { type: 'json' };
import { originAnnotation, takeOrigin } from './origin.js';
import { type Prepared, Workspace } from './workspace.js';

type Built = { text: string; origin?: string | undefined }[];

const mostMemory = 4 * 2 ** 30;
const mostWarnings = 100;

/** Builds a kustomization, given by its file. Its decrypted files exist only until this returns. */
export function buildKustomization(context: RenderContext, file: string): Promise<Build> {
  const [folder] = splitPath(file);
  return reusing(context, file, () =>
    withWorkspace(context, async (workspace) => {
      const prepared = await workspace.prepare(folder);
      const pieces = await piecesOf(context, workspace, prepared, file);
      const again = workspace.useSecondRenders()
        ? await piecesOf(context, workspace, prepared, file)
        : undefined;
      const transformations = await workspace.transformations();
      return { file, folder, pieces, again, transformations, secrets: workspace.secrets };
    }),
  );
}

/** Variables are replaced after a build, so unless it has charts, one serves every match of `spec.forEach`. */
export async function reusing(
  { builds }: RenderContext,
  key: string,
  buildAnew: () => Promise<Build>,
): Promise<Build> {
  const built = builds?.get(key) ?? (await buildAnew());
  if (built.transformations === '') builds?.set(key, built);
  return built;
}

export function withWorkspace<T>(
  context: RenderContext,
  work: (workspace: Workspace) => Promise<T>,
): Promise<T> {
  return withPrivateFolder(realpathSync(context.tools.scratch), (scratch) => {
    const workspace: Workspace = new Workspace(scratch, context, async (place) => {
      const configs = await build(context, workspace, pluginsWrapper(scratch, place));
      return configs.map(({ text }) => text).join('---\n');
    });
    return work(workspace);
  });
}

/** What kustomize makes of it. `known` are the pieces that it has for resources, by the names of their files. */
export async function piecesOf(
  context: RenderContext,
  workspace: Workspace,
  prepared: Omit<Prepared, 'weight'>,
  file: string,
  known?: ReadonlyMap<string, BuiltPiece>,
): Promise<BuiltPiece[]> {
  const directory = dirname(prepared.place);
  const built = await buildWithOrigins(
    prepared,
    workspace.hasOwnSchema() ? {} : withMergeSchema(directory),
    () => build(context, workspace, directory),
  );
  return built.map(({ text: printed, origin }) => {
    const text = workspace.quotes?.restore(printed) ?? printed;
    const place = origin === undefined ? undefined : join(directory, origin);
    return {
      source: place ? workspace.sourceAt(place) : file,
      release: workspace.releaseAt(place),
      ...known?.get(origin ?? ''),
      // Its own `buildMetadata` must not show our files.
      text: prepared.isTraced ? text : workspace.withEntries(text),
      line: 1,
    };
  });
}

/** Builds a folder as kustomize does for its plugins: in the order given, and with what is marked as local. */
function pluginsWrapper(scratch: string, place: string): string {
  const directory = mkdtempSync(join(scratch, 'plugins-'));
  const fields = {
    resources: [relative(directory, place)],
    sortOptions: { order: 'fifo' },
    commonAnnotations: { 'config.kubernetes.io/local-config': 'false' },
  };
  writeFileSync(join(directory, 'kustomization.yaml'), asJson(fields));
  return directory;
}

/**
 * Loading Kubernetes' whole schema is most of a build with a patch, and all that kustomize takes from it is how lists
 * are merged. Gives the field that names just that part.
 */
function withMergeSchema(directory: string): Json {
  const path = `${ownFolders.made}/schema.json`;
  mkdirSync(join(directory, ownFolders.made), { recursive: true });
  writeFileSync(join(directory, path), JSON.stringify(mergeSchema));
  return { openapi: { path } };
}

/** kustomize tells where each object came from only in an annotation, which is asked for and then taken out. */
async function buildWithOrigins(
  { place, fields, isTraced }: Omit<Prepared, 'weight'>,
  schema: Json,
  build: () => Promise<Built>,
): Promise<Built> {
  const run = (more?: Json): Promise<Built> => {
    writeFileSync(place, asJson({ ...fields, ...schema, ...more }));
    return build();
  };
  if (!isTraced) return run();
  const pieces = (await run({ buildMetadata: ['originAnnotations'] })).map(({ text }) => takeOrigin(text));
  if (!pieces.some(({ text }) => text.includes(originAnnotation) || isHashedWhole(text))) return pieces;
  // The annotation was copied to another place, or went into a name. Only a build without it has the true text.
  const plain = await run();
  return plain.length === pieces.length
    ? plain.map(({ text }, index) => ({ text, origin: pieces[index]?.origin }))
    : plain;
}

/** The hash in the name of a ConfigMap or Secret covers its data. For any other kind it covers the annotations too. */
function isHashedWhole(text: string): boolean {
  return /^ {2}name: .*-[\dbcdfghkmt]{10}["']?$/m.test(text) && !/^kind: (ConfigMap|Secret)$/m.test(text);
}

async function build(
  { tools, warnings }: RenderContext,
  workspace: Workspace,
  directory: string,
): Promise<Built> {
  const scratch = workspace.folder;
  const command = isInstalled('kustomize', tools.env) ? ['kustomize', 'build'] : ['kubectl', 'kustomize'];
  // All that is remote is on disk by now, so kustomize's own git may reach nothing.
  const env = {
    ...tools.env,
    HOME: scratch,
    TMPDIR: scratch,
    GIT_ALLOW_PROTOCOL: 'none',
    KUBECONFIG: '/dev/null',
  };
  const options = { env, cwd: scratch, signal: tools.signal, outputLimit: limits.totalBytes };
  const { code, stdout, stderr } = await tools.builders.run([...command, directory], options, mostMemory);
  const clean = (text: string): string => workspace.secrets.clean(workspace.relabel(boundedMessage(text)));
  if (code !== 0) {
    const message = stderr
      .replace(/^# Warning: .*$/gm, '')
      .trim()
      .replace(/^error: /i, '');
    throw (
      workspace.causeOf(boundedMessage(stderr)) ??
      new Failure('BuildFailed', `kustomize: ${clean(dropSource(message)) || `exit status ${code}`}`)
    );
  }
  for (const line of [...new Set(stderr.match(/^.*warning.*/gim))].slice(0, mostWarnings))
    warnings.add(`kustomize: ${clean(line.replace(/^# Warning: /, ''))}`);
  return [...splitDocuments(stdout.toString(), "kustomize's output")];
}

/** kustomize quotes whole patches and lists of literals, and a line that is not UTF-8 as its bytes. */
function dropSource(message: string): string {
  const withoutLists = between(message, /literal sources \[/, ']', 'literal sources');
  const short = between(
    withoutLists,
    /invalid literal source /,
    ', expected',
    'invalid literal source, expected',
  )
    .replace(/\[[\d ]{7,}\]/g, '[…]')
    .replace(/(unknown anchor) '[^'\n]*'/g, '$1');
  const patch = [...short.matchAll(/\[[^\]]*/g)].find(([inside]) => /\n|\\n/.test(inside));
  return patch ? short.slice(0, patch.index) + between(short.slice(patch.index), /^/, ']', '[…]') : short;
}
