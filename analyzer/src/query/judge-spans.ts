import { type Config, Judgement, type Report, sectionsFor, toReport } from '#core/index.js';
import { type SpanRow, toSpanRow } from '#core/spans/span-row.js';
import { unpack } from '../ingest/packed-attributes.js';
import { attributeOf, inBatches, SPAN_KINDS, type Span, type SpanKind, type Spans } from '../ingest/span.js';
import type { Amend } from './amend.js';
import { type FutureSpans, noteFutureSpans, startOfFuture } from './missing-spans.js';
import { TraceSorter } from './trace-sorter.js';

const KINDS = Object.fromEntries(SPAN_KINDS.map((kind) => [kind, kind.toLowerCase()])) as Record<SpanKind, string>;

export interface SpansOptions {
  readonly config: Config;
  /** Leaves out the traces that start earlier. Default: all are judged. */
  readonly since?: Date | 'all';
  readonly service?: string | undefined;
  /** Adds what a comparison with another report needs. */
  readonly comparable?: boolean;
  readonly amend?: Amend | undefined;
}

export interface JudgedSpans {
  readonly report: Report;
  /** The services of all spans, also of those that the options leave out. */
  readonly services: readonly string[];
}

/** Judges spans as they are, with no store. */
export async function judgeSpans(
  spans: Spans,
  { config, since = 'all', service, comparable, amend }: SpansOptions,
  sorter = new TraceSorter(),
): Promise<JudgedSpans> {
  const services = new Set<string>();
  let lastService: string | undefined;
  let [firstUs, lastUs] = [Number.POSITIVE_INFINITY, 0];
  const add = (span: Span): void => {
    const row = rowOf(span);
    // A span with no trace id is a trace of its own.
    sorter.add(span.traceId || `${span.spanId} ${row.startUs}`, row);
    if (row.shape.service !== lastService) services.add(row.shape.service);
    lastService = row.shape.service;
    firstUs = Math.min(firstUs, row.startUs);
    lastUs = Math.max(lastUs, row.startUs);
  };
  for await (const batch of inBatches(spans)) batch.forEach(add);

  const now = new Date();
  const whole = services.size > 0 && { from: new Date(firstUs / 1000), to: new Date(lastUs / 1000 + 1) };
  const window = since === 'all' ? whole || { from: now, to: now } : { from: since, to: now };
  const judgement = new Judgement(config.thresholds, sectionsFor({ comparable }));
  const [futureFrom, future] = [startOfFuture(window), new Map<string, FutureSpans>()];
  for (const { traceId, rows, part } of sorter.traces()) {
    const startMs = rows.reduce((first, { startUs }) => Math.min(first, startUs), Number.POSITIVE_INFINITY) / 1000;
    if (startMs >= futureFrom) for (const row of rows) addFutureSpan(future, row);
    if (startMs < window.from.getTime() || startMs >= window.to.getTime()) continue;
    judgement.addSpans(traceId, amend ? await amend(rows, judgement) : rows, part);
  }
  for (const spans of future.values()) noteFutureSpans(judgement, spans);
  return {
    report: toReport(judgement, window, { ignore: config.ignore, service, comparable }).report,
    services: [...services].sort(),
  };
}

function addFutureSpan(future: Map<string, FutureSpans>, { shape: { service }, startUs }: SpanRow): void {
  const ms = startUs / 1000;
  const { spans = 0, first = ms, last = ms } = future.get(service) ?? {};
  future.set(service, { service, spans: spans + 1, first: Math.min(first, ms), last: Math.max(last, ms) });
}

function rowOf(span: Span): SpanRow {
  const { spanId, parentSpanId, resource, name } = span;
  return toSpanRow({
    spanId,
    parentSpanId,
    linkedSpanId: span.links[0]?.spanId ?? '',
    traceState: span.traceState,
    service: resource.serviceName,
    version: attributeOf(resource.attributes, 'service.version') ?? '',
    scope: span.scope.name,
    kind: KINDS[span.kind],
    name,
    startUs: Number(span.startNs / 1000n),
    durationUs: Number(span.durationNs / 1000n),
    failed: span.statusCode === 'Error',
    attributes: unpack(span.attributes),
  });
}
