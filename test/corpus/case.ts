import { hash } from 'node:crypto';
import { analyzeSql, type RuleId } from '#core/index.js';
import type { Span, SpanKind } from '../../analyzer/src/ingest/span.js';

export type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;

/** The fields of a finding that a case is about. It is matched as `toMatchObject` matches. */
export type ExpectedFinding = { readonly rule: RuleId } & Readonly<Record<string, unknown>>;

/** Some traces and their model-labelled verdict. */
export interface Case {
  readonly name: string;
  readonly spans: readonly Span[];
  /** All of them, most wasted time first. */
  readonly findings: readonly ExpectedFinding[];
  readonly summary?: Readonly<Record<string, number>>;
}

export interface SpanOptions {
  /** Milliseconds since the trace began. Default: when the span before ended. */
  readonly at?: number;
  /** Default 2. */
  readonly ms?: number;
  /** Default: the trace's request. */
  readonly parent?: string;
  /** The id of a span that this one links to. */
  readonly link?: string;
  readonly service?: string;
  readonly scope?: string;
  readonly name?: string;
  readonly kind?: SpanKind;
  readonly attributes?: Attributes;
}

export interface QueryOptions extends SpanOptions {
  readonly values?: readonly unknown[];
  readonly file?: string;
  readonly line?: number;
  readonly rows?: number;
  readonly bytes?: number;
  readonly columns?: number;
}

const OUR_SCOPE = '@querytap/instrumentation';
export const CORPUS_START_MS = Date.UTC(2026, 0, 5);

const digest = (value: unknown, length: number): string => hash('sha256', JSON.stringify(value)).slice(0, length);

/** Writes the spans of one trace. */
export class TraceBuilder {
  readonly spans: Span[] = [];
  readonly requestId: string;
  /** The request's name and duration. Without a name the trace has no root span. */
  endpoint: string | null = 'GET /users';
  requestMs: number | undefined;
  requestAttributes: Attributes = {};
  private readonly traceId: string;
  private readonly startMs: number;
  private clock = 1;

  constructor(seed: unknown, startMs = CORPUS_START_MS) {
    this.traceId = digest(seed, 32);
    this.requestId = digest([seed, 'request'], 16);
    this.startMs = startMs;
  }

  /** Returns the span's id. */
  span(name: string, options: SpanOptions = {}, spanId = digest([this.traceId, this.spans.length], 16)): string {
    const { at = this.clock, ms = 2, service = 'shop', attributes = {} } = options;
    this.clock = Math.max(this.clock, at + ms);
    this.spans.push({
      traceId: this.traceId,
      spanId,
      parentSpanId: options.parent ?? this.requestId,
      traceState: '',
      name: options.name ?? name,
      kind: options.kind ?? 'Internal',
      startNs: BigInt(this.startMs) * 1_000_000n + BigInt(Math.round(at * 1e6)),
      durationNs: BigInt(Math.round(ms * 1e6)),
      resource: { serviceName: service, attributes: [['service.name', service]] },
      scope: { name: options.scope ?? 'app', version: '' },
      attributes: Object.entries(attributes).flatMap(([key, value]) =>
        value === undefined ? [] : [[key, `${value}`]],
      ),
      statusCode: 'Unset',
      statusMessage: '',
      events: [],
      links: options.link ? [{ traceId: this.traceId, spanId: options.link, traceState: '', attributes: [] }] : [],
    });
    return spanId;
  }

  /** A query as another instrumentation records it: the text as it is, under the old attribute names. */
  foreign(sql: string, options: SpanOptions = {}): string {
    const attributes = { 'db.system': 'postgresql', 'db.name': 'shop', 'db.statement': sql, ...options.attributes };
    return this.span('query', { kind: 'Client', scope: 'driver', ...options, attributes });
  }

  /** A query as querytap's instrumentation records it. */
  query(sql: string, options: QueryOptions = {}): string {
    const { values = [], file = 'src/users.ts', line = 42 } = options;
    const statement = analyzeSql(sql, 'postgresql');
    const valuesOf = (slots: typeof statement.values): unknown[] =>
      slots.map((slot) => (slot.kind === 'literal' ? slot.text : values[slot.index]));
    const all = valuesOf(statement.values);
    const lookup = valuesOf(statement.values.filter(({ paging }) => !paging));
    const attributes = {
      'db.system.name': 'postgresql',
      'db.namespace': 'shop',
      'server.address': 'db',
      'db.query.text': statement.text,
      'code.file.path': file,
      'code.line.number': line,
      'code.function.name': 'listUsers',
      'code.stacktrace': `at listUsers (${file}:${line})`,
      'db.response.returned_rows': options.rows ?? 1,
      'querytap.fingerprint': statement.fingerprint,
      'querytap.params.hash': digest(all, 16),
      'querytap.params.count': all.flat().length,
      'querytap.params.lookup_hash': statement.paging ? digest(lookup, 16) : undefined,
      'querytap.response.bytes': options.bytes ?? 200,
      'querytap.response.columns': options.columns ?? 3,
      ...options.attributes,
    };
    return this.span(statement.summary, { kind: 'Client', scope: OUR_SCOPE, ...options, attributes });
  }

  finish(): Span[] {
    if (this.endpoint !== null) {
      const request = { at: 0, ms: this.requestMs ?? this.clock + 1, parent: '', attributes: this.requestAttributes };
      this.span(this.endpoint, { ...request, kind: 'Server' }, this.requestId);
    }
    return this.spans;
  }
}

/** Calls `each` with 1 to `count`. */
export function times(count: number, each: (n: number) => unknown): void {
  for (let n = 1; n <= count; n++) each(n);
}

/** `$1, $2, $3` */
export function list(count: number, item: (n: number) => string = (n) => `$${n}`): string {
  return Array.from({ length: count }, (_, at) => item(at + 1)).join(', ');
}

type Write = (trace: TraceBuilder) => unknown;

/** A case of one trace for each function. */
export function labelled(
  name: string,
  writes: Write | readonly Write[],
  findings: readonly ExpectedFinding[],
  summary?: Case['summary'],
): Case {
  const spans = [writes].flat().flatMap((write, at) => {
    const trace = new TraceBuilder([name, at], CORPUS_START_MS + at * 60_000);
    write(trace);
    return trace.finish();
  });
  return { name, spans, findings, ...(summary && { summary }) };
}
