import { pathToFileURL } from 'node:url';
import { Failure, messageOf } from '../../system/failure.js';
import { valueAt } from '../../system/record.js';
import { abortable, withDeadline } from '../../system/time.js';
import type { Decoder } from '../decoders.js';
import type { Hook } from '../hooks/hook.js';

interface Entry {
  name: string;
  module: string;
}

export async function loadDecoder(entry: Entry): Promise<Decoder> {
  const call = await load(entry, 'decoder', 10_000);
  return async (body) => {
    const found = await call(() => body);
    if (Array.isArray(found) && found.every((item) => typeof item === 'string')) return found;
    throw new Failure('PluginFailed', `decoder ${entry.name} must return an array of strings`);
  };
}

export async function loadHook(entry: Entry): Promise<Hook> {
  const call = await load(entry, 'post_hook', 60_000);
  return async (push, parent) => {
    const result = await call((signal) => ({ ...structuredClone(push), signal }), parent);
    return typeof result === 'string' ? result : undefined;
  };
}

/** Imports a module's default export, and wraps it in a deadline. */
async function load({ name, module }: Entry, kind: string, ms: number) {
  const what = `${kind} ${name}`;
  const exports: unknown = await import(pathToFileURL(module).href).catch((error: unknown) => {
    throw new Failure('BadConfig', `${what}: cannot load ${module}: ${messageOf(error)}`);
  });
  const main = valueAt(exports, 'default');
  if (typeof main !== 'function') {
    throw new Failure('BadConfig', `${what}: the default export of ${module} must be a function`);
  }
  return (argument: (signal: AbortSignal) => unknown, parent?: AbortSignal): Promise<unknown> =>
    withDeadline({ ms, what, parent }, (signal) => {
      const result = Promise.resolve()
        .then((): unknown => Reflect.apply(main, undefined, [argument(signal)]))
        .catch((error: unknown) => {
          throw new Failure('PluginFailed', `${what} failed: ${messageOf(error)}`);
        });
      return abortable(result, signal);
    });
}
