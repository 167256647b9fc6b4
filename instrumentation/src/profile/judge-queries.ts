import type { Finding } from '#core/findings/finding.js';
import type { JudgedTrace } from '#core/findings/judged-query.js';
import type { ThresholdOverrides } from '#core/findings/thresholds.js';
import { groupByKey } from '#core/group-by.js';
import { judge } from '#core/judge/judge.js';
import { detailsOf, type ProfiledQuery } from './profiled-query.js';

/** Each request is judged by itself, so ten requests that make one query each are no N+1. */
export function tracesOf(queries: readonly ProfiledQuery[]): JudgedTrace[] {
  const byUnit = groupByKey(queries.map(detailsOf), ({ unit }) => unit);
  return [...byUnit].map(([{ traceId, endpoint, durationMs }, details]) => ({
    traceId,
    endpoint,
    durationMs,
    queries: details.map(({ judged }) => judged),
  }));
}

export function judgeQueries(queries: readonly ProfiledQuery[], thresholds?: ThresholdOverrides): Finding[] {
  return judge(tracesOf(queries), { thresholds });
}
