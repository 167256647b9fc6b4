// The figures at the top of a page. Each has one meaning on every page.
import {
  type Finding,
  formatCount,
  formatMs,
  formatShare,
  type ReportSummary,
  SEVERITIES,
  sumOf,
} from '#core/index.js';
import type { Stat } from '#core/views/html/index.js';

export type QueryTotals = Pick<ReportSummary, 'queries' | 'queryTimeMs'>;

export function wasteStats(findings: readonly Finding[], { queryTimeMs }: QueryTotals): [wasted: Stat, findings: Stat] {
  const wasted = sumOf(findings, ({ wastedMs }) => wastedMs);
  const bySeverity = SEVERITIES.flatMap((level) => {
    const count = findings.filter(({ severity }) => severity === level).length;
    return count > 0 ? [`${formatCount(count)} ${level}`] : [];
  });
  // The rules on connections count waits and gaps, which are no part of the query time.
  const share = wasted > 0 && wasted <= queryTimeMs && `${formatShare(wasted / queryTimeMs)} of query time`;
  return [
    { label: 'Wasted time', value: formatMs(wasted), note: share },
    { label: 'Findings', value: formatCount(findings.length), note: bySeverity.join(', ') },
  ];
}

export function queryStats({ queries, queryTimeMs }: QueryTotals): [queries: Stat, time: Stat] {
  return [
    { label: 'Queries', value: formatCount(queries) },
    { label: 'Query time', value: formatMs(queryTimeMs), note: 'without waits for a connection' },
  ];
}

export function traceStat({ traces, spans }: ReportSummary): Stat {
  return { label: 'Traces', value: formatCount(traces), note: formatCount(spans, 'span') };
}
