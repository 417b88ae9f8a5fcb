import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { TomlError, parse } from 'smol-toml';
import { z } from 'zod';
import type { Environment } from '../../system/child.js';
import { Failure, messageOf } from '../../system/failure.js';
import { isRecord, valueAt } from '../../system/record.js';
import { decodeText } from '../../system/text.js';
import { substitute } from './substitute.js';

const name = z.string().min(1);
const optional = z.string().default('');
const names = z.array(name);

/** Paths are relative to `folder`, where the file is. */
function schemaFor(folder: string) {
  const path = name.transform((text) => resolve(folder, text));
  const plugin = z.object({ name, module: path });
  const channel = z.object({
    name: name.regex(/^[^/]+$/, 'must not hold a slash'),
    decoder: optional,
    // An unset variable must not open the channel to everyone.
    token: z.string().trim().min(1, 'is empty; is its variable set?').optional(),
    token_file: path.optional(),
  });
  const pipeline = z.object({
    name,
    repo_uri: name,
    channels: names.default([]),
    dest_branch: optional,
    post_hook: optional,
    api_url: optional,
    ssh_key_file: path.optional(),
  });
  const follow = z.object({
    name,
    namespaces: names,
    pipelines: names,
    app_repositories: names,
    registries: z.array(
      z.url({ protocol: /^https?$/, error: 'must be a URL such as https://registry.example.com' }),
    ),
    secrets: z.array(name.regex(/^[^/]+\/[^/]+$/, 'must be namespace/name')).default([]),
  });
  return z.object({
    version: z.unknown().optional(),
    channel: z.array(channel).default([]),
    pipeline: z.array(pipeline).default([]),
    decoder: z.array(plugin).default([]),
    post_hook: z.array(plugin).default([]),
    follow: z.array(follow).default([]),
  });
}

export type ConfigFile = z.infer<ReturnType<typeof schemaFor>>;

export async function readConfigFile(
  file: string,
  env: Environment,
  warn: (text: string) => void,
): Promise<ConfigFile> {
  const bytes = await readFile(file).catch((error: unknown) => {
    throw new Failure('BadConfig', `cannot read the config: ${messageOf(error)}`);
  });
  const raw = parseToml(substitute(decodeText(bytes, file), env), file);
  refuseStarlark(raw, file);
  const { data, error } = schemaFor(dirname(file)).safeParse(raw);
  if (error) {
    const causes = error.issues.map((issue) => `${z.core.toDotPath(issue.path)}: ${issue.message}`);
    throw new Failure('BadConfig', `${file}: ${causes.join('; ')}`);
  }
  for (const key of unknownKeys(raw, data)) warn(`${file}: ${key} is not a known key, and is ignored`);
  return data;
}

function parseToml(text: string, file: string): unknown {
  try {
    return parse(text);
  } catch (error) {
    // The lines after the first quote the file, with its variables filled in.
    const [cause = ''] = messageOf(error).split('\n');
    throw new Failure('BadConfig', `${file}${error instanceof TomlError ? `:${error.line}` : ''}: ${cause}`);
  }
}

function refuseStarlark(raw: unknown, file: string): void {
  for (const table of ['decoder', 'post_hook']) {
    const entries: unknown[] = [valueAt(raw, table)].flat();
    const scripted = entries.find((entry) => valueAt(entry, 'script') !== undefined);
    if (!scripted) continue;
    throw new Failure(
      'BadConfig',
      `${file}: ${table} ${JSON.stringify(valueAt(scripted, 'name'))} has a Starlark script, which is not ` +
        'supported. Write it as a JavaScript module, and name that file with module = "./file.mjs"',
    );
  }
}

/** The keys that the schema dropped. */
function unknownKeys(raw: unknown, kept: unknown, at = ''): string[] {
  if (Array.isArray(raw) && Array.isArray(kept)) {
    return raw.flatMap((item: unknown, index) => unknownKeys(item, kept[index], `${at}[${index}]`));
  }
  if (!isRecord(raw) || !isRecord(kept)) return [];
  return Object.keys(raw).flatMap((key) => {
    const path = at ? `${at}.${key}` : key;
    return key in kept ? unknownKeys(raw[key], kept[key], path) : path;
  });
}
