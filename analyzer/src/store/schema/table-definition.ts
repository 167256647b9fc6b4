import type { SpanSource } from '../store.js';

/** One of our own tables. The store adds what depends on the place: names, replication, sharding and retention. */
export interface TableDefinition {
  /** The key for `store.table()`. */
  readonly name: string;
  /** Columns and indexes, as between the brackets of CREATE TABLE. */
  readonly columns: string;
  /** An engine of the MergeTree family, such as `ReplacingMergeTree(Version)`. */
  readonly engine: string;
  readonly partitionBy?: string;
  readonly orderBy: string;
  /** The column by which rows expire under `--retention`. Without one, they are kept. */
  readonly time?: string;
  /** Table settings, such as `index_granularity = 1024`. */
  readonly settings?: string;
}

/**
 * A table that a materialized view fills from the spans. A span can be derived more than once, when it is sent twice
 * or arrives during a backfill, so readers must count it once.
 */
export interface DerivedTable extends TableDefinition {
  /** An integer expression over this table's columns that is equal for all rows of a trace. */
  readonly shardBy: string;
  /**
   * Selects this table's columns, by name, from `spans.table`, which may be a subquery. It runs inside the
   * Collector's inserts, so it must not throw, whatever a span holds.
   */
  select(spans: SpanSource): string;
}
