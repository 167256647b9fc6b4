import { StoreError } from '../support/errors.js';

/** A `Date` suits `DateTime64`; inside an array, pass milliseconds instead. */
export type QueryValue = string | number | bigint | boolean | null | Date | readonly QueryValue[];

/** Values for the `{name: Type}` placeholders of a statement. */
export type QueryParams = Readonly<Record<string, QueryValue>>;

/** Hints for speed and memory. A user with `readonly = 1` may not set any, so results must not depend on them. */
export type QuerySettings = Readonly<Record<string, string | number>>;

export interface Insert {
  /** A quoted name, from `store.table()` or `store.spans.table`. */
  readonly table: string;
  /** Any ClickHouse input format, such as `JSONEachRow` or `RowBinary`. */
  readonly format: string;
  readonly body: Uint8Array | string;
  /** Default: every column, in the table's order. */
  readonly columns?: readonly string[];
  readonly settings?: QuerySettings;
  /** True if the body may be joined to others for the same table, and if storing its rows twice does no harm. */
  readonly mayBeJoined?: boolean;
}

/** A way to ClickHouse. Every failure is a `StoreError`. */
export interface Connection {
  /** Where the store is, for messages. It never holds a password. */
  readonly location: string;
  /** Runs a query. 64-bit integers arrive as numbers, so select `toString(x)` for hashes and nanoseconds. */
  query<Row>(sql: string, params?: QueryParams, settings?: QuerySettings): Promise<Row[]>;
  /** The result in ClickHouse's Native format. */
  queryNative(sql: string, params?: QueryParams, settings?: QuerySettings): Promise<Buffer>;
  command(sql: string, params?: QueryParams, settings?: QuerySettings): Promise<void>;
  /** Resolves once the rows are stored. */
  insert(insert: Insert): Promise<void>;
  close(): Promise<void>;
}

/** ClickHouse was reached, and refused or failed a statement. */
export class StatementError extends StoreError {
  /** ClickHouse's name for the cause, such as `ACCESS_DENIED`. */
  readonly reason: string;

  constructor(message: string, reason: string) {
    super(message);
    this.reason = reason;
  }
}

export function failedWith(error: unknown, ...reasons: string[]): boolean {
  return error instanceof StatementError && reasons.includes(error.reason);
}
