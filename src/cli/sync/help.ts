import type { SyncFlag } from './flag-types.js';
import { flagsByName, variablesOf } from './flags.js';

const about = `Usage: kube-applier sync --repo=<url> --root=<folder> [flags]

Keeps a symlink pointed at a checkout of a branch, tag or commit. The link changes in one step, and its target
is named for the commit. The flags and variables are those of git-sync v4. A flag wins over its variable.
`;

/** `complete` adds the flags and variables of git-sync v3. */
export function syncHelp(complete: boolean): string {
  const shown = [...flagsByName].filter(([, flag]) => complete || !flag.replacedBy);
  return [about, ...shown.map(([name, flag]) => describe(name, flag, complete))].join('\n');
}

function describe(name: string, flag: SyncFlag<unknown>, complete: boolean): string {
  const short = flag.short ? `-${flag.short}, ` : '';
  const value = flag.type === 'boolean' ? '' : ` <${flag.type}>`;
  const variables = variablesOf(name, flag).slice(0, complete ? undefined : 1);
  const forms = [
    ...(flag.secret ? [] : [`${short}--${name}${value}`]),
    ...variables.map((each) => `$${each}`),
  ];
  const fallback = ['', 'false'].includes(flag.fallback) ? '' : ` (default: ${flag.fallback})`;
  const note = flag.replacedBy ? `. Deprecated: use ${flag.replacedBy}` : fallback;
  return `  ${forms.join(', ')}\n      ${flag.help}${note}`;
}
