export const PAGE_SIZE = 100;

export interface Paging<Sort extends string> {
  /** The measure whose largest values come first. */
  readonly sort: Sort;
  /** Counted from 1. */
  readonly page: number;
}

export interface Listing<Row> {
  readonly rows: readonly Row[];
  /** On all pages. */
  readonly count: number;
}

/** The rows to ask the store for. */
export interface Stretch<Sort extends string> {
  readonly sort: Sort | 'total';
  readonly offset: number;
  readonly limit: number;
}

/** Most tables fit in this, and are then sorted and paged without another pass over the spans. */
const HEAD = { sort: 'total', offset: 0, limit: 20 * PAGE_SIZE } as const;

export async function loadPage<Sort extends string, Row extends Readonly<Record<Sort, number | null>>>(
  { sort, page }: Paging<Sort>,
  load: (stretch: Stretch<Sort>) => Promise<Listing<Row>>,
): Promise<Listing<Row>> {
  const offset = (page - 1) * PAGE_SIZE;
  const { rows, count } = await load(HEAD);
  const atHand = count <= HEAD.limit || (sort === HEAD.sort && offset < HEAD.limit);
  if (!atHand) return load({ sort, offset, limit: PAGE_SIZE });
  return { rows: rows.toSorted((a, b) => (b[sort] ?? -1) - (a[sort] ?? -1)).slice(offset, offset + PAGE_SIZE), count };
}

/** Ends a query whose columns are named as the measures are. `tieBreak` keeps pages from overlapping. */
export function stretchClause({ sort, offset, limit }: Stretch<string>, tieBreak: string): string {
  return `ORDER BY ${sort} DESC NULLS LAST, ${tieBreak} LIMIT ${limit} OFFSET ${offset}`;
}
