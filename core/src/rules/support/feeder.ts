import type { JudgedQuery } from '../../findings/judged-query.js';
import { maxBy, type Some, sumOf } from '../../group-by.js';
import { groupBySite } from './queries.js';

export interface Feeding {
  /** The read whose rows number as many as the loop's runs, or its distinct values. */
  readonly feeder: { readonly query: JudgedQuery; readonly rows: number } | undefined;
  /** The rows of the last read before the loop, whether or not it fed it. */
  readonly rowsBefore: number | undefined;
}

/** `all` are the queries of the loop's request. */
export function feedingOf(runs: Some<JudgedQuery>, all: readonly JudgedQuery[], minQueries: number): Feeding {
  const [first] = runs;
  const isLength = (rows: number): boolean =>
    rows >= minQueries && (rows === runs.length || rows === new Set(runs.map(({ paramsHash }) => paramsHash)).size);
  // All runs of a read count together, so that an outer loop can feed an inner one.
  const earlier = groupBySite(all.filter(({ statement }) => statement.kind === 'read'))
    .filter((site) => site[0].startMs <= first.startMs && !site.includes(first))
    .map((site) => ({
      query: site[0],
      most: maxBy(site, ({ rows }) => rows ?? 0).rows ?? 0,
      sum: sumOf(site, ({ rows }) => rows ?? 0),
    }))
    .filter(({ most }) => most > 1);
  const fed = earlier.findLast(({ most, sum }) => isLength(most) || isLength(sum));
  return {
    feeder: fed && { query: fed.query, rows: isLength(fed.most) ? fed.most : fed.sum },
    rowsBefore: earlier.at(-1)?.most,
  };
}
