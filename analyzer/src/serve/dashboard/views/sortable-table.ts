import { BASIS_SIGNS, type Basis, formatMs } from '#core/index.js';
import { type Column, type Content, type Html, html, meter, table } from '#core/views/html/index.js';
import { InputError } from '../../../support/errors.js';
import { type Filters, href, queryValue, type UrlQuery } from '../filters.js';
import { type Listing, type PageChoice, parsePage } from '../listing.js';
import { pager } from './pager.js';

export interface Measure<Row> {
  readonly label: string;
  /** `most` is the largest total on the page, to draw bars by. */
  readonly cell: (row: Row, most: number) => Content;
}

/** The measure that tables are sorted by at first. */
export const QUERY_TIME: Measure<{ readonly total: number; readonly basis: Basis }> = {
  label: 'Query time',
  cell: ({ total, basis }, most) => html`<b>${BASIS_SIGNS[basis]}${formatMs(total)}</b>${meter(total, most)}`,
};

export function parsePaging<Sort extends string>(query: UrlQuery, measures: Record<Sort, unknown>): PageChoice<Sort> {
  const given = queryValue(query, 'sort') ?? 'total';
  const keys = Object.keys(measures) as Sort[];
  const sort = keys.find((key) => key === given);
  if (!sort) throw new InputError(`This table cannot be sorted by "${given}". It can by ${keys.join(', ')}.`);
  return { sort, page: parsePage(query) };
}

/** One column that says what a row is, and then measures whose headings sort by them. */
export function sortableTable<Row extends { readonly total: number }>(
  first: Measure<Row>,
  measures: Record<string, Measure<Row>>,
  listing: Listing<Row>,
  { path, filters, sort }: { path: string; filters: Filters; sort: string },
): Html {
  const { rows } = listing;
  const most = Math.max(...rows.map(({ total }) => total));
  const columns = Object.entries(measures).map(
    ([key, { label, cell }]): Column<Row> => ({
      label,
      sortHref: href(path, { ...filters, sort: key }),
      kind: 'number',
      sorted: key === sort,
      cell: (row) => cell(row, most),
    }),
  );
  const main: Column<Row> = { label: first.label, kind: 'main', cell: (row) => first.cell(row, most) };
  return html`${table(`${first.label}s`, [main, ...columns], rows)}
${pager(listing, first.label.toLowerCase(), (page) => href(path, { ...filters, sort, page }))}`;
}
