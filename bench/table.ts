import type { Cost } from './measure.js';

export const figure = (value: number) =>
  value >= 100 ? value.toFixed(0) : String(Number(value.toPrecision(3)));

export function printHeader() {
  console.log('| Case | Run by | Workers | Wall, s | CPU, s | PSS, MiB | RSS, MiB | Requests | Notes |');
  console.log('|---|---|--:|--:|--:|--:|--:|--:|---|');
}

export function printRow(
  title: string,
  by: string,
  workers: number,
  cost: Partial<Cost>,
  ...notes: string[]
) {
  const { seconds, cpuSeconds, pss, rss, requests } = cost;
  const figures = [seconds, cpuSeconds, pss, rss, requests].map((value) =>
    value === undefined ? '' : figure(value),
  );
  console.log(`| ${[title, by, workers, ...figures, notes.filter(Boolean).join('; ')].join(' | ')} |`);
}

/** For the notes of our row. */
export const versus = (rival: string, theirs: Cost | undefined, ours: Cost) =>
  theirs
    ? `${rival} takes ${figure(theirs.seconds / ours.seconds)} times the time and ${figure(theirs.cpuSeconds / ours.cpuSeconds)} times the CPU`
    : '';
