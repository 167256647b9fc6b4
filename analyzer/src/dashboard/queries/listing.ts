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

/** Ends a query whose columns are named as the measures are. `tieBreak` keeps pages from overlapping. */
export function pageClause({ sort, page }: Paging<string>, tieBreak: string): string {
  return `ORDER BY ${sort} DESC NULLS LAST, ${tieBreak} LIMIT ${PAGE_SIZE} OFFSET ${(page - 1) * PAGE_SIZE}`;
}
