import type { TimeSplit } from '#core/model/finding.js';
import { formatCount } from '#core/support/numbers.js';
import { detailsOf, type ProfiledQuery } from '../../collect/profiled-query.js';
import { cut, showValue, showValues } from '../../collect/show.js';
import { unseenQueries } from '../attach.js';
import type { Summary } from './summarize.js';

// The words that the text report, the HTML report and the dashboard share.

/** An execution's values. With inline ones, all are listed in the order of the statement's `?` and `$1`. */
export function describeValues(query: ProfiledQuery): string {
  const slots = detailsOf(query).judged.statement.values;
  if (!slots.some(({ kind }) => kind === 'literal')) return query.params.length > 0 ? showValues(query.params) : '';
  const shown = slots
    .slice(0, 100)
    .map((slot) => (slot.kind === 'literal' ? cut(slot.text, 200) : showValue(query.params[slot.index])));
  return cut(`[${shown.join(', ')}]`, 600);
}

/** Why an execution has no result, or else nothing. */
export function describeStatus({ status, error }: ProfiledQuery): string {
  if (status === 'running') return 'still running when the profile ended';
  return status === 'failed' ? `failed: ${cut(error ?? '', 300)}` : '';
}

/** What the report leaves out. */
export function describeOmissions({ ignored, dropped }: Summary): string[] {
  return [
    ...unseenQueries(),
    ...(dropped > 0
      ? [`The profile was full and dropped ${formatCount(dropped, 'query')}, so this report is incomplete.`]
      : []),
    ...(ignored > 0 ? [`Left out: ${formatCount(ignored, 'query')} inside ignore().`] : []),
  ];
}

export function describeVerdict({ findings, totals }: Pick<Summary, 'findings' | 'totals'>): string {
  if (totals.count === 0) return 'No queries';
  const nothing = unseenQueries().length > 0 ? 'No findings' : 'No problems found';
  const found = findings.length === 0 ? nothing : formatCount(findings.length, 'finding');
  return `${found} in ${formatCount(totals.count, 'query')}`;
}

/** What pages call query time: a duration without its wait for a connection. */
export function queryTimeMs(durationMs: number, { waitMs }: TimeSplit): number {
  return Math.max(durationMs - waitMs, 0);
}
