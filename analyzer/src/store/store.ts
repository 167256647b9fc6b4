import type { Connection } from './connection.js';

/** The table of spans, laid out as the Collector's ClickHouse exporter lays it out. */
export interface SpanSource {
  /** Quoted, with its database. */
  readonly table: string;
  /** The type of the attribute columns. */
  readonly attributes: 'map' | 'json';
}

/** The spans and our own tables, in embedded ClickHouse or on a server. Both take the same SQL. */
export interface Store extends Connection {
  readonly spans: SpanSource;
  /** Whether we may write to our own tables. */
  readonly writable: boolean;
  /** Whether our own tables exist and can be read. If not, only `spans` can. */
  readonly hasTables: boolean;
  /** Whether the derived tables hold every span. Until they do, derive their rows from `spans` in a subquery. */
  readonly derivedComplete: boolean;
  /** The quoted name of one of our own tables, from the `name` in its definition. */
  table(name: string): string;
  /**
   * A table expression that runs a SELECT over the derived tables on each shard, where every trace is whole, and
   * gives the rows of all shards. Outside a cluster it is a plain subquery.
   */
  onShards(select: (table: (name: string) => string) => string): string;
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
