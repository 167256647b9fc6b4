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
  /** Whether `spans` and the derived tables are distributed, with each trace whole on one shard in the latter. */
  readonly sharded: boolean;
  /** The quoted name of one of our own tables, from the `name` in its definition. */
  table(name: string): string;
}
