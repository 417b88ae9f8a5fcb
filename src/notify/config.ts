import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { YAMLException, load } from 'js-yaml';
import { z } from 'zod';
import type { Environment } from '../system/child.js';
import { Failure, messageOf } from '../system/failure.js';
import { isHttpUrl } from '../system/http-client.js';
import { decodeText } from '../system/text.js';
import { type Destination, eventNames, s3Name } from './destination.js';
import { httpDestination } from './http-destination.js';

const url = z.string().refine(isHttpUrl, 'must start with http:// or https://');
const path = z.string().min(1);
const globs = z.array(z.string().regex(/^[a-z\d*?-]+$/, 'must be a namespace, with * and ? as wildcards'));
const common = {
  name: z
    .string()
    .regex(/^[\w.-]{1,63}$/, 'must be 1 to 63 letters, digits, ".", "_" and "-"')
    .refine((name) => name !== s3Name, 'is taken by the S3 markers'),
  namespaces: globs.min(1),
  exceptNamespaces: globs.default([]),
  events: z
    .array(z.enum(eventNames))
    .min(1)
    .default([...eventNames]),
};
const hook = { ...common, url: url.optional(), urlFile: path.optional() };
const forge = {
  ...common,
  tokenFile: path,
  repository: z.string().regex(/^[\w.-]+\/[\w.-]+$/, 'must be owner/name'),
};

const entry = z
  .discriminatedUnion('type', [
    z.strictObject({ type: z.literal('webhook'), ...hook, secretFile: path }),
    z.strictObject({ type: z.literal('slack'), ...hook }),
    z.strictObject({ type: z.literal('github'), ...forge, url: url.default('https://api.github.com') }),
    z.strictObject({ type: z.literal('gitea'), ...forge, url }),
    z.strictObject({
      type: z.literal('gitlab'),
      ...forge,
      url: url.default('https://gitlab.com/api/v4'),
      repository: z.union([z.string().min(1), z.int().transform(String)], "must be the project's path or ID"),
    }),
  ])
  .refine((value) => !value.url !== !('urlFile' in value), 'needs either url or urlFile');

const schema = z.strictObject({
  link: url.optional(),
  destinations: z
    .array(entry)
    .refine(
      (all) => new Set(all.map(({ name }) => name)).size === all.length,
      'must each have a name of their own',
    ),
});

export type Entry = z.infer<typeof entry>;

/** The destinations in the admin's file. Their secrets are read once here, so that a wrong path shows at the start. */
export async function readDestinations(
  file: string,
  cluster: string,
  env: Environment,
): Promise<Destination[]> {
  const { link, destinations } = parse(await readDocument(file), file);
  const pathOf = (name: string): string => resolve(dirname(file), name);
  return Promise.all(
    destinations.map((settings) => httpDestination(settings, { cluster, link, pathOf, env })),
  );
}

async function readDocument(file: string): Promise<unknown> {
  const bytes = await readFile(file).catch((error: unknown) => {
    throw new Failure('BadConfig', `cannot read -notifications-file: ${messageOf(error)}`);
  });
  try {
    return load(decodeText(bytes, file));
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    // Its full message quotes the source, where a URL may be a secret.
    const { line } = (error.mark as { line?: number } | undefined) ?? {};
    throw new Failure('BadConfig', `${file}${line === undefined ? '' : `:${line + 1}`}: ${error.reason}`);
  }
}

function parse(document: unknown, file: string): z.infer<typeof schema> {
  const { data, error } = schema.safeParse(document);
  if (data) return data;
  const causes = error.issues.map(
    (issue) => `${z.core.toDotPath(issue.path) || 'the file'}: ${issue.message}`,
  );
  throw new Failure('BadConfig', `${file}: ${causes.join('; ')}`);
}
