import type { JudgedQuery } from '../../findings/judged-query.js';
import { groupBy, maxBy } from '../../group-by.js';
import { busyMs, isSome, queriesOf, type Rule, type Site } from '../rule.js';

/** The site's runs, grouped by their values and by the writes that went before them. */
function repeatsOf({ trace, queries }: Site): JudgedQuery[][] {
  const writes = trace.queries.filter(({ statement }) => statement.kind === 'write' || statement.kind === 'other');
  let before = 0;
  return groupBy(queries, ({ paramsHash, startMs }) => {
    while ((writes[before]?.startMs ?? Number.POSITIVE_INFINITY) < startMs) before++;
    return [paramsHash, before];
  });
}

export const duplicateQuery: Rule<'duplicate-query'> = {
  id: 'duplicate-query',
  judge(site, { 'duplicate-query': limits }) {
    const [{ statement, paramsHash }] = site.queries;
    if (site.queries.length < limits.minQueries || paramsHash === null) return undefined;
    if (statement.kind !== 'read' || statement.locks || statement.tables.length === 0) return undefined;
    const repeats = repeatsOf(site).filter((runs) => runs.length >= limits.minQueries);
    const queries = repeats.flat().sort((a, b) => a.startMs - b.startMs);
    if (!isSome(queries)) return undefined;
    return { trace: site.trace, queries, wastedMs: busyMs(queries) * (1 - repeats.length / queries.length) };
  },
  evidence: (hits, common) => ({
    ...common,
    repeats: maxBy(hits.flatMap(repeatsOf) as [JudgedQuery[]], (runs) => runs.length).length,
    resolver: queriesOf(hits).some(({ resolver }) => resolver),
  }),
};
