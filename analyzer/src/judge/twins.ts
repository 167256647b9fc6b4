import { IS_QUERY, type Rows } from './row-source.js';

/** A condition that fails for a span whose query another span describes too. It costs nothing where there are none. */
export function isNoTwin(rows: Rows): string {
  return rows.layered ? `cityHash64(TraceKey, SpanKey) NOT IN (${selectTwins(rows)})` : 'true';
}

/**
 * Sorting brings the two spans of a query together. No lambda may name an array of the trace, because ClickHouse would
 * copy that array for each element.
 */
function selectTwins(rows: Rows): string {
  const queries = rows.select(
    `TraceKey, ServiceKey, SpanKey, ParentKey, LayerKey, Richness, cityHash64(ParentKey, ShapeKey) AS kin,
      toUnixTimestamp64Nano(Timestamp) AS start, start + DurationNs AS end`,
    `${IS_QUERY} AND ServiceKey IN {layered: Array(UInt32)}`,
  );
  return `
    WITH layered AS (
      SELECT TraceKey, groupArray(SpanKey) AS spans, groupArray(ParentKey) AS parents,
        groupArray(bitShiftLeft(toUInt64(Richness), 32) + LayerKey) AS ranks,
        groupArray(kin) AS kins, groupArray(start) AS starts, groupArray(end) AS ends
      FROM ${queries}
      GROUP BY TraceKey, ServiceKey
      HAVING min(LayerKey) != max(LayerKey)
    ),
    sorted AS (
      SELECT TraceKey,
        -- Each query, then its children: (family, is a child, span, rank)
        arraySort(member -> (member.1, member.2), arrayConcat(
          arrayMap((span, rank) -> (span, 0, span, rank), spans, ranks),
          arrayMap((parent, span, rank) -> (parent, 1, span, rank), parents, spans, ranks))) AS families,
        -- The runs of each statement under each parent: (kin, start, end, span, rank)
        arraySort(run -> (run.1, run.2), arrayZip(kins, starts, ends, spans, ranks)) AS runs,
        arrayFlatten(arrayMap(ranks_of_kin -> arrayWithConstant(length(ranks_of_kin), arrayMax(ranks_of_kin)),
          arraySplit((_, ordinal) -> ordinal = 1, runs.5, arrayEnumerateUniq(runs.1)))) AS best_ranks
      FROM layered
    )
    SELECT cityHash64(TraceKey, twin)
    FROM sorted
    ARRAY JOIN arrayConcat(
      -- Nested: the inner span is the query, unless it is the only one and the outer span alone has an origin.
      arrayMap(
        (outer_span, inner_span, next_span) -> multiIf(
          outer_span.2 = 1 OR inner_span.1 != outer_span.1 OR toUInt32(inner_span.4) = toUInt32(outer_span.4), 0,
          next_span.1 != outer_span.1 AND bitShiftRight(outer_span.4, 33) > bitShiftRight(inner_span.4, 33), inner_span.3,
          outer_span.3),
        families, arrayRotateLeft(families, 1), arrayRotateLeft(families, 2)),
      -- Siblings: a run that overlaps one of the richest instrumentation.
      arrayMap(
        (run, before, after) -> if(
          (before.1 = run.1 AND before.5 > run.5 AND before.3 > run.2)
            OR (after.1 = run.1 AND after.5 > run.5 AND (after.2 < run.3 OR after.2 = run.2)), run.4, 0),
        runs,
        arrayFill((run, best) -> run.5 = best, runs, best_ranks),
        arrayReverseFill((run, best) -> run.5 = best, runs, best_ranks))
    ) AS twin
    WHERE twin != 0`;
}
