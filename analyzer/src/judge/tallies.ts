import type { Thresholds } from '#core/index.js';
import { threshold, thresholdParams } from '../rules/rule.js';
import { judgingSteps } from './judging-sql.js';
import type { RowSource } from './row-source.js';

/** A trace's key, and its first and last minute since 1970, by which the index finds its rows. */
export type TraceRef = readonly [trace: string, firstMinute: number, lastMinute: number];
export type SpanRef = readonly [trace: TraceRef, span: string];
/** A span, chosen for having the greatest weight. The span is empty where there is none. */
export type Choice = readonly [weight: number, ...SpanRef];

/** The hits of one rule at one place and endpoint, summed over traces. Times are in milliseconds. */
export interface Tally {
  readonly key: string;
  /** A position in `RULES`. */
  readonly rule: number;
  readonly endpoint: string;
  readonly traces: number;
  readonly queries: number;
  readonly maxPerTrace: number;
  readonly wastedMs: number;
  readonly totalMs: number;
  readonly requestMs: number;
  readonly busyMs: number;
  readonly maxBusyMs: number;
  /** Wait, execute, transfer and ORM. A sum that is not finite is null. */
  readonly split: readonly (number | null)[];
  readonly overlap: number;
  readonly resolver: boolean;
  readonly valuesKnown: boolean;
  readonly firstMs: number;
  readonly lastMs: number;
  readonly firstVersion: string;
  readonly worst: Choice;
  readonly latest: readonly Choice[];
  readonly largest: Choice;
  /** Weighed by its rows. */
  readonly feeder: Choice;
  /** A request that was sent for each run, weighed by how many there were. */
  readonly request: Choice;
  readonly lengths: readonly (readonly [runs: number, listRows: number, fed: number])[];
  readonly tracesWithList: number;
  readonly paths: readonly (readonly [queries: number, path: number, trace: TraceRef])[];
  readonly trend: readonly (readonly [timeMs: number, traces: number, queries: number, wastedMs: number])[];
}

export const TALLY_KEY = 'toString(cityHash64(rule, place, endpoint))';
export const MAX_STACKS = 5;

export function selectTallies(source: RowSource, thresholds: Thresholds, stepMs?: number): Promise<Tally[]> {
  const trend = `sumMap([intDiv(hit_start, {step: Int64} * 1000000) * {step: Int64}], [1], [hit_queries], [wasted / 1e6])`;
  const hits = source.onShards((rows) => `${judgingSteps(rows)} SELECT * FROM capped_hits`);
  return source.query<Tally>(
    `WITH
    (toString(TraceKey), hit_minutes.1, hit_minutes.2) AS trace,
    sumMap(hit_paths, path_queries) AS queries_by_path,
    maxMap(mapFromArrays(hit_paths, arrayWithConstant(length(hit_paths), trace))) AS trace_by_path${stepMs === undefined ? '' : `, ${trend} AS series`}
    SELECT ${TALLY_KEY} AS key, rule, endpoint, count() AS traces, sum(hit_queries) AS queries, max(hit_queries) AS maxPerTrace,
      sum(wasted) / 1e6 AS wastedMs, sum(hit_time / 1e6) AS totalMs, sum(hit_request_time / 1e6) AS requestMs,
      sum(hit_busy / 1e6) AS busyMs, max(hit_longest) / 1e6 AS maxBusyMs, sumForEach(hit_split) AS split,
      max(hit_busy / greatest(covered, 1)) AS overlap, max(hit_resolver) AS resolver, min(hit_known) AS valuesKnown,
      min(hit_start) / 1e6 AS firstMs, max(hit_last) / 1e6 AS lastMs, argMin(hit_version, hit_start) AS firstVersion,
      max((wasted, trace, toString(first_span))) AS worst,
      groupArraySorted(2)((-hit_start / 1e6, trace, toString(first_span))) AS latest,
      max((largest_size, trace, toString(largest_span))) AS largest,
      maxIf((hit_list_rows, trace, toString(hit_feeder)), hit_feeder != 0) AS feeder,
      maxIf((hit_requests, trace, toString(hit_request)),
        hit_requests >= ${threshold('n-plus-one', 'minQueries')} AND hit_runs < 2 * hit_requests) AS request,
      arraySlice(arraySort(groupUniqArray((hit_runs, hit_list_rows, hit_feeder != 0))), -500) AS lengths,
      countIf(hit_list_rows > 0) AS tracesWithList,
      arraySlice(arrayReverseSort(arrayZip(queries_by_path.2, queries_by_path.1, mapValues(trace_by_path))), 1, ${MAX_STACKS}) AS paths,
      ${stepMs === undefined ? '[]' : 'arrayZip(series.1, series.2, series.3, series.4)'} AS trend
    FROM (SELECT * FROM ${hits} LIMIT 1 BY cityHash64(TraceKey, rule, place, endpoint))
    GROUP BY rule, place, endpoint`,
    { ...thresholdParams(thresholds), step: stepMs ?? 1 },
  );
}
