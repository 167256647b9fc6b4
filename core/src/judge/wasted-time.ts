import type { JudgedQuery } from '../findings/judged-query.js';
import { sumOf } from '../group-by.js';
import type { Hit } from './rule.js';

/** A query's duration without its wait for a connection. */
export function busyMs({ durationMs, time }: JudgedQuery): number {
  return Math.max(durationMs - (time?.waitMs ?? 0), 0);
}

/** How long at least one of the queries was busy. */
export function coveredMs(queries: readonly JudgedQuery[]): number {
  const spells = queries.map((query) => {
    const end = query.startMs + query.durationMs;
    return { start: end - busyMs(query), end };
  });
  let covered = 0;
  let until = Number.NEGATIVE_INFINITY;
  for (const { start, end } of spells.sort((a, b) => a.start - b.start)) {
    covered += Math.max(0, end - Math.max(start, until));
    until = Math.max(until, end);
  }
  return covered;
}

export function wastedMs({ queries, wastedShare }: Hit): number {
  const busy = sumOf(queries, busyMs);
  return busy === 0 ? 0 : (coveredMs(queries) * sumOf(queries, (query) => wastedShare(query) * busyMs(query))) / busy;
}

export function transferShare({ time }: JudgedQuery): number {
  return time && time.executeMs + time.transferMs > 0 ? time.transferMs / (time.executeMs + time.transferMs) : 0.5;
}
