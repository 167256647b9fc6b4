import type { Origin } from '#core/index.js';
import type { RowSource, Rows } from '../../judge/row-source.js';
import { DETAIL_COLUMNS, originOf, type SpanDetail, statementOf } from '../../judge/span-detail.js';
import { type Listing, type Stretch, stretchClause } from './listing.js';
import { type Endpoint, IS_REQUEST, isCountedQuery, queriesWithRequest } from './requests.js';

export type StatementSort = 'calls' | 'total' | 'p50' | 'p95' | 'rows' | 'bytes';

/** Times are in milliseconds. Rows and bytes are sums, or null where no span gave them. */
interface Measures {
  readonly calls: number;
  readonly total: number;
  readonly p50: number;
  readonly p95: number;
  readonly rows: number | null;
  readonly bytes: number | null;
}

export interface StatementRow extends Measures {
  readonly service: string;
  /** Masked. */
  readonly statement: string;
  readonly system: string;
  /** The busiest first. */
  readonly origins: readonly Origin[];
}

/** The last run from one origin: its site, its trace, and its minute in seconds since 1970. */
type Sample = [site: number, trace: string, minute: number];

type MeasuredStatement = Measures & { readonly samples: readonly Sample[] };

const MAX_ORIGINS = 10;
const COLUMNS = 'PlainKey, SiteKey, DurationNs, Rows, Bytes';

/** Of the whole service, or of the given endpoints. Only keys are grouped. */
export async function measureStatements(
  source: RowSource,
  endpoints: readonly Endpoint[] | undefined,
  stretch: Stretch<StatementSort>,
): Promise<Listing<MeasuredStatement>> {
  const sites = source.onShards(
    (rows) => `
      SELECT ServiceKey, PlainKey, SiteKey, count() AS site_calls, sum(DurationNs / 1e6) AS site_ms,
        quantilesBFloat16State(0.5, 0.95)(DurationNs / 1e6) AS durations,
        max(Rows) AS most_rows, sum(greatest(Rows, 0)) AS site_rows, sum(greatest(Bytes, 0)) AS site_bytes,
        (SiteKey, toString(argMax(TraceKey, Timestamp)), toUInt32(toStartOfMinute(max(Timestamp)))) AS sample
      FROM ${endpoints ? queriesOfEndpoints(rows) : rows.select(`TraceKey, ServiceKey, Timestamp, ${COLUMNS}`, isCountedQuery(rows))}
      GROUP BY ServiceKey, PlainKey, SiteKey`,
  );
  const measured = await source.query<MeasuredStatement & { count: number }>(
    `WITH quantilesBFloat16Merge(0.5, 0.95)(durations) AS percentiles
    SELECT sum(site_calls) AS calls, sum(site_ms) AS total, percentiles[1] AS p50, percentiles[2] AS p95,
      if(max(most_rows) >= 0, sum(site_rows), NULL) AS rows, if(sum(site_bytes) > 0, sum(site_bytes), NULL) AS bytes,
      arrayMap(site -> site.2, groupArraySorted(${MAX_ORIGINS})((-site_calls, sample))) AS samples,
      count() OVER () AS count
    FROM ${sites}
    GROUP BY ServiceKey, PlainKey
    ${stretchClause(stretch, 'ServiceKey, PlainKey')}`,
    { places: (endpoints ?? []).map(({ placeKey }) => BigInt(placeKey)) },
  );
  return { rows: measured, count: measured[0]?.count ?? 0 };
}

/** Reads the text of the rows that are shown. */
export async function describeStatements(
  source: RowSource,
  { rows: measured, count }: Listing<MeasuredStatement>,
): Promise<Listing<StatementRow>> {
  const spans = await readSamples(
    source,
    measured.flatMap(({ samples }) => samples),
  );
  const listed = measured.flatMap(({ samples, ...measures }): StatementRow[] => {
    const own = samples.flatMap(([site]) => spans.get(site) ?? []);
    const [first] = own;
    if (!first) return [];
    // One line that queries two databases is two sites.
    const origins = new Map(own.map((span) => [`${span.file}:${span.line}`, originOf(span)]));
    const { service, system } = first;
    return [
      {
        ...measures,
        service,
        system,
        statement: statementOf(first).text,
        origins: [...origins.values()].filter((origin) => origin !== null),
      },
    ];
  });
  return { rows: listed, count };
}

function queriesOfEndpoints(rows: Rows): string {
  const traces = `SELECT TraceKey FROM ${rows.select('TraceKey', `${IS_REQUEST} AND PlaceKey IN {places: Array(UInt64)}`)}`;
  return `${queriesWithRequest(rows, COLUMNS, traces)} WHERE endpoint IN {places: Array(UInt64)}`;
}

async function readSamples(source: RowSource, samples: readonly Sample[]): Promise<Map<number, SpanDetail>> {
  if (samples.length === 0) return new Map();
  const where = `SiteKey IN {sites: Array(UInt32)} AND (toStartOfMinute(Timestamp), TraceKey) IN (
    SELECT toDateTime(minute), trace FROM system.one
    ARRAY JOIN {minutes: Array(UInt32)} AS minute, {traces: Array(UInt64)} AS trace)`;
  const sampled = source.onShards(
    (rows) =>
      `SELECT * EXCEPT (stack, heaviest) FROM ${rows.select(`${DETAIL_COLUMNS}, SiteKey AS site`, where)} LIMIT 1 BY site`,
  );
  const spans = await source.query<SpanDetail & { site: number }>(`SELECT * FROM ${sampled}`, {
    sites: samples.map(([site]) => site),
    traces: samples.map(([, trace]) => BigInt(trace)),
    minutes: samples.map(([, , minute]) => minute),
  });
  return new Map(spans.map((span) => [span.site, span]));
}
