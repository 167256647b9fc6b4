import { type Config, type Finding, type IgnoredFinding, Judgement, type Origin } from '#core/index.js';
import { conclude } from '#core/judge/conclude.js';
import { keyOf } from '#core/judge/verdict-tallies.js';
import type { SpanNode } from '#core/spans/span-tree.js';
import { statementOf } from '#core/spans/to-query.js';
import type { Store } from '../store/store.js';
import { ALL_TIME } from './rows.js';
import { FetchedRows } from './span-rows.js';
import { type TraceTransaction, transactionsIn } from './trace-transactions.js';

export interface TraceSpan {
  readonly spanId: string;
  readonly parentSpanId: string | null;
  /** The span's masked name, or a query's summary. */
  readonly name: string;
  readonly service: string;
  readonly version?: string | null;
  /** The span's kind in lower case, such as `server`. */
  readonly kind: string;
  /** The start, in milliseconds since 1970. */
  readonly startMs: number;
  readonly durationMs: number;
  readonly error: boolean;
  /** The query is null if the span is no query, or repeats a query that another instrumentation recorded too. */
  readonly query: {
    readonly statement: string;
    readonly fingerprint: string;
    readonly origin: Origin | null;
    readonly rows: number | null;
    readonly bytes: number | null;
    /** The part of the span's duration in which it waited for a connection. */
    readonly waitMs?: number;
  } | null;
  readonly findingIds: readonly string[];
}

export interface LoadedTrace {
  readonly traceId: string;
  /** The spans are in the order of their start. */
  readonly spans: readonly TraceSpan[];
  readonly transactions: readonly TraceTransaction[];
  readonly findings: readonly Finding[];
  readonly ignored: readonly IgnoredFinding[];
}

/** One trace with its findings, or null if the store has no span of it. */
export async function loadTrace(store: Store, id: string, config: Config): Promise<LoadedTrace | null> {
  // Jaeger and Zipkin show ids without their leading zeros.
  const traceId = /^[\da-f]{1,32}$/i.test(id) ? id.toLowerCase().padStart(32, '0') : id;
  const query = { ranges: { read: ALL_TIME }, params: { traceId }, spansWhere: 'TraceId = {traceId: String}' };
  const fetched = await FetchedRows.fetch(store, query, 'TraceKey = bitShiftRight(cityHash64({traceId: String}), 11)');
  const [traceKey] = fetched.traceKeys;
  if (traceKey === undefined) return null;

  const judgement = new Judgement(config.thresholds);
  const { nodes, violations } = judgement.addSpans(traceId, fetched.rowsOf(traceKey));
  const { findings, ignored, parts } = conclude(judgement, config);
  const ids = new Map([...parts].flatMap(([finding, own]) => own.map(({ tally }) => [tally, finding] as const)));
  const blamed = new Map<string | null, string | undefined>();
  for (const violation of violations) {
    const finding = ids.get(judgement.verdicts.of(keyOf(violation)));
    for (const blamedQuery of violation.verdict.queries) blamed.set(blamedQuery.spanId, finding);
  }
  // The spans that report watched reads are left out. They stand for no work, and would separate the runs of a loop.
  const spans = nodes.flatMap((node) =>
    node.row.shape.reads
      ? []
      : toTraceSpan(node, node.query || node.row.shape.activity ? blamed.get(node.row.spanId) : undefined),
  );
  return { traceId, spans, transactions: transactionsIn(nodes), findings: findings.map(asRecorded), ignored };
}

/** A sampled trace stands for others in a window's totals. Shown by itself, it has only its own figures. */
function asRecorded(finding: Finding): Finding {
  const statements = finding.statements.map((statement) => ({ ...statement, estimated: undefined }));
  return { ...finding, estimated: undefined, statements };
}

function toTraceSpan({ row, parent, query }: SpanNode, findingId: string | undefined): TraceSpan {
  const { shape } = row;
  const statement = query?.statement ?? statementOf(row);
  return {
    spanId: row.spanId,
    parentSpanId: parent?.row.spanId ?? null,
    name: statement ? statement.summary || 'query' : shape.name,
    service: shape.service,
    version: shape.version,
    kind: shape.kind,
    startMs: row.startUs / 1000,
    durationMs: row.durationUs / 1000,
    error: row.failed,
    query: query && {
      statement: query.statement.text,
      fingerprint: query.statement.fingerprint,
      origin: query.origin,
      rows: query.rows,
      bytes: query.bytes,
      ...(query.time && { waitMs: query.time.waitMs }),
    },
    findingIds: findingId ? [findingId] : [],
  };
}
