import { BASIS_SIGNS, formatBytes, formatCount, formatMs } from '#core/index.js';
import type { StatementSums } from '#core/judge/traffic.js';
import { type Content, type Html, html, limited, placeViewFor, sqlBlock, sqlLine } from '#core/views/html/index.js';
import { pageOf } from '../listing.js';
import type { PageRequest } from '../page.js';
import { type Measure, parsePaging, QUERY_TIME, sortableTable } from './sortable-table.js';

const LINE_LENGTH = 140;
const MAX_ORIGINS = 3;
/** A page holds a hundred statements, each of which may be huge. */
const MAX_UNFOLDED_LENGTH = 5000;

type StatementSort = 'calls' | 'total' | 'p50' | 'p95' | 'rows' | 'bytes';

export const STATEMENT_MEASURES: Record<StatementSort, Measure<StatementSums>> = {
  calls: { label: 'Queries', cell: ({ calls, basis }) => BASIS_SIGNS[basis] + formatCount(calls) },
  total: QUERY_TIME,
  p50: { label: 'p50', cell: ({ p50 }) => formatMs(p50) },
  p95: { label: 'p95', cell: ({ p95 }) => formatMs(p95) },
  rows: { label: 'Rows', cell: ({ rows, basis }) => (rows === null ? '–' : BASIS_SIGNS[basis] + formatCount(rows)) },
  bytes: {
    label: 'Bytes',
    cell: ({ bytes, basis }) => (bytes === null ? '–' : BASIS_SIGNS[basis] + formatBytes(bytes)),
  },
};

/** One page of the statements, sorted as the URL says. */
export function statementTable(statements: readonly StatementSums[], path: string, request: PageRequest): Html {
  const { query, filters } = request;
  const paging = parsePaging(query, STATEMENT_MEASURES);
  const first = { label: 'Statement', cell: (row: StatementSums) => describe(row, request) };
  return sortableTable(first, STATEMENT_MEASURES, pageOf(statements, paging), { path, filters, sort: paging.sort });
}

function describe(row: StatementSums, { sourceHref }: PageRequest): Html {
  const { statement, system, service, origins, fingerprint } = row;
  const place = placeViewFor(row, sourceHref);
  const places = (most: number): Content =>
    limited(
      origins,
      most,
      (origin, index) => [index > 0 && ', ', place(origin)],
      (more) => ` and ${more} more`,
    );
  const line = sqlLine(statement, system, LINE_LENGTH);
  const hasMore = origins.length > MAX_ORIGINS;
  const whole =
    (statement.length > LINE_LENGTH || hasMore) &&
    html`${sqlBlock(statement, system, true, MAX_UNFOLDED_LENGTH)}${hasMore && html`<small>${places(origins.length)}</small>`}`;
  return html`${whole ? html`<details><summary>${line}</summary>${whole}</details>` : line}
<small>${origins.length > 0 && html`${places(MAX_ORIGINS)} · `}${service} · id <code>${fingerprint}</code></small>`;
}
