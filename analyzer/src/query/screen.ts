import { ATTR, signsOf, sumOf, type Thresholds } from '#core/index.js';
import { BUCKETS_PER_DECADE, type Durations } from '#core/judge/traffic.js';
import { THRESHOLD_KEY } from '#core/model/sampling.js';
import { SEPARATOR } from '#core/spans/span-shape.js';
import { quoteString } from '../store/sql-text.js';
import type { Store } from '../store/store.js';
import { partsOf, readTraceMinutes } from './ledger.js';
import {
  HOUR_US,
  inMinutes,
  inRange,
  MINUTE_US,
  minuteOf,
  queryShards,
  rangeOfMinutes,
  surroundings,
  type TimeRange,
  tracesIn,
} from './rows.js';

/**
 * A trace, or a part of a long one, on which a rule could fire, and which must be judged. Its rows are those within
 * `range`.
 */
export interface Suspect {
  readonly traceKey: number;
  /** Decides the slice that it belongs to. */
  readonly startUs: number;
  readonly range: TimeRange;
  readonly rows: number;
}

/** Spans of innocent traces that count alike. */
export interface SpanGroup {
  /** The `SumKey` that the spans share. */
  readonly key: number;
  readonly spans: number;
  /** The weight that all spans of their traces have. */
  readonly weight: number;
  /** How many of them are the first of their trace, and the first of their service in their trace. */
  readonly firstInTrace: number;
  readonly firstInService: number;
  /** Their durations without the waits for a connection. */
  readonly busyUs: number;
  /** Where one span of the group can be found. */
  readonly sample: readonly [minute: number, traceKey: number];
}

/** A group of spans that also share their slice and their endpoint. */
export interface DetailedGroup extends SpanGroup, Pick<Durations, 'sum' | 'least' | 'most'> {
  readonly slice: number;
  /** The key of their request's span, or 0. */
  readonly endpoint: number;
  readonly holdsSql: boolean;
  readonly buckets: readonly [buckets: readonly number[], counts: readonly number[]];
  /** The number of rows, or -1 where no span gave it. */
  readonly rows: number;
  readonly bytes: number;
  /** The most queries that one of their requests made. */
  readonly mostQueries: number;
  /** How many of them belong to a request that made no query. */
  readonly withoutQueries: number;
}

export interface Screened {
  /** The suspects are in the order of their start. */
  readonly suspects: readonly Suspect[];
  readonly innocent: readonly (SpanGroup | DetailedGroup)[];
}

export interface Screening {
  readonly thresholds: Thresholds;
  /** Makes every trace a suspect. */
  readonly everyTrace?: boolean;
  /** Asks for detailed groups. It lists the keys of spans that hold SQL and are known to be no queries. */
  readonly notQueries?: readonly number[] | undefined;
  /** Spares detailed groups their slices and the spread of their durations, which no report shows. */
  readonly countsOnly?: boolean | undefined;
  /** The result of `findStrays`, which spares the screen a search of the hours around the range. */
  readonly strays?: readonly number[] | undefined;
}

const MAX_STRAYS = 20_000;

/** The thresholds that every trace reaches. Even a trace without queries has 0 repeats or more. */
const EVERY_TRACE = { repeats: 0, ms: 0, rows: 0, bytes: 0, listedColumns: 0, attributes: [] };

type SetApart = [traceKey: number, startUs: number, lastUs: number, rows: number];

function toSuspect([traceKey, startUs, lastUs, rows]: SetApart): Suspect {
  return { traceKey, startUs, range: { from: startUs, to: lastUs + 1 }, rows };
}

/** Captures the sampler's threshold, which is the last value of a shape that has its key. */
const THRESHOLD_IN_SHAPE = `(?s)\\x1f${THRESHOLD_KEY}\\x00.*\\x1f([0-9a-f]{1,14})$`;

/** What `weightOfThreshold` gives for a row. ClickHouse works it out once for each distinct shape. */
const WEIGHT = `CAST(exp2(56) / toFloat64(toInt64(0x100000000000000) - reinterpretAsInt64(reverse(unhex(
  rightPad(extract(Shape, ${quoteString(THRESHOLD_IN_SHAPE)}), 14, '0'))))) AS Float64)`;

/** The judge decides which spans belong to a request that tripped. */
const OF_TRIPPED = [ATTR.tripped, ATTR.counted];

/** Only a trace's own rows decide whether any rule could fire on it, and whether each of its spans counts by itself. */
const SUSPICIONS = `
  Role = 'sql' AS sql,
  groupArrayIf(RepeatKey, sql) AS repeat_keys,
  arrayMax(arrayEnumerateUniq(repeat_keys)) + countEqual(repeat_keys, 0) >= {repeats: UInt64} AS may_repeat,
  max(sql AND (DurationUs >= {us: Int64} OR Rows >= {rows: Int64} OR Bytes >= {bytes: Int64}
    OR (Bytes = 0 AND Commas + 1 >= {listedColumns: UInt64}))) AS crosses_threshold,
  -- Of the spans that are no queries, only those of watched reads give a size. A small result's reads can clear a large one's.
  max(Role = 'other' AND Bytes > 0) AS tells_of_reads,
  minIf(LayerKey, sql) != maxIf(LayerKey, sql) OR max(NeedsNeighbours) AS may_have_twins,
  arrayUniq(groupArray(SpanKey)) != count() AS has_copies,
  ${WEIGHT} AS span_weight,
  min(span_weight) != max(span_weight) AS has_mixed_weights`;

/** What detailed groups add to each step of the query. */
const DETAILS = {
  // Where a service has several requests, only parent links tell which of them made a query. The judge also
  // decides which requests failed.
  suspicion: `OR arrayUniq(request_services) != length(request_services) OR max(Failed AND Role != 'other')`,
  perTrace: `,
    groupArrayIf(ServiceKey, Role = 'request') AS request_services, groupArrayIf(SumKey, Role = 'request') AS request_keys,
    groupArray((if(sql, busy, DurationUs), Rows, Bytes, sql)) AS results,
    groupArrayIf(ServiceKey, sql AND SumKey NOT IN {notQueries: Array(UInt64)}) AS query_services,
    arrayMap(own -> countEqual(query_services, own), if(innocent, request_services, [])) AS request_queries`,
  perSpan: ', if(innocent, results, []) AS result',
  perGroup: `,
    intDiv(start, ${MINUTE_US}) AS slice, request_keys[indexOf(request_services, service)] AS endpoint, max(result.4) AS holdsSql,
    sum(result.1) AS sum, min(result.1) AS least, max(result.1) AS most,
    sumMap([toUInt16(floor(${BUCKETS_PER_DECADE} * log10(greatest(result.1, 1))))], [toUInt64(1)]) AS buckets,
    if(max(result.2) < 0, -1, sum(greatest(result.2, 0))) AS rows, sum(result.3) AS bytes,
    max(request_queries[indexOf(request_services, service)]) AS mostQueries,
    countIf(request_queries[indexOf(request_services, service)] = 0) AS withoutQueries`,
  groupBy: ', slice, endpoint',
};

/** As `DETAILS`, without slices and durations. It gives far fewer groups, and each span costs less. */
const COUNTS = {
  ...DETAILS,
  perTrace: `,
    groupArrayIf(ServiceKey, Role = 'request') AS request_services, groupArrayIf(SumKey, Role = 'request') AS request_keys,
    groupArray(greatest(Rows, 0)) AS row_counts, groupArray(Bytes) AS byte_counts, groupArray(sql) AS sql_flags,
    groupArrayIf(ServiceKey, sql AND SumKey NOT IN {notQueries: Array(UInt64)}) AS query_services,
    arrayMap(own -> countEqual(query_services, own), if(innocent, request_services, [])) AS request_queries`,
  perSpan: `,
    if(innocent, row_counts, []) AS row_count, if(innocent, byte_counts, []) AS byte_count, if(innocent, sql_flags, []) AS sql_flag`,
  perGroup: `,
    0 AS slice, request_keys[indexOf(request_services, service)] AS endpoint, max(sql_flag) AS holdsSql,
    0 AS sum, 0 AS least, 0 AS most, ([], []) AS buckets, sum(row_count) AS rows, sum(byte_count) AS bytes,
    max(request_queries[indexOf(request_services, service)]) AS mostQueries,
    countIf(request_queries[indexOf(request_services, service)] = 0) AS withoutQueries`,
  groupBy: ', endpoint',
};

/**
 * The query that picks the suspect traces and sums the others. It does both in one pass, so a span that arrives
 * meanwhile is either screened or not counted at all.
 */
function screeningSql(rows: string, chosen: string, hasAttribute: string, details: Partial<typeof DETAILS>): string {
  const { suspicion = '', perTrace = '', perSpan = '', perGroup = '', groupBy = '' } = details;
  return `
    WITH traces AS (
      WITH ${SUSPICIONS}, greatest(DurationUs - WaitUs, 0) AS busy
      SELECT TraceKey, min(StartUs) AS start, max(StartUs) AS last, count() AS trace_rows, max(span_weight) AS weight,
        ${inRange('start', 'own')} AND last - start < ${HOUR_US}
          AND NOT (may_repeat OR crosses_threshold OR tells_of_reads OR may_have_twins OR has_copies OR has_mixed_weights
            OR ${hasAttribute} ${suspicion}) AS innocent,
        groupArray(SumKey) AS keys, groupArray(ServiceKey) AS services, groupArray(busy) AS busy_times ${perTrace}
      FROM ${rows}
      WHERE ${inMinutes('read')} AND (${chosen})
      GROUP BY TraceKey
      HAVING ${inRange('start', 'own')} OR last - start >= ${HOUR_US}
    )
    -- All other traces come as one row each, and are listed under the key 0.
    SELECT key, weight, count() AS spans, countIf(position = 1) AS firstInTrace, countIf(position_in_service = 1) AS firstInService,
      sum(busy_us) AS busyUs, (intDiv(argMin(start, TraceKey), ${MINUTE_US}), min(TraceKey)) AS sample,
      arraySort(groupArrayIf([toInt64(TraceKey), start, last, toInt64(trace_rows)], NOT innocent)) AS apart ${perGroup}
    FROM traces
    LEFT ARRAY JOIN
      if(innocent, keys, []) AS key, if(innocent, busy_times, []) AS busy_us, if(innocent, services, []) AS service,
      arrayEnumerate(if(innocent, services, [])) AS position,
      arrayEnumerateUniq(if(innocent, services, [])) AS position_in_service ${perSpan}
    GROUP BY key, weight ${groupBy}`;
}

/**
 * The traces in or around the range that have rows in minutes that are not next to each other. All rows of any other
 * trace lie within a minute of each one. Undefined if there are too many to list.
 */
export async function findStrays(store: Store, range: TimeRange): Promise<number[] | undefined> {
  const found = await queryShards<{ trace: number }>(
    store,
    { ranges: { read: surroundings(range) } },
    (rows) => `
      SELECT TraceKey AS trace FROM ${rows} WHERE ${inMinutes('read')}
      GROUP BY TraceKey HAVING max(Minute) > min(Minute) + 60
      LIMIT ${MAX_STRAYS}`,
  );
  return found.length < MAX_STRAYS ? found.map(({ trace }) => trace) : undefined;
}

/**
 * Sorts the traces that start in the range into suspects and innocent ones, and sums the innocent, all on the shards.
 * Grouping by trace alone, with few columns, is many times faster than grouping by statement too.
 */
export async function screen(
  store: Store,
  range: TimeRange,
  { thresholds, notQueries, countsOnly, strays, everyTrace }: Screening,
): Promise<Screened> {
  const { ms, attributes, ...counts } = (!everyTrace && signsOf(thresholds)) || EVERY_TRACE;
  const toParam = (value: number): number => Math.min(Math.floor(value), 2 ** 53);
  const least = Object.entries({ ...counts, us: ms * 1000 }).map(([name, value]) => [name, toParam(value)]);
  const near = rangeOfMinutes(minuteOf(range.from) - 1, minuteOf(range.to - 1) + 1);
  const read = strays?.length === 0 ? near : surroundings(range);
  const chosen = (rows: string): string =>
    strays
      ? `${inMinutes('near')} OR TraceKey IN {strays: Array(UInt64)}`
      : `TraceKey GLOBAL IN ${tracesIn(rows, 'own')}`;
  // The separator has a zero byte, which ClickHouse 24.8 does not take in a parameter.
  const keys = [...attributes, ...OF_TRIPPED].map(
    (key) => `unhex('${Buffer.from(SEPARATOR + key + SEPARATOR).toString('hex')}')`,
  );
  const hasAttribute = `max(multiSearchAny(Shape, [${keys.join(', ')}]))`;
  const params = { ...Object.fromEntries(least), notQueries: notQueries ?? [], strays: strays ?? [] };
  const found = await queryShards<SpanGroup & { apart: SetApart[] }>(
    store,
    { ranges: { read, near, own: range }, params },
    (rows) => screeningSql(rows, chosen(rows), hasAttribute, notQueries ? (countsOnly ? COUNTS : DETAILS) : {}),
  );

  const apart = found.flatMap((slice) => slice.apart);
  const isLong = ([, startUs, lastUs]: SetApart): boolean => lastUs - startUs >= HOUR_US;
  const whole = apart.filter((trace) => !isLong(trace)).map(toSuspect);
  const longKeys = apart.filter(isLong).map(([traceKey]) => traceKey);
  const long = await readTraceMinutes(store, read, longKeys);
  const parts = long.flatMap((trace) =>
    Array.from(
      partsOf(trace),
      ([startUs, minutes]): Suspect => ({
        traceKey: trace[0]?.traceKey ?? 0,
        startUs,
        range: { from: minutes[0]?.firstUs ?? 0, to: ((minutes.at(-1)?.minute ?? 0) + 1) * MINUTE_US },
        rows: sumOf(minutes, ({ count }) => count),
      }),
    ),
  );
  return {
    suspects: [...whole, ...parts]
      .filter(({ startUs }) => startUs >= range.from && startUs < range.to)
      .sort((a, b) => a.range.from - b.range.from),
    innocent: found.filter(({ key }) => key !== 0),
  };
}
