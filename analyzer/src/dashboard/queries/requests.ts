import { IN_SERVICE, IS_QUERY, type RowSource, type Rows } from '../../judge/row-source.js';
import { maskName } from '../../judge/span-detail.js';
import { isNoTwin } from '../../judge/twins.js';

/** An endpoint of a service. Its keys are those of its requests' rows. */
export interface Endpoint {
  readonly service: string;
  /** Masked. */
  readonly endpoint: string;
  readonly serviceKey: number;
  readonly placeKey: string;
}

/** The tables count each span where it starts, which is much cheaper than by the start of its trace. */
export const IN_WINDOW = 'Timestamp >= {from: DateTime64(3)} AND Timestamp < {to: DateTime64(3)}';
export const IS_REQUEST = `Kind = 'request' AND ${IN_SERVICE}`;
const MAX_ENDPOINTS = 20_000;

export function isCountedQuery(rows: Rows): string {
  return `${IS_QUERY} AND ${IN_WINDOW} AND ${IN_SERVICE} AND ${isNoTwin(rows)}`;
}

/** Of every service, the busiest first. */
export async function listEndpointNames(source: RowSource): Promise<Endpoint[]> {
  const requests = source.onShards(
    (rows) => `
      SELECT ServiceKey, PlaceKey, any(Service) AS service_name, any(Name) AS name, count() AS requests
      FROM ${rows.select('Service, Name, ServiceKey, PlaceKey', `Kind = 'request' AND ${IN_WINDOW}`)}
      GROUP BY ServiceKey, PlaceKey`,
  );
  const found = await source.query<Endpoint>(`
    SELECT any(service_name) AS service, any(name) AS endpoint, ServiceKey AS serviceKey, toString(PlaceKey) AS placeKey
    FROM ${requests}
    GROUP BY ServiceKey, PlaceKey
    ORDER BY sum(requests) DESC
    LIMIT ${MAX_ENDPOINTS}`);
  return found.map((row) => ({ ...row, endpoint: maskName({ name: row.endpoint, system: '' }) }));
}

/**
 * The queries of some traces, each with the `request` and the `endpoint` key of the last request of its service to
 * start before it. `traces` is a SELECT of trace keys.
 */
export function queriesWithRequest(rows: Rows, columns: string, traces: string): string {
  const chosen = `TraceKey IN (${traces})`;
  const requests = rows.select(
    'TraceKey AS trace, ServiceKey AS service, Timestamp AS began, SpanKey AS request, PlaceKey AS endpoint',
    `${IS_REQUEST} AND ${chosen}`,
  );
  return `(
    SELECT *
    FROM ${rows.select(`TraceKey, ServiceKey, Timestamp, ${columns}`, `${isCountedQuery(rows)} AND ${chosen}`)} AS queries
    ASOF INNER JOIN ${requests} AS requests ON TraceKey = trace AND ServiceKey = service AND Timestamp >= began
  )`;
}
