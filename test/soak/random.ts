import { createHash } from 'node:crypto';

export type Random = ReturnType<typeof seeded>;

/** Choices that the seed alone decides. */
export function seeded(seed: string) {
  let draws = 0;
  const below = (limit: number) =>
    createHash('sha256').update(`${seed} ${draws++}`).digest().readUInt32BE() % limit;
  return {
    below,
    pick: <T>(items: T[]) => items[below(items.length)],
    shuffle<T>(items: T[]): T[] {
      const rest = [...items];
      return items.map(() => rest.splice(below(rest.length), 1)[0]);
    },
  };
}
