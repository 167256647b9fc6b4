import type { RowSource, Rows } from '../../judge/row-source.js';
import { type Listing, type Stretch, stretchClause } from './listing.js';
import { type Endpoint, IN_WINDOW, IS_REQUEST, isCountedQuery, queriesWithRequest } from './requests.js';

export type EndpointSort = 'requests' | 'p50' | 'p95' | 'mean' | 'most' | 'total';

/** `p50` and `p95` are of the requests' durations, `mean` and `most` count queries a request, and `total` is their time. */
export type EndpointRow = Pick<Endpoint, 'service' | 'endpoint'> & Readonly<Record<EndpointSort, number>>;

type Measured = Pick<Endpoint, 'serviceKey' | 'placeKey'> & Record<EndpointSort | 'count', number>;

const WANTED = `${IS_REQUEST} AND ${IN_WINDOW}`;

export async function listEndpoints(
  source: RowSource,
  names: readonly Endpoint[],
  stretch: Stretch<EndpointSort>,
): Promise<Listing<EndpointRow>> {
  // Nearly always a service gets one request in a trace, which then made all its queries. Only the rest need a join.
  const crowded = (rows: Rows): string => `
    SELECT TraceKey FROM ${rows.select('TraceKey, ServiceKey', WANTED)} GROUP BY TraceKey, ServiceKey HAVING count() > 1`;
  const anyCrowded = (await source.query(`SELECT 1 FROM ${source.onShards(crowded)} LIMIT 1`)).length > 0;
  const perRequest = source.onShards((rows) =>
    anyCrowded
      ? `${loneRequests(rows, `TraceKey NOT IN (${crowded(rows)})`)} UNION ALL ${joinedRequests(rows, crowded(rows))}`
      : loneRequests(rows, 'true'),
  );

  const measured = await source.query<Measured>(
    `WITH quantilesBFloat16(0.5, 0.95)(request_ns / 1e6) AS percentiles
    SELECT ServiceKey AS serviceKey, toString(endpoint) AS placeKey, count() AS requests, percentiles[1] AS p50,
      percentiles[2] AS p95, avg(queries) AS mean, max(queries) AS most, sum(query_ns / 1e6) AS total,
      count() OVER () AS count
    FROM ${perRequest}
    GROUP BY ServiceKey, endpoint
    ${stretchClause(stretch, 'ServiceKey, endpoint')}`,
  );
  const keyOf = ({ serviceKey, placeKey }: Measured | Endpoint): string => `${serviceKey} ${placeKey}`;
  const named = new Map(names.map((name) => [keyOf(name), name]));
  return {
    count: measured[0]?.count ?? 0,
    // An endpoint that is newer than the list of names shows with the next list.
    rows: measured.flatMap((row) => {
      const name = named.get(keyOf(row));
      return name ? { ...row, ...name } : [];
    }),
  };
}

function loneRequests(rows: Rows, condition: string): string {
  const columns = `TraceKey, ServiceKey, PlaceKey, DurationNs, Kind = 'request' AS is_request`;
  return `
    SELECT ServiceKey, anyIf(PlaceKey, is_request) AS endpoint, sumIf(DurationNs, is_request) AS request_ns,
      countIf(NOT is_request) AS queries, sumIf(DurationNs, NOT is_request) AS query_ns
    FROM ${rows.select(columns, `((${WANTED}) OR (${isCountedQuery(rows)})) AND ${condition}`)}
    GROUP BY TraceKey, ServiceKey
    HAVING max(is_request)`;
}

function joinedRequests(rows: Rows, traces: string): string {
  const columns = 'TraceKey, ServiceKey, SpanKey AS request, PlaceKey AS endpoint, DurationNs, true AS is_request';
  return `
    SELECT ServiceKey, endpoint, sumIf(DurationNs, is_request), countIf(NOT is_request), sumIf(DurationNs, NOT is_request)
    FROM (
      SELECT * FROM ${rows.select(columns, `${WANTED} AND TraceKey IN (${traces})`)}
      UNION ALL
      SELECT TraceKey, ServiceKey, request, endpoint, DurationNs, false FROM ${queriesWithRequest(rows, 'DurationNs', traces)}
    )
    GROUP BY TraceKey, ServiceKey, request, endpoint
    HAVING max(is_request)`;
}
