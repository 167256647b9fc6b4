import { InputError } from '../../support/errors.js';
import { queryValue, type UrlQuery } from './filters.js';

export const PAGE_SIZE = 100;

export interface PageChoice<Sort extends string> {
  /** The measure whose largest values come first. */
  readonly sort: Sort;
  /** The first page is 1. */
  readonly page: number;
}

export interface Listing<Row> {
  readonly rows: readonly Row[];
  /** The number of rows on all pages together. */
  readonly count: number;
  readonly page: number;
}

export function parsePage(query: UrlQuery): number {
  const page = queryValue(query, 'page') ?? '1';
  if (!/^[1-9]\d{0,5}$/.test(page)) throw new InputError(`"${page}" is not the number of a page.`);
  return Number(page);
}

/** Takes one page, or the last one if the list has shrunk since the link was made. */
export function slicePage<Row>(all: readonly Row[], wanted: number): Listing<Row> {
  const page = Math.max(Math.min(wanted, Math.ceil(all.length / PAGE_SIZE)), 1);
  return { rows: all.slice((page - 1) * PAGE_SIZE, page * PAGE_SIZE), count: all.length, page };
}

/** Sorts the rows and takes one page. Rows that tie keep their order, so that pages do not overlap. */
export function pageOf<Sort extends string, Row extends Readonly<Record<Sort, number | null>>>(
  all: readonly Row[],
  { sort, page }: PageChoice<Sort>,
): Listing<Row> {
  return slicePage(
    all.toSorted((a, b) => (b[sort] ?? -1) - (a[sort] ?? -1)),
    page,
  );
}
