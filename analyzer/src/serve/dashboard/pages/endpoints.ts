import { BASIS_SIGNS, formatCount, formatMs } from '#core/index.js';
import type { EndpointSums } from '#core/judge/traffic.js';
import { type Html, html, stats } from '#core/views/html/index.js';
import { queryStats, requestStat } from '../../../report/headline.js';
import { noticeList } from '../../../report/report-view.js';
import { endpointHref } from '../filters.js';
import { pageOf } from '../listing.js';
import type { PageMaker } from '../page.js';
import { filterBar } from '../views/filter-bar.js';
import { formatNameCount, unlessFolded } from '../views/folded-names.js';
import { nothingMatches } from '../views/no-data.js';
import { type Measure, parsePaging, QUERY_TIME, sortableTable } from '../views/sortable-table.js';
import { trafficOf } from '../window-view.js';

const PATH = '/endpoints';

type EndpointSort = 'requests' | 'p50' | 'p95' | 'mean' | 'most' | 'total';

const MEASURES: Record<EndpointSort, Measure<EndpointSums>> = {
  requests: {
    label: 'Requests',
    cell: ({ requests, basis, sampleSize }) =>
      html`${BASIS_SIGNS[basis] + formatCount(requests)}${basis === 'estimated' && html`<small>from ${formatCount(sampleSize)} sampled</small>`}`,
  },
  p50: { label: 'Request p50', cell: ({ p50 }) => formatMs(p50) },
  p95: { label: 'Request p95', cell: ({ p95 }) => formatMs(p95) },
  mean: { label: 'Queries each', cell: ({ mean }) => formatMean(mean) },
  most: { label: 'At most', cell: ({ most }) => formatCount(most) },
  total: QUERY_TIME,
};

export function formatMean(mean: number): string {
  return mean < 10 ? String(Number(mean.toFixed(1))) : formatCount(mean);
}

export const endpointsPage: PageMaker = async ({ query, filters, fields, view }) => {
  const paging = parsePaging(query, MEASURES);
  const { sort } = paging;
  const seen = await view('totals', 'endpoints');
  const endpoints = seen.endpoints();
  const traffic = trafficOf(endpoints);
  const [queries, queryTime] = queryStats(traffic);
  const describe = ({ service, endpoint }: EndpointSums): Html =>
    html`${endpoint ? html`<a class="plain" href="${endpointHref(filters, service, endpoint)}">${endpoint}</a>` : '(no name)'}<small>${service}</small>`;
  const absence = filters.search ? 'No endpoint holds this text' : 'No requests in this window';
  const list =
    endpoints.length > 0
      ? [
          stats([
            { label: 'Endpoints', value: formatNameCount(endpoints.map(({ endpoint }) => endpoint)) },
            requestStat(traffic),
            { ...queries, note: queries.note ?? 'in these requests' },
            queryTime,
          ]),
          sortableTable({ label: 'Endpoint', cell: describe }, MEASURES, pageOf(endpoints, paging), {
            path: PATH,
            filters,
            sort,
          }),
        ]
      : nothingMatches(unlessFolded(absence, seen.notices()), PATH, filters);
  const title = 'Endpoints';
  // The table is the list of endpoints, so the bar offers none unless the address names one.
  const shown = fields.filter((field) => field !== 'endpoint' || filters.endpoint);
  return {
    title,
    body: html`${filterBar({ title, filters, fields: shown, names: seen.allEndpoints(), sort })}${noticeList(seen.notices())}${list}`,
  };
};
