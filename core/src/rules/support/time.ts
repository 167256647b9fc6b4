import type { JudgedQuery } from '../../findings/judged-query.js';
import { sumOf } from '../../group-by.js';
import type { Verdict } from './rule.js';

/** Queries overlap when their busy times add up to this many times the time that they cover. */
const OVERLAP = 1.25;

/** A query's duration without its wait for a connection. */
export function busyMs({ durationMs, time }: JudgedQuery): number {
  return time ? Math.max(durationMs - time.waitMs, 0) : durationMs;
}

/** How long at least one of the queries was busy. They are in the order of their start. */
function coveredMs(queries: readonly JudgedQuery[]): number {
  // Times since 1970 are too large for sums that are exact to the microsecond.
  const zero = queries[0]?.startMs ?? 0;
  const endOf = (query: JudgedQuery): number => query.startMs - zero + query.durationMs;
  const startOf = (query: JudgedQuery): number => endOf(query) - busyMs(query);
  const inOrder = queries.every((query, at) => at === 0 || startOf(queries[at - 1] as JudgedQuery) <= startOf(query));
  let covered = 0;
  let until = Number.NEGATIVE_INFINITY;
  for (const query of inOrder ? queries : queries.toSorted((a, b) => startOf(a) - startOf(b))) {
    covered += Math.max(0, endOf(query) - Math.max(startOf(query), until));
    until = Math.max(until, endOf(query));
  }
  return covered;
}

export function areConcurrent(queries: readonly JudgedQuery[]): boolean {
  return sumOf(queries, busyMs) > OVERLAP * coveredMs(queries);
}

/** As `areConcurrent`, but also for queries that then had to queue for a connection. */
export function areAskedAtOnce(queries: readonly JudgedQuery[]): boolean {
  let queued = 0;
  for (let at = 1; at < queries.length; at++) {
    const [before, query] = [queries[at - 1], queries[at]] as [JudgedQuery, JudgedQuery];
    if (query.time && query.startMs < before.startMs + before.durationMs) queued++;
  }
  return 2 * queued >= queries.length || areConcurrent(queries);
}

export function wastedMs({ queries, wastedShare }: Verdict): number {
  const busy = sumOf(queries, busyMs);
  return busy === 0 ? 0 : (coveredMs(queries) * sumOf(queries, (query) => wastedShare(query) * busyMs(query))) / busy;
}

export function transferShare({ time }: JudgedQuery): number {
  return time?.transferMs ? time.transferMs / (time.executeMs + time.transferMs) : 0.5;
}
