import type { Environment } from '../../system/child.js';
import { Failure, messageOf } from '../../system/failure.js';
import type { SyncFlag } from './flag-types.js';
import { type SyncValues, flagsByName, variablesOf } from './flags.js';

export interface SyncInvocation {
  values: SyncValues;
  /** The flags that an argument or a variable set. */
  given: ReadonlySet<string>;
  warnings: string[];
}

/**
 * Reads arguments and variables as git-sync does. A bad argument throws a `BadUsage`, and a bad variable a
 * `BadOption`, since their exit statuses differ.
 */
export function parseSyncArguments(args: readonly string[], env: Environment): SyncInvocation {
  const typed = readArguments(args);
  const given = new Set<string>();
  const warnings: string[] = [];
  const entries = [...flagsByName].map(([name, flag]) => {
    const values = typed
      .filter(([used]) => used === name)
      .map(([, text]) => parseAs(flag, text, `--${name}`, 'BadUsage'));
    const variables = variablesOf(name, flag);
    const variable = variables.findLast((candidate) => env[candidate] !== undefined);
    if (values.length > 0 || variable) given.add(name);
    if (flag.replacedBy && given.has(name)) {
      warnings.push(
        `${values.length > 0 ? `--${name}` : String(variable)} is deprecated: use ${flag.replacedBy}`,
      );
    } else if (variable !== variables[0] && variable) {
      warnings.push(`${variable} is deprecated: use ${String(variables[0])}`);
    }

    const preset = (): unknown => {
      try {
        if (variable) return parseAs(flag, env[variable] ?? '', variable, 'BadOption');
      } catch (error) {
        if (!flag.lenient) throw error;
        warnings.push(`${messageOf(error)}, so it is ignored`);
      }
      return flag.parse(flag.fallback);
    };
    return [name, flag.merge ? flag.merge(preset(), values) : (values.at(-1) ?? preset())];
  });
  // Each entry holds what its own flag's `parse` or `merge` returned.
  return { values: Object.fromEntries(entries) as SyncValues, given, warnings };
}

function parseAs(flag: SyncFlag<unknown>, text: string, source: string, reason: string): unknown {
  try {
    return flag.parse(text);
  } catch (error) {
    throw new Failure(reason, `${source} ${messageOf(error)}`);
  }
}

/** The name and text of each flag, in order. Other arguments are passed over. */
function readArguments(args: readonly string[]): [name: string, text: string][] {
  const rest = [...args];
  const typed: [string, string][] = [];
  for (let arg = rest.shift(); arg !== undefined && arg !== '--'; arg = rest.shift()) {
    if (!/^-./s.test(arg)) continue;
    const long = arg
      .replace(/^-[h?](?==|$)/, '--help')
      .replace(/^-v(?:(?:=|(?=[\d+-]))(.*))?$/s, verboseForm);
    const [, name = '', inline] = /^--([^=]+)(?:=(.*))?$/s.exec(long) ?? [];
    const flag = flagsByName.get(name);
    if (!flag) throw unknownFlag(arg);
    const text = inline ?? (flag.type === 'boolean' ? 'true' : rest.shift());
    if (text === undefined) throw new Failure('BadUsage', `--${name} needs a value`);
    typed.push([name, text]);
  }
  return typed;
}

function verboseForm(_: string, level: string | undefined): string {
  return level === undefined ? '--verbose' : `--verbose=${level}`;
}

function unknownFlag(arg: string): Failure {
  // What follows the name of a misspelt flag may be a password.
  const [name = ''] = /^[\w-]*/.exec(arg) ?? [];
  const advice = flagsByName.has(name.slice(1)) ? `write -${name}` : 'see kube-applier sync --help';
  return new Failure('BadUsage', `unknown flag ${name}; ${advice}`);
}
