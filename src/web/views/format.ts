// Times and links, as the pages write them.

const units = [
  ['d', 86_400],
  ['h', 3600],
  ['min', 60],
] as const;

/** Such as `3 min ago`. static/page.js keeps it current, in the same words. */
export function ago(time: string, now: number): string {
  const seconds = (now - Date.parse(time)) / 1000;
  const [unit, size] = units.find(([, length]) => seconds >= length) ?? [];
  return size ? `${Math.floor(seconds / size)} ${unit} ago` : 'just now';
}

/** Such as `250 ms`, `1.5 s` or `2 min 5 s`. */
export function duration(seconds: number): string {
  if (seconds < 1) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 59.5) return `${Number(seconds.toFixed(seconds < 10 ? 1 : 0))} s`;
  let rest = Math.round(seconds);
  const terms = [...units, ['s', 1] as const].map(([unit, size]) => {
    const count = Math.floor(rest / size);
    rest -= count * size;
    return count > 0 ? `${count} ${unit}` : '';
  });
  const first = terms.findIndex(Boolean);
  return terms
    .slice(first, first + 2)
    .join(' ')
    .trim();
}

/** Whoever may write a Waybill's status chooses the hash, so only a real one makes a link. */
export function commitUrl(format: string, hash: string): string | undefined {
  return format && /^[\da-f]{4,64}$/.test(hash) ? format.replaceAll('%s', hash) : undefined;
}
