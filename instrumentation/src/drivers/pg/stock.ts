import type { Recording } from '../../record/recording.js';
import type { Method, PgClient, PgPool } from './pg-types.js';
import type { QueryCall } from './query-call.js';

// "Stock" in this folder means OpenTelemetry's own, unmodified instrumentation of pg: instrumentation-pg.

/** instrumentation-pg's part in a query: its options, hooks and metrics. */
export interface StockQuery {
  /** The SQL to send, which `addSqlCommenterCommentToQueries` changes. */
  readonly sql: string;
  end(error: unknown, result: unknown): void;
}

/** The instrumentation-pg that `QuerytapInstrumentation` extends. The patches know only this of it, and work without. */
export interface Stock {
  /** False while none of its options is set and no metrics are collected, so that it would add nothing. */
  hasWork(): boolean;
  /** True if its options change what is sent. */
  rewrites(): boolean;
  query(client: PgClient, send: Method<PgClient>, call: QueryCall, recording: Recording): StockQuery | undefined;
  connectClient(client: PgClient, original: Method<PgClient>, args: unknown[]): unknown;
  connectPool(pool: PgPool, original: Method<PgPool>, args: unknown[]): unknown;
  poolEnded(pool: PgPool): void;
}

const active: { stock?: Stock | undefined } = {};

export function currentStock(): Stock | undefined {
  return active.stock;
}

export function setStock(stock: Stock | undefined): void {
  active.stock = stock;
}
