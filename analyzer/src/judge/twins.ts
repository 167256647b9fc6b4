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
    `TraceKey, ServiceKey, SpanKey, ParentKey, LayerKey, Richness, ShapeKey,
      toUnixTimestamp64Nano(Timestamp) AS start, start + DurationNs AS end`,
    `${IS_QUERY} AND ServiceKey IN {layered: Array(UInt32)}`,
  );
  return `
    WITH families AS (
      WITH groupArray(SpanKey) AS spans,
        CAST(arrayZip(spans, groupArray(LayerKey), groupArray(Richness), groupArray(ShapeKey), groupArray(start), groupArray(end))
          AS Array(Tuple(span UInt64, layer UInt32, richness UInt8, shape UInt64, start Int64, end Int64))) AS queries
      -- Each query twice: as the head of its own family, and as a child in that of its parent.
      SELECT TraceKey, arraySort(member -> (member.1, member.2), arrayConcat(
        arrayMap(query -> (query.span, false, query), queries),
        arrayMap((query, parent) -> (parent, true, query), queries, groupArray(ParentKey)))) AS members
      FROM ${queries}
      GROUP BY TraceKey, ServiceKey
      HAVING min(LayerKey) != max(LayerKey)
    ),
    -- The inner span is the query, unless it is the only one and the outer span alone has an origin.
    nested AS (
      SELECT TraceKey, members, arrayMap(
        (head, child, next) -> multiIf(
          head.2 OR child.1 != head.1 OR (child.3).layer = (head.3).layer, 0,
          next.1 != head.1 AND intDiv((head.3).richness, 2) > intDiv((child.3).richness, 2), (child.3).span,
          head.1),
        members, arrayRotateLeft(members, 1), arrayRotateLeft(members, 2)) AS nested_twins
      FROM families
    ),
    remaining AS (
      SELECT TraceKey, nested_twins, arraySort(run -> (run.shape, run.start),
        arrayFilter((_, is_child, twin, span) -> NOT is_child AND twin != span, members.3, members.2, nested_twins, members.1)) AS runs
      FROM nested
    ),
    ranked AS (
      WITH arrayMap(run -> bitShiftLeft(toUInt64(run.richness), 32) + run.layer, runs) AS ranks
      SELECT *, arrayFlatten(arrayMap(
        same_shape -> arrayMap((rank, best) -> rank = best, same_shape, arrayWithConstant(length(same_shape), arrayMax(same_shape))),
        arraySplit((_, ordinal) -> ordinal = 1, ranks, arrayEnumerateUniq(runs.shape)))) AS is_richest
      FROM remaining
    )
    -- Of the rest, a twin is a run that overlaps one of the same statement from the richest instrumentation.
    SELECT cityHash64(TraceKey, arrayJoin(arrayFilter(twin -> twin != 0, arrayConcat(nested_twins, arrayMap(
      (run, before, after) -> if(
        (before.shape = run.shape AND before.layer != run.layer AND before.end > run.start)
          OR (after.shape = run.shape AND after.layer != run.layer AND after.start < run.end),
        run.span, 0),
      runs, arrayFill((_, richest) -> richest, runs, is_richest), arrayReverseFill((_, richest) -> richest, runs, is_richest))))))
    FROM ranked`;
}
