import type { JudgedQuery } from '../findings/judged-query.js';
import { groupBy, maxBy, sumOf } from '../group-by.js';
import { siteKey, type TraceHit } from './rule.js';

export interface Feeding {
  /** The read whose rows number as many as the loop's runs, or its distinct values. */
  readonly feeder: { readonly query: JudgedQuery; readonly rows: number } | undefined;
  /** The rows of the last read before the loop, whether or not it fed it. */
  readonly rowsBefore: number | undefined;
}

export function feedingOf({ trace, queries }: TraceHit, minQueries: number): Feeding {
  const [first] = queries;
  const lengths = [queries.length, new Set(queries.map(({ paramsHash }) => paramsHash)).size].filter(
    (length) => length >= minQueries,
  );
  const loop = new Set(queries);
  const reads = trace.queries.filter((query) => query.statement.kind === 'read' && !loop.has(query));
  // All runs of a read count together, so that an outer loop can feed an inner one.
  const earlier = groupBy(reads, siteKey)
    .filter(([{ startMs }]) => startMs < first.startMs)
    .map((runs) => ({
      query: runs[0],
      most: maxBy(runs, ({ rows }) => rows ?? 0).rows ?? 0,
      all: sumOf(runs, ({ rows }) => rows ?? 0),
    }))
    .filter(({ most }) => most > 1);
  const fed = earlier.findLast(({ most, all }) => lengths.includes(most) || lengths.includes(all));
  return {
    feeder: fed && { query: fed.query, rows: lengths.includes(fed.most) ? fed.most : fed.all },
    rowsBefore: earlier.at(-1)?.most,
  };
}
