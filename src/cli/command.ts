import { setMaxListeners } from 'node:events';
import type { Environment } from '../system/child.js';
import { Failure } from '../system/failure.js';

/** A command resolves to its exit status. What it throws is printed as one line. */
export type Command = (args: string[], env: Environment) => Promise<number>;

/** Aborts on the first SIGTERM or SIGINT. A second one ends the process at once. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  for (const name of ['SIGTERM', 'SIGINT'] as const) {
    process.once(name, () => controller.abort(new Failure('Stopped', `stopped by ${name}`)));
  }
  return controller.signal;
}
