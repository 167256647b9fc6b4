// How figures are worded where requests were sampled.
import type { Finding } from '../model/finding.js';
import type { ReportSummary } from '../model/report.js';
import { type Basis, scaled } from '../model/sampling.js';
import { sumOf } from '../support/collections.js';
import { formatCount, formatMs } from '../support/numbers.js';

type Estimated = Pick<Finding, 'queries' | 'wastedMs'> & { readonly estimated?: Pick<Finding, 'queries' | 'wastedMs'> };

/** What stands before a figure in a list or a table. */
export const BASIS_SIGNS: Readonly<Record<Basis, string>> = { exact: '', estimated: '≈ ', 'at-least': '≥ ' };

/** An estimate that is no more than what was recorded says only that the true traffic had at least as much. */
export function basisOfFinding({ estimated, queries, wastedMs }: Estimated): Basis {
  if (!estimated) return 'exact';
  return estimated.queries > queries || estimated.wastedMs > wastedMs ? 'estimated' : 'at-least';
}

/** Where all queries are of requests that tripped, the true traffic is unknown, but was at least as much. */
function basisOfSummary({ estimated, queries }: ReportSummary): Basis {
  if (!estimated) return 'exact';
  return estimated.traces > 0 && (estimated.queries > 0 || queries === 0) ? 'estimated' : 'at-least';
}

/** The totals to show of a summary, on its basis. */
export function totalsOf(summary: ReportSummary): ReportSummary & { readonly basis: Basis } {
  const basis = basisOfSummary(summary);
  return { ...(basis === 'estimated' ? scaled(summary) : summary), basis };
}

/** The time that all of these findings waste in the true traffic. */
export function totalWasteOf(findings: readonly Finding[]): number {
  return sumOf(findings, (finding) => (finding.estimated ?? finding).wastedMs);
}

/** The time that a finding or one of its statements wastes in the true traffic, as in `38 ms` or `≈ 3.8 s`. */
export function formatWasted(finding: Estimated): string {
  return BASIS_SIGNS[basisOfFinding(finding)] + formatMs(scaled(finding).wastedMs);
}

/** Its queries in the true traffic, as in `50 queries` or `≈ 5,000 runs`. */
export function formatQueries(finding: Estimated, noun = 'query'): string {
  return BASIS_SIGNS[basisOfFinding(finding)] + formatCount(scaled(finding).queries, noun);
}

/** What a finding's estimate rests on. It is empty for a finding whose requests were all recorded. */
export function describeBasis(finding: Finding): string {
  const basis = basisOfFinding(finding);
  if (basis === 'exact') return '';
  return basis === 'estimated'
    ? `estimated from ${formatCount(finding.traces)} recorded`
    : 'too rare in the sample to estimate';
}
