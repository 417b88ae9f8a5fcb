import { join } from 'node:path';
import fc from 'fast-check';
import { dump } from 'js-yaml';
import { describe, expect, test } from 'vitest';
import { objectId } from '../../src/kube/objects.js';
import { parseExactJson } from '../../src/manifest/json.js';
import { parseLikeKubectl } from '../../src/manifest/yaml.js';
import { parseJsonObjects } from '../../src/system/json-stream.js';
import type { Json } from '../support/cluster.js';
import { runProcess, tempFolder } from '../support/owned.js';
import { quickStart } from '../support/programs.js';
import { idsOf, renderFiles, toolPath, valuesOf } from '../support/render.js';
import { writeFiles } from '../support/repository.js';

// Collecting garbage, and threads in search of work, are much of what so short a kubectl costs.
const env = { PATH: toolPath, KUBECONFIG: '/dev/null', ...quickStart };

/** The objects that kubectl reads from files, or undefined if it could not apply them. */
async function kubectlReads(files): Promise<Json[] | undefined> {
  const folder = tempFolder();
  writeFiles(folder, files);
  const args = ['patch', '--local', '-R', '-f', join(folder), '--type=merge', '-p={}', '-o=json'];
  const { code, stdout } = await runProcess('kubectl', args, { env });
  const objects: Json[] = parseJsonObjects(stdout);
  const named = objects.every(({ metadata }) => typeof metadata?.name === 'string' && metadata.name !== '');
  return code === 0 && named && objects.length > 0 ? objects : undefined;
}

/** Both refuse the file, or we name the same objects and hand kubectl text that means the same. True for the latter. */
async function expectSameReading(content: string | Buffer) {
  const files = { 'app/file.yaml': content };
  const [theirs, ours] = await Promise.all([kubectlReads(files), renderFiles(files).catch((error) => error)]);
  if (!theirs) {
    expect(ours.message).toMatch(/^app\b/);
    return false;
  }
  expect(ours.message).toBeUndefined();
  expect(idsOf(ours)).toEqual(theirs.map((object) => objectId({ ...object, name: object.metadata.name })));
  const handed = ours.documents.map(({ digest }, index) => [`${1000 + index}.yaml`, ours.texts.get(digest)]);
  const isUntouched = handed.length === 1 && handed[0][1] === content;
  if (!isUntouched) expect(await kubectlReads(Object.fromEntries(handed))).toEqual(theirs);
  return true;
}

const head = 'apiVersion: v1\nkind: ConfigMap\n';
const yaml = (name: string, rest = '') => `${head}metadata:\n  name: ${name}\n${rest}`;
const json = (name: string) => JSON.stringify({ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name } });

describe.concurrent('awkward files', () => {
  test.for(
    Object.entries({
      'a name that is a date': yaml('2024-01-01'),
      'a quoted name that looks like a number': yaml('"0755"'),
      'a name that is too large a number': yaml('0x1234567890abcdef1234'),
      'a tagged name': yaml('!!str 12'),
      'a name given twice': yaml('a', '  name: b\n'),
      'a merge that overrides the name': yaml('a', '  <<: {name: b}\n'),
      'a merged kind': `x: &x {kind: Pod}\n${yaml('a')}<<: *x\n`,
      'a flow sequence that is not indented': yaml('a', '  finalizers: [\na,\nb\n]\n'),
      'a quoted text that is not indented': yaml('a', 'data:\n  a: "one\ntwo"\n'),
      'an unknown tag': yaml('a', 'data: {a: !vault x}\n'),
      'a kept block at the end': yaml('a', 'data:\n  a: |+\n    x\n\n\n'),
      'a block with no last line end': yaml('a', 'data:\n  a: |\n    x'),
      'an indented separator in a block': yaml('a', 'data:\n  a: |\n    ---\n    kind: Pod\n'),
      'text after an end marker': `${yaml('a')}...\n${yaml('b')}`,
      'an end marker': `${yaml('a')}...\n---\n${yaml('b')}...\n`,
      'a line separator of YAML 1.1': yaml('a', '  # note\u2028  name: b\n'),
      'a mark in the middle': `${yaml('a')}---\n\uFEFF${yaml('b')}`,
      'a null document': `null\n---\n~\n---\n${yaml('a')}`,
      'a typed list': 'apiVersion: v1\nkind: ConfigMapList\nitems:\n- metadata: {name: a}\n',
      'an empty list beside an object': `apiVersion: v1\nkind: List\nitems: []\n---\n${yaml('a')}`,
      'JSON, then YAML': `${json('a')}\n---\n${yaml('b')}`,
      'JSON with a comma too many': json('a').replace(/}$/, ',}'),
      'JSON with braces in a string': `${json('a').replace(/}$/, ',"data":{"a":"\\"}{"}}')}${json('b')}`,
      'a flow mapping': '{apiVersion: v1, kind: ConfigMap, metadata: {name: a}}',
      'UTF-16, big-endian': Buffer.from(`\uFEFF${yaml('a', 'data: {a: é}\n')}`, 'utf16le').swap16(),
    }),
  )('%s is read alike', async ([, content]) => {
    expect(await expectSameReading(content)).toBe(true);
  });

  test.for(
    Object.entries({
      'a name that is a YAML 1.1 boolean': yaml('no'),
      'a name that is a number': yaml('1_000'),
      'no name': `${head}metadata: {generateName: a-}\n`,
      'no kind': 'replicas: 2\n',
      'a list in a list': `apiVersion: v1\nkind: List\nitems:\n- {apiVersion: v1, kind: List, items: [${json('a')}]}\n`,
      'a sequence': `[${json('a')}]`,
      'text after a separator': `--- ${json('a')}\n`,
      'four dashes': `${yaml('a')}----\n${yaml('b')}`,
      'a directive': `%YAML 1.1\n---\n${yaml('a')}`,
      'tabs for indentation': `${head}metadata:\n\tname: a\n`,
      'an alias with no anchor': yaml('*a'),
      'a template': yaml('{{ .name }}'),
      'a template in a value': yaml('a', 'data:\n  a: {{ .value }}\n'),
      'two JSON objects, then YAML': `${json('a')}${json('b')}\n---\n${yaml('c')}`,
      'JSON that is cut short': json('a').slice(0, -1),
      'UTF-16 with no mark': Buffer.from(yaml('a'), 'utf16le'),
    }),
  )('%s is refused by both', async ([, content]) => {
    expect(await expectSameReading(content)).toBe(false);
  });
});

test('a colon before a comma or a bracket is part of its word', async () => {
  const rendered = await renderFiles({ 'app/file.yaml': yaml('a', '  finalizers: [b:, c:]\n') });
  expect(valuesOf(rendered)['configmap/a'].metadata.finalizers).toEqual(['b:', 'c:']);
});

test('generated files are read alike', async () => {
  const scalar = fc.constantFrom(
    '0400',
    'yes',
    '~',
    '2024-01-01',
    '1e3',
    '"a: b"',
    "'it''s'",
    '9007199254740993123',
    'é',
    '|\n    a\n\n    b',
    '>-\n    a\n    b',
    '[1, {a: b}]',
    '&v x',
  );
  const style = fc.constantFrom('block', 'block', 'flow', 'json', 'list', 'comment');
  const separator = fc.constantFrom('---\n', '--- # note\n', '---  \n\n', '\n---\n---\n', '...\n---\n');
  const anyFile = fc.record({
    documents: fc.array(fc.record({ scalar, style, separator }), { minLength: 1, maxLength: 4 }),
    start: fc.constantFrom('', '', '\n\n', '---\n', '# top\n', '\uFEFF'),
    lineEnd: fc.constantFrom('\n', '\r\n'),
    trimmed: fc.boolean(),
  });
  let accepted = 0;
  await fc.assert(
    fc.asyncProperty(anyFile, async ({ documents, start, lineEnd, trimmed }) => {
      const texts = documents.map(({ scalar, style, separator }, index) => {
        const object = JSON.parse(json(`n${index}`));
        const bodies = {
          block: yaml(`n${index}`, `data:\n  key: ${scalar}\n`),
          flow: dump(object, { flowLevel: 0 }),
          json: `${JSON.stringify(object, null, 2)}\n`,
          list: dump({ apiVersion: 'v1', kind: 'List', items: [object] }),
          comment: '# nothing here\n',
        };
        return (index > 0 ? separator : start) + bodies[style];
      });
      const text = texts.join('').replaceAll('\n', lineEnd);
      if (await expectSameReading(trimmed ? text.trimEnd() : text)) accepted++;
    }),
    { seed: 20261220, numRuns: 60 },
  );
  expect(accepted).toBeGreaterThan(40);
});

test('generated values get the types that kubectl gives them', async () => {
  const pieces = [
    ...'0011789_..-+eExXoObBaf:',
    '00',
    '0x',
    '0o',
    '0b',
    '9007199254740993',
    '9223372036854775807',
  ];
  const word = fc
    .oneof(
      {
        weight: 6,
        arbitrary: fc
          .array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 5 })
          .map((parts) => parts.join('')),
      },
      fc.mixedCase(fc.constantFrom('y', 'n', 'yes', 'no', 'on', 'off', 'true', 'false', 'null', '~')),
      fc.constantFrom(
        '2024-01-01',
        '2001-12-14t21:59:43.10-05:00',
        '1:30',
        '=',
        '"0400"',
        "'no'",
        '!!str 12',
        '""',
      ),
    )
    .filter((text) => !/^-$|:$/.test(text));
  const merges = fc.shuffledSubarray(
    ['a: own', 'c: own', '<<: *one', '<<: *two', '<<: [*one, *two]', '<<: [*two, *one]'],
    { minLength: 1 },
  );
  const values = [
    ...fc.sample(word, { seed: 20261221, numRuns: 4000 }),
    ...fc.sample(merges, { seed: 20261221, numRuns: 200 }).map((entries) => `{${entries.join(', ')}}`),
  ];
  const text = yaml(
    'a',
    `one: &one {a: 1, b: 1}\ntwo: &two {b: 2, c: 2}\nvalues:\n${values.map((value) => `- ${value}\n`).join('')}`,
  );
  // Unlike `patch`, this leaves numbers as they were read.
  const args = ['label', '--local', '-f=-', 'read=yes', '-o=json'];
  const { stdout, stderr } = await runProcess('kubectl', args, {
    env,
    input: text.replace('ConfigMap', 'Sample'),
  });
  expect(stderr).toBe('');
  // A float past 2^53 is printed as if it were an integer, and -0 has no JSON of its own.
  const comparable = (read: Json, ours: Json) =>
    read.values.map((value, at) => [
      values[at],
      typeof ours.values[at] === 'number' && /^(number|bigint)$/.test(typeof value)
        ? Number(value) + 0
        : value,
    ]);
  const ours = parseLikeKubectl(text);
  expect(comparable(ours, ours)).toEqual(comparable(parseExactJson(stdout), ours));
  expect(new Set(comparable(ours, ours).map(([, value]) => typeof value)).size).toBe(5);
});
