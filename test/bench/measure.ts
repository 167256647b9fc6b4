// What the benchmarks that compare two sides have in common.
import { readFileSync } from 'node:fs';

export function median(numbers: readonly number[]): number {
  const sorted = numbers.toSorted((a, b) => a - b);
  return ((sorted[sorted.length >> 1] as number) + (sorted[(sorted.length - 1) >> 1] as number)) / 2;
}

export const sum = (numbers: readonly number[]): number => numbers.reduce((total, number) => total + number, 0);

/** Of all the process's threads. `ps` gives whole seconds, so this needs Linux. */
export function cpuSecondsOf(pid: number | undefined): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/^.*\) /, '')
    .split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

/** The ratio of the sums, and in brackets that of each half of the rounds, which shows how well it repeats. */
export function ratioOf(above: readonly number[], below: readonly number[]): string {
  const of = (from?: number, to?: number): string =>
    (sum(above.slice(from, to)) / sum(below.slice(from, to))).toFixed(2);
  return `${of()}× (${of(0, above.length >> 1)}, ${of(above.length >> 1)})`;
}
