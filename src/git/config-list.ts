import { Failure } from '../system/failure.js';
import type { GitConfig } from './access.js';

const escapes: Record<string, string> = { n: '\n', t: '\t', '"': '"', ',': ',', '\\': '\\' };

const quoted = /^"((?:[^"\\]|\\.)*)"/s;
const bareKey = /^[^:]*/;
// The first character of a bare value is literal, be it a comma or a backslash.
const bareValue = /^(.)((?:[^,\\]|\\.?)*)/s;

/**
 * Reads git-sync's `key:value,"key":"value"` list. Errors name a pair by its place, since keys and values may
 * hold tokens, and complete the sentence "--flag …".
 */
export function parseConfigList(text: string): GitConfig {
  const pairs: [string, string][] = [];
  let rest = text;

  const refuse = (cause: string): never => {
    throw new Failure('BadGitConfig', `has ${cause} in pair ${pairs.length + 1}`);
  };
  const take = (pattern: RegExp, missing: string): string[] => {
    const match = pattern.exec(rest) ?? refuse(missing);
    rest = rest.slice(match[0].length);
    return match;
  };
  const unescape = (part = ''): string =>
    part.replace(/\\(.?)/gs, (_, letter: string) => escapes[letter] ?? refuse('an unknown escape'));
  const takeQuoted = (): string => unescape(take(quoted, 'an unclosed quote')[1]);
  const takeBareValue = (): string => {
    const [, first = '', others] = take(bareValue, 'nothing after the colon');
    return first + unescape(others);
  };

  while (rest !== '') {
    const key = rest.startsWith('"') ? takeQuoted() : (take(bareKey, 'no key')[0] ?? '');
    take(/^:/, 'no colon after the key');
    const value = rest.startsWith('"') ? takeQuoted() : takeBareValue();
    take(/^(,|$)/, 'text after the closing quote');
    if (!splitConfigKey(key)) refuse('a key that is not of the form section.name');
    pairs.push([key, value]);
  }
  return pairs;
}

/** The parts of a key that git would take. Only the subsection keeps its case. */
export function splitConfigKey(
  key: string,
): { section: string; subsection: string | undefined; name: string } | undefined {
  const [, section, subsection, name] = /^([a-z\d-]+)(?:\.(.*))?\.([a-z][a-z\d-]*)$/i.exec(key) ?? [];
  return section && name
    ? { section: section.toLowerCase(), subsection, name: name.toLowerCase() }
    : undefined;
}

/** Keeps the last value of each key, where git would add up those of a key such as `http.extraHeader`. */
export function lastOfEachKey(config: GitConfig): GitConfig {
  return [...new Map(config.map((pair) => [JSON.stringify(splitConfigKey(pair[0])), pair])).values()];
}
