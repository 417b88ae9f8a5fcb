import { Failure } from '../../system/failure.js';

/** Refuses options that parse but cannot be used. */
export function refuse(message: string): never {
  throw new Failure('BadOption', message);
}

export function atLeast(flag: string, ms: number, leastMs: number): number {
  const least = leastMs < 1000 ? `${leastMs}ms` : `${leastMs / 1000}s`;
  return ms >= leastMs ? ms : refuse(`--${flag} must be at least ${least}`);
}

export function oneOf<T extends string>(flag: string, value: string, words: readonly T[]): T {
  return (
    words.find((word) => word === value) ??
    refuse(`--${flag} must be one of ${words.join(', ')}, not ${JSON.stringify(value)}`)
  );
}
