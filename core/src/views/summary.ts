import type { Report, ReportSummary } from '../model/report.js';
import { formatCount, formatMs } from '../support/numbers.js';
import { totalsOf } from './estimates.js';

/** The codes of the notices about spans that were received, but are not in the report. */
const SPANS_ELSEWHERE = ['clock-ahead', 'late-spans', 'replica-behind', 'shard-behind'];

/**
 * One sentence on what the report holds. For an empty report, it says whether spans, queries or problems were lacking.
 */
export function describeSummary({ summary, findings, ignored, notices }: Report): string {
  if (summary.spans === 0) {
    const areElsewhere = notices.some(({ code }) => SPANS_ELSEWHERE.includes(code));
    return `No spans ${areElsewhere ? 'are in this window' : 'were received'}, so there was nothing to judge.`;
  }
  const traces = formatCount(summary.traces, 'trace');
  if (summary.queries === 0) return `No SQL queries among ${formatCount(summary.spans, 'span')} in ${traces}.`;
  const nothing = notices.length > 0 ? 'The picture is incomplete. No findings' : 'No problems found';
  const found = findings.length === 0 ? nothing : formatCount(findings.length, 'finding');
  return `${found} in ${describeTraffic(summary)}${ignored.length > 0 ? ` ${formatCount(ignored.length)} ignored.` : ''}`;
}

function describeTraffic(summary: ReportSummary): string {
  const { queries, traces, queryTimeMs, basis } = totalsOf(summary);
  const totals = `${formatCount(queries, 'query')} (${formatCount(traces, 'trace')}, ${formatMs(queryTimeMs)} of query time)`;
  if (basis === 'exact') return `${totals}.`;
  if (basis === 'at-least')
    return `${totals}. They were recorded because a count tripped. None was sampled, so the true traffic cannot be estimated.`;
  return `about ${totals}, estimated from ${formatCount(summary.traces, 'recorded trace')}.`;
}

/** What to check when there was nothing to judge, and no notice says why. */
export function describeNextStep({ summary, notices }: Report): string | null {
  if (notices.length > 0) return null;
  if (summary.spans === 0) {
    return 'Check that the app ran queries or served requests in this time, and that it exports OTLP to querytap. For Node, `querytap run -- CMD` sets that up.';
  }
  if (summary.queries === 0) {
    return 'Check that these requests reach the database through a driver that querytap records (pg, postgres.js, PGlite, Neon, mysql, mysql2, mariadb, better-sqlite3, sqlite3, libSQL or node:sqlite), or that the driver has OpenTelemetry instrumentation of its own. A bundled app needs `instrument(module)`.';
  }
  return null;
}
