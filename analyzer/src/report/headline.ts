// The figures at the top of a page. Each has one meaning on every page.
import {
  BASIS_SIGNS,
  type Basis,
  basisOfFinding,
  type Finding,
  formatCount,
  formatMs,
  formatShare,
  isOnConnections,
  type ReportSummary,
  SEVERITIES,
  totalsOf,
  totalWasteOf,
} from '#core/index.js';
import type { Stat } from '#core/views/html/index.js';

export type QueryTotals = Pick<ReportSummary, 'queries' | 'queryTimeMs'> & { readonly basis: Basis };

const BASIS_NOTES = { exact: null, estimated: 'estimated from a sample', 'at-least': 'recorded, as none was sampled' };

export function wasteStats(findings: readonly Finding[], { queryTimeMs }: QueryTotals): [wasted: Stat, findings: Stat] {
  const wasted = totalWasteOf(findings);
  const bySeverity = SEVERITIES.flatMap((level) => {
    const count = findings.filter(({ severity }) => severity === level).length;
    return count > 0 ? [`${formatCount(count)} ${level}`] : [];
  });
  const onConnections = findings.filter(isOnConnections);
  const note =
    totalWasteOf(onConnections) > 0
      ? `${formatTotalWaste(onConnections)} of it on connections`
      : wasted > 0 && queryTimeMs > 0 && `${formatShare(Math.min(wasted / queryTimeMs, 1))} of query time`;
  return [
    { label: 'Wasted time', value: formatTotalWaste(findings), note },
    { label: 'Findings', value: formatCount(findings.length), note: bySeverity.join(', ') },
  ];
}

function formatTotalWaste(findings: readonly Finding[]): string {
  const bases = findings.map(basisOfFinding);
  const basis = bases.includes('estimated') ? 'estimated' : bases.includes('at-least') ? 'at-least' : 'exact';
  return BASIS_SIGNS[basis] + formatMs(totalWasteOf(findings));
}

export function queryStats({ queries, queryTimeMs, basis }: QueryTotals): [queries: Stat, time: Stat] {
  return [
    { label: 'Queries', value: BASIS_SIGNS[basis] + formatCount(queries), note: BASIS_NOTES[basis] },
    { label: 'Query time', value: BASIS_SIGNS[basis] + formatMs(queryTimeMs), note: 'without waits for the pool' },
  ];
}

export function traceStat(summary: ReportSummary): Stat {
  const { traces, spans, basis } = totalsOf(summary);
  const note = basis === 'estimated' ? `${formatCount(summary.traces)} recorded` : formatCount(spans, 'span');
  return { label: 'Traces', value: BASIS_SIGNS[basis] + formatCount(traces), note };
}

export function requestStat({ requests, basis }: { readonly requests: number; readonly basis: Basis }): Stat {
  return { label: 'Requests', value: BASIS_SIGNS[basis] + formatCount(requests) };
}

/** The rows that add up to the true traffic. What was only seen in requests that tripped would bias an estimate. */
export function addendsOf<Row extends { readonly basis: Basis }>(
  all: readonly Row[],
): { rows: readonly Row[]; basis: Basis } {
  const rows = all.filter(({ basis }) => basis !== 'at-least');
  if (rows.length === 0 && all.length > 0) return { rows: all, basis: 'at-least' };
  return { rows, basis: all.every(({ basis }) => basis === 'exact') ? 'exact' : 'estimated' };
}
