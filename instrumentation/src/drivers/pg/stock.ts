import type { Recording } from '../../record/recording.js';
import type { Method, PgClient, PgPool } from './pg-types.js';
import type { QueryCall } from './query-call.js';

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
  query(client: PgClient, send: Method<PgClient>, call: QueryCall, recording: Recording): StockQuery | undefined;
  connectClient(client: PgClient, original: Method<PgClient>, args: unknown[]): unknown;
  connectPool(pool: PgPool, original: Method<PgPool>, args: unknown[]): unknown;
  poolEnded(pool: PgPool): void;
}

let current: Stock | undefined;

export function currentStock(): Stock | undefined {
  return current;
}

export function setStock(stock: Stock | undefined): void {
  current = stock;
}

/** The marks that OpenTelemetry's instrumentations put on their wrappers. */
interface Marks {
  readonly __wrapped?: boolean;
  readonly __original?: unknown;
  readonly __unwrap?: () => void;
}

// A second instrumentation-pg would make a second span. By OpenTelemetry's convention an instrumentation takes the
// place of the one before it. Ours carries no marks and so is never taken off, and while it makes spans it steps
// around marked wrappers on either side.

/** What our wrapper is to call: `original`, or what lies beneath an earlier instrumentation-pg. */
export function beneathOtherStock<This>(original: Method<This>): Method<This> {
  const { __wrapped, __original } = original as Marks;
  return current && __wrapped && typeof __original === 'function' ? (__original as Method<This>) : original;
}

/** Takes off an instrumentation-pg that came after us. */
export function removeOtherStock(target: { readonly query: unknown; readonly connect: unknown }): void {
  if (!current) return;
  (target.query as Marks | undefined)?.__unwrap?.();
  (target.connect as Marks | undefined)?.__unwrap?.();
}
