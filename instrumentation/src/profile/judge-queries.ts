import type { Finding } from '../common/findings/finding.js';
import type { JudgedQuery, JudgedTrace } from '../common/findings/judged-query.js';
import type { ThresholdOverrides } from '../common/findings/thresholds.js';
import { judge } from '../common/judge/judge.js';
import { detailsOf, type ProfiledQuery, type Unit } from './profiled-query.js';

/** Each request is judged by itself, so ten requests that make one query each are no N+1. */
export function tracesOf(queries: readonly ProfiledQuery[]): JudgedTrace[] {
  const byUnit = new Map<Unit, JudgedQuery[]>();
  for (const query of queries) {
    const { unit, judged } = detailsOf(query);
    const others = byUnit.get(unit);
    if (others) others.push(judged);
    else byUnit.set(unit, [judged]);
  }
  return [...byUnit].map(([{ traceId, endpoint, durationMs }, queries]) => ({
    traceId,
    endpoint,
    durationMs,
    queries,
  }));
}

export function judgeQueries(queries: readonly ProfiledQuery[], thresholds?: ThresholdOverrides): Finding[] {
  return judge(tracesOf(queries), { thresholds });
}
