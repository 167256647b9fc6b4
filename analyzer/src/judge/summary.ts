import type { ReportSummary } from '#core/index.js';
import { IN_SERVICE, IS_QUERY, type RowSource, type Rows, STARTS_IN_WINDOW } from './row-source.js';
import { isNoTwin } from './twins.js';

export async function summarize(source: RowSource): Promise<ReportSummary> {
  const [summary] = await source.query<ReportSummary>(`
    SELECT sum(shard_spans) AS spans, sum(shard_traces) AS traces, sum(shard_queries) AS queries,
      round(sum(shard_ms), 3) AS queryTimeMs
    FROM (SELECT * FROM ${source.onShards(countShard)} LIMIT 1 BY checksum)`);
  return summary ?? { spans: 0, traces: 0, queries: 0, queryTimeMs: 0 };
}

/** The checksum tells two names for one shard from two shards. */
function countShard(rows: Rows): string {
  const columns = `TraceKey, Timestamp, DurationNs,
    ${IN_SERVICE} AS wanted, wanted AND ${IS_QUERY} AND ${isNoTwin(rows)} AS counted`;
  return `
    WITH per_trace AS (
      SELECT TraceKey, sum(wanted) AS trace_spans, sum(counted) AS trace_queries, sum(DurationNs * counted) AS query_ns
      FROM ${rows.select(columns)}
      GROUP BY TraceKey
      HAVING trace_spans > 0 AND ${STARTS_IN_WINDOW}
    )
    SELECT sum(trace_spans) AS shard_spans, count() AS shard_traces, sum(trace_queries) AS shard_queries,
      sum(query_ns / 1e6) AS shard_ms, groupBitXor(TraceKey) AS checksum
    FROM per_trace`;
}
