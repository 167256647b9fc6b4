import type { JudgedQuery } from '../findings/judged-query.js';
import { maxBy, sumOf } from '../group-by.js';
import { hitsBySite, isCall, queriesOf, type Rule } from '../judge/rule.js';
import { busyMs } from '../judge/wasted-time.js';

function canBeSlow({ statement, streamed }: JudgedQuery): boolean {
  return !streamed && (statement.kind === 'read' || statement.kind === 'write' || isCall(statement));
}

export const slowQuery: Rule<'slow-query'> = {
  id: 'slow-query',
  find: (queries, { 'slow-query': { minMs } }) =>
    hitsBySite(
      queries.filter((query) => canBeSlow(query) && busyMs(query) >= minMs),
      () => 1,
    ),
  evidence(hits, common) {
    const queries = queriesOf(hits);
    return { ...common, maxMs: busyMs(maxBy(queries, busyMs)), meanMs: sumOf(queries, busyMs) / queries.length };
  },
};
