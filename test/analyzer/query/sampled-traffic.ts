import type { Span } from '../../../analyzer/src/ingest/span.js';
import { CORPUS_START_MS, TraceBuilder, times } from '../../corpus/case.ts';

/** The `tracestate` of a trace that was kept with a probability of 1 in 16, and of 1 in 256. */
export const ONE_IN_16 = 'ot=th:f';
export const ONE_IN_256 = 'ot=th:ff';

export interface RequestOptions {
  readonly endpoint?: string;
  readonly traceState?: string;
  readonly tripped?: boolean;
  /** The lookups after the request's list. Five or more are an N+1. */
  readonly turns?: number;
  readonly minute?: number;
}

let made = 0;

/** A request that reads a list and then looks up some of its rows. Each query takes 2 ms. */
export function request({
  endpoint = 'GET /users',
  traceState = '',
  tripped,
  turns = 0,
  minute = 0,
}: RequestOptions): Span[] {
  const t = new TraceBuilder(['sampled', made++], CORPUS_START_MS + minute * 60_000);
  const file = `src${endpoint.slice(4)}.ts`;
  t.endpoint = endpoint;
  if (tripped) {
    t.requestAttributes = { 'querytap.tripped': 'repeat' };
    counted(t, 'SELECT id FROM users', turns);
  } else t.query('SELECT id FROM users', { file, line: 10, rows: turns });
  times(turns, (n) => t.query('SELECT name FROM items WHERE owner_id = $1', { file, values: [n] }));
  return t.finish().map((span) => ({ ...span, traceState }));
}

export function requests(count: number, options: RequestOptions): Span[] {
  return Array.from({ length: count }, () => request(options)).flat();
}

/** A query that ran before its request's recording began. */
export function counted(t: TraceBuilder, sql: string, rows = 1, ms = 2): void {
  const attributes = {
    'db.system.name': 'postgresql',
    'db.query.text': sql,
    'db.response.returned_rows': rows,
    'querytap.counted': true,
  };
  t.span('query', { kind: 'Client', scope: '@querytap/instrumentation', ms, attributes });
}
