import type { JudgedQuery } from '../../findings/judged-query.js';
import { maxBy, sumOf } from '../../group-by.js';
import { hitWhere, queriesOf, type Rule } from '../rule.js';

function workMs({ durationMs, time }: JudgedQuery): number {
  return durationMs - (time?.waitMs ?? 0);
}

export const slowQuery: Rule<'slow-query'> = {
  id: 'slow-query',
  judge: (site, { 'slow-query': limits }) =>
    hitWhere(
      site,
      (query) =>
        ['read', 'write', 'other'].includes(query.statement.kind) && !query.streamed && workMs(query) >= limits.minMs,
    ),
  evidence(hits, common) {
    const queries = queriesOf(hits);
    return { ...common, maxMs: workMs(maxBy(queries, workMs)), meanMs: sumOf(queries, workMs) / queries.length };
  },
};
