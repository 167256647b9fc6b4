import type { Connection } from './connection.js';

/** The table of spans, laid out as the Collector's ClickHouse exporter lays it out. */
export interface SpanSource {
  /** A quoted name with its database, or an expression that can stand for one in a SELECT. */
  readonly table: string;
  /** The type of the attribute columns. */
  readonly attributes: 'map' | 'json';
  /** Whether it lacks the column `Links.SpanId`. */
  readonly withoutLinks?: boolean;
  /** Whether it lacks the column `TraceState`. */
  readonly withoutTraceState?: boolean;
  /** Whether it takes no inserts, being a view or another program's layout. */
  readonly readOnly?: boolean;
}

/** The spans and our own tables, in embedded ClickHouse or on a server. Both take the same SQL. */
export interface Store extends Connection {
  readonly spans: SpanSource;
  /** Whether we may write to our own tables. */
  readonly writable: boolean;
  /** Whether the tables of reports and claims exist and can be read. */
  readonly hasTables: boolean;
  /** Whether the derived table holds every span. Until it does, no verdicts are stored, and reports are slower. */
  readonly derivedComplete: boolean;
  /** The quoted name of one of our own tables, from the `name` in its definition. */
  table(name: string): string;
  /** The name that ALTER needs for one of our own tables that is not derived. */
  tableToAlter(name: string): string;
  /**
   * A table expression that runs a SELECT over the derived rows on each shard, where every trace is whole, and gives
   * the rows of all shards. Outside a cluster it is a plain subquery. Until the derived table is complete, the rows are
   * derived from those spans that match `spansWhere`, a condition on `Timestamp` and `TraceId`.
   */
  onShards(select: (rows: string) => string, spansWhere: string): string;
  /** Waits a little for rows that are on their way from one shard to another. False if some still are. */
  awaitShards(): Promise<boolean>;
  /**
   * How far the slowest replica of ClickHouse is behind with the spans: it may lack any that were stored in that time.
   * It is 0 without replication, and for a user who may not see `system.replicas`.
   */
  replicaDelayMs(): Promise<number>;
  /** True for one caller among all that share the store, and for no other until `leaseMs` have passed. */
  claim(key: string, leaseMs: number): Promise<boolean>;
}

/** Takes what the user should know, but that is no error. */
export type Notify = (message: string) => void;

/**
 * What a command opens the store for. To `read` changes nothing. To `write` and to `serve` make and migrate the store.
 * While a process has an embedded store open to `serve`, others read and write through it.
 */
export type StoreUse = 'read' | 'write' | 'serve';
