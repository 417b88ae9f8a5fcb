import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lastOfEachKey, parseConfigList } from '../../src/git/config-list.js';
import { withGit } from '../../src/git/program.js';
import { Failure } from '../../src/system/failure.js';
import { tempFolder } from '../support/owned.js';

test.each([
  ['', []],
  [
    'a.b:c,d.e:f,',
    [
      ['a.b', 'c'],
      ['d.e', 'f'],
    ],
  ],
  ['a.b: c ', [['a.b', ' c ']]],
  ['a.b:http://h:1', [['a.b', 'http://h:1']]],
  ['"url.http://h/.insteadOf":"x,y"', [['url.http://h/.insteadOf', 'x,y']]],
  ['a.b:,c.d:e', [['a.b', ',c.d:e']]],
  [String.raw`a.b:\n`, [['a.b', String.raw`\n`]]],
  [String.raw`a.b:x\n\t\"\,\\`, [['a.b', 'x\n\t",\\']]],
  ['a.b:""', [['a.b', '']]],
])('reads %j', (text, pairs) => expect(parseConfigList(text)).toEqual(pairs));

test.each([
  ['a.b', 'no colon after the key in pair 1'],
  ['"a.b"x:c', 'no colon after the key in pair 1'],
  ['a.b:c,d.e:', 'nothing after the colon in pair 2'],
  ['a.b:"c', 'an unclosed quote in pair 1'],
  ['"a.b:c', 'an unclosed quote in pair 1'],
  ['a.b:"c"d', 'text after the closing quote in pair 1'],
  [String.raw`a.b:c\x`, 'an unknown escape in pair 1'],
  ['a.b:c\\', 'an unknown escape in pair 1'],
  ['a.b:c, d.e:f', 'a key that is not of the form section.name in pair 2'],
])('refuses %j', (text, cause) => expect(() => parseConfigList(text)).toThrow(`has ${cause}`));

test('a repeated key overwrites, in whatever case but that of its subsection', () => {
  const config = lastOfEachKey(parseConfigList('a.X.b:1,A.X.B:2,a.x.b:3'));
  expect(config.map(([, value]) => value)).toEqual(['2', '3']);
});

const textOf = (letters: string) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 8 });
const pair = fc.record({
  key: textOf('aZ.:,"\\ /é').map((subsection) => `s.x${subsection}.name`),
  value: textOf('ant:,"\\\n\t #;=é😀'),
  bare: fc.boolean(),
});
const escaped = (text: string) =>
  text
    .replace(/[\\",]/g, '\\$&')
    .replaceAll('\n', '\\n')
    .replaceAll('\t', '\\t');
const written = ({ key, value, bare }: { key: string; value: string; bare: boolean }) =>
  (bare && !key.includes(':') ? key : `"${escaped(key)}"`) +
  (bare && /^[^"]/.test(value) ? `:${value[0]}${escaped(value.slice(1))}` : `:"${escaped(value)}"`);

test('any pairs can be written, bare or quoted, and are read back', () => {
  const property = fc.property(fc.array(pair, { minLength: 1 }), fc.constantFrom('', ','), (pairs, end) => {
    expect(parseConfigList(pairs.map(written).join(',') + end)).toEqual(
      pairs.map(({ key, value }) => [key, value]),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('any text is read, or refused without being quoted', () => {
  const pieces = fc.string({ unit: fc.constantFrom('a.b', 'hunter2', ':', ',', '"', '\\', '\n') });
  const property = fc.property(pieces, (text) => {
    try {
      expect(parseConfigList(text).length > 0).toBe(text !== '');
    } catch (error) {
      expect(error).toBeInstanceOf(Failure);
      expect(String(error)).not.toContain('hunter2');
    }
  });
  fc.assert(property, { seed: 2, numRuns: 1000 });
});

test('git sees each key and value as it was meant', async () => {
  const pairs = fc.sample(pair, { seed: 3, numRuns: 300 });
  const scratch = tempFolder();
  const config = parseConfigList(pairs.map(written).join(','));
  const setup = { env: { PATH: process.env.PATH }, scratch, access: {}, config };
  const listed = await withGit(setup, new AbortController().signal, (git) =>
    git.run(['config', '--null', '--get-regexp', '^s\\.'], { cwd: scratch }),
  );
  expect(listed.split('\0').slice(0, -1)).toEqual(pairs.map(({ key, value }) => `${key}\n${value}`));
});
