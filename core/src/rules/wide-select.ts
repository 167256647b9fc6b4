import type { JudgedQuery } from '../findings/judged-query.js';
import type { Thresholds } from '../findings/thresholds.js';
import { largestResult } from '../judge/largest-result.js';
import { hitsBySite, type Rule } from '../judge/rule.js';
import { transferShare } from '../judge/wasted-time.js';

/** Each way of being wide has its own place among the other rules. */
function wideSelect(isWide: (query: JudgedQuery, limits: Thresholds['wide-select']) => boolean): Rule<'wide-select'> {
  return {
    id: 'wide-select',
    find: (queries, { 'wide-select': limits }) =>
      hitsBySite(
        queries.filter((query) => query.statement.kind === 'read' && isWide(query, limits)),
        transferShare,
      ),
    evidence: largestResult,
  };
}

export const wideByRowSize = wideSelect(
  ({ bytes, rows }, { minBytes, minRowBytes }) =>
    bytes !== null && rows !== null && bytes >= minBytes && bytes >= minRowBytes * rows,
);

export const wideByColumns = wideSelect(
  ({ bytes, columns, statement }, { minBytes, minColumns }) =>
    bytes !== null && bytes >= minBytes && (columns ?? statement.listedColumns) >= minColumns,
);

export const wideBySelectList = wideSelect(
  ({ bytes, statement }, { minListedColumns }) => bytes === null && statement.listedColumns >= minListedColumns,
);
