import { groupBy, maxBy } from '../group-by.js';
import { isPlainRead, queriesOf, type Rule } from '../judge/rule.js';
import type { Statement } from '../sql/statement.js';

function mayWrite({ kind, changesSchema }: Statement): boolean {
  return kind === 'write' || kind === 'other' || changesSchema;
}

export const duplicateQuery: Rule<'duplicate-query'> = {
  id: 'duplicate-query',
  find(queries, { 'duplicate-query': { minQueries } }, trace) {
    const writes = trace.queries.filter(({ statement }) => mayWrite(statement));
    const reads = queries.filter(({ statement, paramsHash }) => isPlainRead(statement) && paramsHash !== null);
    let writesBefore = 0;
    const repeats = groupBy(reads, ({ statement, database, paramsHash, startMs }) => {
      while ((writes[writesBefore]?.startMs ?? Number.POSITIVE_INFINITY) < startMs) writesBefore++;
      return [statement.fingerprint, database, paramsHash, writesBefore];
    });
    return repeats
      .filter((runs) => runs.length >= minQueries)
      .map((runs) => ({ queries: runs, named: runs[1] ?? runs[0], wastedShare: () => 1 - 1 / runs.length }));
  },
  evidence: (hits, common) => ({
    ...common,
    repeats: maxBy(hits, ({ queries }) => queries.length).queries.length,
    resolver: queriesOf(hits).some(({ resolver }) => resolver),
  }),
};
