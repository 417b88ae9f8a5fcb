#!/usr/bin/env node
import type { Command } from './cli/command.js';
import { HelpShown } from './cli/flags.js';
import { messageOf, reasonOf } from './system/failure.js';
import { packageVersion } from './system/package.js';
import { oneLine } from './system/text.js';

type Loader = () => Promise<{ main: Command }>;

// Each command is loaded on demand, so that none pays for another's code.
const commands = new Map<string, Loader>([
  ['sync', () => import('./cli/sync.js')],
  ['images', () => import('./cli/images.js')],
]);

async function dispatch(args: string[]): Promise<number> {
  const [first = '', ...rest] = args;
  if (/^--?version$/.test(first)) {
    console.log(packageVersion());
    return 0;
  }
  const load = commands.get(first);
  if (!load) throw new Error(`unknown command ${first}`);
  return (await load()).main(rest, process.env);
}

const status = await dispatch(process.argv.slice(2)).catch((error: unknown) => {
  if (error instanceof HelpShown) return 0;
  console.error(`kube-applier: ${oneLine(messageOf(error))}`);
  return reasonOf(error) === 'BadUsage' ? 2 : 1;
});
// Idle sockets must not keep the process alive, and piped output must not be cut short.
process.stdout.on('error', () => undefined).write('', () => process.exit(status));
