import { RULES } from '../rules/index.js';
import { CLAIM } from '../rules/rule.js';
import { type Step, selectList } from './derive/select-steps.js';
import { IN_SERVICE, onceForAll, type Rows, STARTS_IN_WINDOW } from './row-source.js';
import { isNoTwin } from './twins.js';

// Times are in nanoseconds. No lambda may name a long array, because ClickHouse would copy it for each element.

const GROUPINGS = RULES.flatMap(({ grouping }) => grouping ?? []);
const SUSPECT_TRACE = RULES.flatMap(({ grouping, suspects }) => (grouping ? suspects : [])).join(' OR ');
const SUSPECT_QUERY = RULES.flatMap(({ grouping, suspects }) => (grouping ? [] : suspects)).join(' OR ');
const DROPPED = RULES.flatMap(({ id, grouping }) =>
  grouping ? `(claim.rule = '${id}' AND ${grouping.unless})` : [],
).join(' OR ');
const merged = (steps: Step[]): string => selectList(Object.assign({}, ...steps));

/**
 * A condition that holds in those of the window's traces that deserve a closer look. Grouping by trace alone is many
 * times faster than by statement too.
 */
function isSuspect(rows: Rows): string {
  const suspects = `
    WITH arrayMax(arrayEnumerateUniq(groupArrayIf(StatementKey, Kind BETWEEN 'read' AND 'call'))) AS most_runs
    SELECT TraceKey
    FROM ${rows.skim('TraceKey, Timestamp, Kind, StatementKey, DurationNs, Rows, Bytes, ListedColumns')}
    GROUP BY TraceKey
    HAVING ${STARTS_IN_WINDOW} AND (${SUSPECT_TRACE} OR max(${SUSPECT_QUERY}))`;
  return `TraceKey IN ${onceForAll('TraceKey', suspects)}`;
}

/** A site is one statement from one origin in a trace, or one endpoint. */
function sites(rows: Rows): string {
  const columns = `TraceKey, ServiceKey, SpanKey, Kind, Name, StatementKey, PlaceKey, ValuesKey, ValuesKnown, LookupKey,
    Paging, BatchValues, Plain, ChangesSchema, DurationNs, Rows, Bytes, ListedColumns, toUnixTimestamp64Nano(Timestamp) AS start,
    if(Kind = 'request', toUInt32(PlaceKey), SiteKey) AS site, ${merged(GROUPINGS.map(({ perRun }) => perRun))}`;
  return `
    SELECT TraceKey, ServiceKey, site AS SiteKey, any(PlaceKey) AS place, max(Kind) AS site_kind, min(SpanKey) AS any_span,
      min(start) AS site_start, max(start + DurationNs) AS site_end, count() AS site_runs,
      max(Rows) AS most_rows, sum(Rows) AS all_rows, max(${SUSPECT_QUERY}) AS has_suspect_query,
      any(Name) AS site_name, least(sum(DurationNs), site_end - site_start) AS site_time,
      ${merged(GROUPINGS.map(({ perSite }) => perSite))}
    FROM ${rows.select(columns, `Kind != 'span' AND ${isSuspect(rows)} AND ${isNoTwin(rows)}`)}
    GROUP BY TraceKey, ServiceKey, site`;
}

/** What the rules claim in each trace, and what gives a claim its context. */
const TRACES = `
  WITH ${merged(GROUPINGS.map(({ perTrace }) => perTrace))}
  SELECT TraceKey, schema_changes,
    (toUInt32(intDiv(min(site_start), 60000000000)), toUInt32(intDiv(max(site_end), 60000000000))) AS minutes,
    CAST(groupArrayIf((ServiceKey, site_start, site_end, site_name, site_runs, site_time, any_span), site_kind = 'request')
      AS Array(Tuple(service UInt32, start Int64, end Int64, name String, count UInt64, time Int64, span UInt64))) AS endpoints,
    CAST(arraySort(groupArrayIf((site_start, ServiceKey, place, most_rows, all_rows, any_span), site_kind = 'read' AND most_rows > 1))
      AS Array(Tuple(start Int64, service UInt32, place UInt64, most_rows Int64, all_rows Int64, span UInt64))) AS lists,
    arrayJoin(CAST(arrayConcat(
      ${GROUPINGS.map(({ claims }) => claims).join(',\n')},
      -- Single queries are judged in the next step. This brings their sites there.
      groupArrayIf(('', ServiceKey, site_start, site_end, 0, 0, place, 0, [(SiteKey, 0)]), has_suspect_query AND NOT is_loop)
    ) AS Array(${CLAIM}))) AS claim
  FROM sites
  GROUP BY TraceKey`;

/** Each claim with its request, and with the read that fed it. */
const CLAIMS = `
  WITH
    claim.service AS ServiceKey,
    claim.start AS claim_start,
    claim.end AS claim_end,
    arrayJoin(claim.members) AS member,
    [toInt64(claim.runs), toInt64(claim.distinct_values)] AS lengths,
    arrayFilter(each -> each.service = ServiceKey, endpoints) AS own_endpoints,
    -- The request that was running, or else the last to start before.
    arraySort(each -> (each.start > claim_start, each.end < claim_start, abs(each.start - claim_start), each.span),
      own_endpoints)[1] AS request,
    arrayFilter(list -> list.service = ServiceKey AND list.start <= claim_start AND list.place != claim_place, lists) AS earlier_lists,
    arrayLast(list -> hasAny([list.most_rows, list.all_rows], lengths), earlier_lists) AS feeder
  SELECT TraceKey AS claim_trace, minutes, if(${DROPPED}, '', claim.rule) AS claim_rule,
    claim.runs AS claim_runs, claim.place AS claim_place,
    claim.example AS claim_example,
    member.site AS claim_site, member.span AS claim_span,
    request.name AS request_name, cityHash64(request_name) AS endpoint_key,
    request.count AS requests, request.time AS request_time, request.span AS request_span,
    arraySum(each -> each.time, own_endpoints) AS service_time, feeder.span AS feeder_span,
    multiIf(feeder_span = 0, tupleElement(earlier_lists[-1], 'most_rows'),
      has(lengths, feeder.most_rows), feeder.most_rows, feeder.all_rows) AS list_rows
  FROM traces
  WHERE ${IN_SERVICE}`;

/** The queries of the claimed sites, each with the position in `RULES` of the rule that takes it, or -1. */
function judged(rows: Rows): string {
  const columns = `TraceKey, ServiceKey, SiteKey, SpanKey, PlaceKey, PathKey, Kind, Plain, Joins, BatchValues, ValuesKnown,
    ListedColumns, Rows, Bytes, Columns, RepeatedShare, Streamed, Resolver, Version, DurationNs, WaitMs, ExecuteMs,
    TransferMs, OrmMs, toUnixTimestamp64Nano(Timestamp) AS start`;
  const conditions = RULES.flatMap((rule, at) => rule.verdicts.map((verdict) => ({ ...verdict, at })))
    .sort((a, b) => a.precedence - b.precedence)
    .map(({ when, at }) => `${when}, ${at}`);
  return `
    SELECT *,
      DurationNs - least(toInt64(if(WaitMs > 0, least(WaitMs, 1e9), 0) * 1e6), DurationNs) AS busy,
      multiIf(${conditions.join(',\n')}, -1) AS rule
    FROM ${rows.select(columns, `${isSuspect(rows)} AND ${isNoTwin(rows)}`)} AS queries
    -- One join serves both the claims on a whole site, whose span is 0, and those on single runs.
    ASOF INNER JOIN claims ON TraceKey = claim_trace AND SiteKey = claim_site AND SpanKey >= claim_span`;
}

const VERDICTS = `
  SELECT *,
    multiIf(${RULES.map(({ wastedShare }, at) => `rule = ${at}, ${wastedShare}`).join(',\n')}, 0) AS share,
    if(${RULES.flatMap(({ grouping }, at) => (grouping ? `rule = ${at}` : [])).join(' OR ')}, claim_place, PlaceKey) AS place
  FROM judged
  WHERE rule >= 0`;

/** A hit is one finding in one trace. */
const HITS = `
  WITH arraySort(groupArray(PathKey)) AS sorted_paths, greatest(toInt64(Bytes), Rows) AS size,
    -- So that the same spans give the same examples, in whatever order they are read.
    SpanKey % 1024 AS tie_break
  SELECT TraceKey, ServiceKey, rule, place, any(request_name) AS endpoint,
    any(minutes) AS hit_minutes, min(start) AS hit_start, max(start) AS hit_last, count() AS hit_queries,
    sum(DurationNs) AS hit_time, sum(busy) AS hit_busy, max(busy) AS hit_longest,
    intervalLengthSum(start + DurationNs - busy, start + DurationNs) AS covered,
    covered * ifNotFinite(sum(least(greatest(share, 0), 1) * busy) / hit_busy, 0) AS estimate,
    [sum(WaitMs), sum(ExecuteMs), sum(TransferMs), sum(OrmMs)] AS hit_split,
    argMin(if(claim_span = SpanKey, claim_example, SpanKey), start + tie_break) AS first_span,
    argMax(SpanKey, size * 1024 + tie_break) AS largest_span, max(size) AS largest_size,
    max(Resolver) AS hit_resolver, min(ValuesKnown) AS hit_known, any(Version) AS hit_version,
    max(claim_runs) AS hit_runs, argMax(feeder_span, claim_runs) AS hit_feeder, argMax(list_rows, claim_runs) AS hit_list_rows,
    any(requests) AS hit_requests, any(request_span) AS hit_request, any(request_time) AS hit_request_time,
    any(service_time) AS hit_service_time,
    arrayCompact(sorted_paths) AS hit_paths,
    arrayMap(run -> length(run), arraySplit((_, ordinal) -> ordinal = 1, sorted_paths, arrayEnumerateUniq(sorted_paths))) AS path_queries
  FROM verdicts
  -- A number is a quicker key than the endpoint's name.
  GROUP BY TraceKey, ServiceKey, rule, place, endpoint_key`;

/** Findings that overlap each other cannot together waste more than the requests took. */
const CAPPED_HITS = `
  SELECT *, sum(estimate) OVER (PARTITION BY TraceKey, ServiceKey) AS all_estimates,
    if(hit_service_time > 0 AND all_estimates > hit_service_time, estimate * hit_service_time / all_estimates, estimate) AS wasted
  FROM hits`;

/** The named steps that end in `capped_hits`. */
export function judgingSteps(rows: Rows): string {
  const steps = {
    sites: sites(rows),
    traces: TRACES,
    claims: CLAIMS,
    judged: judged(rows),
    verdicts: VERDICTS,
    hits: HITS,
    capped_hits: CAPPED_HITS,
  };
  return `WITH ${Object.entries(steps)
    .map(([name, sql]) => `${name} AS (${sql}\n)`)
    .join(',\n')}`;
}
