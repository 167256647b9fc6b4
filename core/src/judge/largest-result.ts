import type { CommonEvidence, ResultEvidence } from '../findings/finding.js';
import type { JudgedQuery } from '../findings/judged-query.js';
import { maxBy } from '../group-by.js';
import { type Hit, queriesOf, type Some } from './rule.js';

export function largestQuery(hits: Some<Hit>): JudgedQuery {
  return maxBy(queriesOf(hits), ({ bytes, rows }) => bytes ?? rows ?? 0);
}

/** The evidence of the rules that judge a result's size. */
export function largestResult(hits: Some<Hit>, common: CommonEvidence): ResultEvidence {
  const { rows, bytes, columns, heaviest, statement } = largestQuery(hits);
  return {
    ...common,
    rows,
    bytes,
    columns: columns ?? statement.listedColumns,
    heaviest: heaviest.map((column) => ({ ...column, share: bytes ? Math.min(column.bytes / bytes, 1) : 0 })),
  };
}
