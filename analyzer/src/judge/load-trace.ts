import type { Config } from '#core/config/config.js';
import type { Finding, IgnoredFinding, Origin } from '#core/index.js';
import { thresholdParams } from '../rules/rule.js';
import type { Store } from '../store/store.js';
import { loadDetails } from './details.js';
import { conclude } from './findings.js';
import { judgingSteps } from './judging-sql.js';
import { IS_QUERY, openRows, type RowSource } from './row-source.js';
import { DETAIL_COLUMNS, maskName, originOf, type SpanDetail, statementOf } from './span-detail.js';
import { selectTallies, TALLY_KEY } from './tallies.js';
import { isNoTwin } from './twins.js';

export interface TraceSpan {
  readonly spanId: string;
  readonly parentSpanId: string | null;
  /** Masked. A query is named by its summary. */
  readonly name: string;
  readonly service: string;
  /** The span's kind in lower case, such as `server`. */
  readonly kind: string;
  /** Since 1970. */
  readonly startMs: number;
  readonly durationMs: number;
  readonly error: boolean;
  /** Null also for the second span of a query that two instrumentations saw. */
  readonly query: {
    readonly statement: string;
    readonly fingerprint: string;
    readonly origin: Origin | null;
    readonly rows: number | null;
    readonly bytes: number | null;
  } | null;
  readonly findingIds: readonly string[];
}

export interface LoadedTrace {
  readonly traceId: string;
  /** In the order in which they start. */
  readonly spans: readonly TraceSpan[];
  readonly findings: readonly Finding[];
  readonly ignored: readonly IgnoredFinding[];
}

interface SpanRow extends SpanDetail {
  readonly parentId: string;
  readonly role: string;
  readonly durationMs: number;
  readonly failed: boolean;
  readonly counted: number;
}

const ALL_TIME = { from: new Date(0), to: new Date(Date.UTC(2200, 0)) };

/** One trace with its findings, or null if the store has no span of it. */
export async function loadTrace(store: Store, id: string, config: Config): Promise<LoadedTrace | null> {
  // Jaeger and Zipkin show ids without their leading zeros.
  const traceId = /^[\da-f]{1,32}$/i.test(id) ? id.toLowerCase().padStart(32, '0') : id;
  const source = await openRows(store, ALL_TIME, traceId);
  const spans = await selectSpans(source);
  if (spans.length === 0) return null;

  const verdicts = source.onShards(
    (rows) => `${judgingSteps(rows)}
      SELECT ${TALLY_KEY} AS key, groupArray(toString(SpanKey)) AS spans
      FROM (SELECT *, request_name AS endpoint FROM verdicts) GROUP BY key`,
  );
  const [tallies, hits] = await Promise.all([
    selectTallies(source, config.thresholds),
    source.query<{ key: string; spans: string[] }>(`SELECT * FROM ${verdicts}`, thresholdParams(config.thresholds)),
  ]);
  const { findings, ignored, talliesById } = conclude(tallies, await loadDetails(source, tallies), config);
  const idByTally = new Map([...talliesById].flatMap(([id, own]) => own.map(({ key }) => [key, id] as const)));
  const idBySpan = new Map(hits.flatMap(({ key, spans }) => spans.map((span) => [span, idByTally.get(key)] as const)));
  return { traceId, spans: spans.map((span) => toTraceSpan(span, idBySpan.get(span.spanKey))), findings, ignored };
}

function selectSpans(source: RowSource): Promise<SpanRow[]> {
  const columns = `${DETAIL_COLUMNS}, if(ParentKey = 0, '', ParentSpanId) AS parentId, Role AS role,
    DurationNs / 1e6 AS durationMs, Failed AS failed`;
  const spans = source.onShards(
    (rows) =>
      `SELECT * EXCEPT (stack, heaviest) FROM ${rows.select(`${columns}, ${IS_QUERY} AND ${isNoTwin(rows)} AS counted`)}`,
  );
  return source.query(`SELECT * FROM ${spans} ORDER BY startMs, durationMs DESC, spanId LIMIT 1 BY spanKey, service`);
}

function toTraceSpan(span: SpanRow, findingId: string | undefined): TraceSpan {
  const statement = span.text ? statementOf(span) : undefined;
  return {
    spanId: span.spanId,
    parentSpanId: span.parentId || null,
    name: statement ? statement.summary || 'query' : maskName(span),
    service: span.service,
    kind: span.role,
    startMs: span.startMs,
    durationMs: span.durationMs,
    error: span.failed,
    query:
      statement && span.counted
        ? {
            statement: statement.text,
            fingerprint: statement.fingerprint,
            origin: originOf(span),
            rows: span.rows < 0 ? null : span.rows,
            bytes: span.bytes || null,
          }
        : null,
    findingIds: findingId ? [findingId] : [],
  };
}
