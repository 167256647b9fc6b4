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
export interface DerivedTable extends Omit<TableDefinition, 'columns'> {
  /** Each column's type, and perhaps its codec. */
  readonly columns: Readonly<Record<string, string>>;
  readonly projection: string;
  /** An integer expression over this table's columns that is equal for all rows of a trace. */
  readonly shardBy: string;
  /**
   * Selects this table's columns, by name, from a SELECT with those of `spanColumns`. It runs inside the Collector's
   * inserts, so it must not throw, whatever a span holds.
   */
  select(spans: string): string;
  /** The derived table of an earlier format. Its view is dropped at once, and the table when this one is filled. */
  readonly replaces?: {
    readonly name: string;
    /** Gives its rows the columns of `spanColumns`, for those whose spans have expired. */
    asSpans(table: string): string;
  };
}

/** A view that takes the place of a derived table's earlier one. The table and its rows stay. */
export interface Renewal {
  readonly table: DerivedTable;
  /** The key for `viewOf`. */
  readonly view: string;
  /** A condition on the spans of which the earlier view made other rows. Only those are derived again. */
  differsWhere(traceState: string): string;
}

/** One step from a format to the next. A released migration never changes, nor does anything that it is built from. */
export interface Migration {
  readonly version: number;
  readonly tables: readonly TableDefinition[];
  /** The derived tables, which are also filled from the spans that are already there. */
  readonly derived: readonly DerivedTable[];
  /** A new view for the derived table of an earlier migration. */
  readonly renews?: Renewal;
  /** Changes to earlier tables. Each must do no harm if it runs twice. */
  readonly alters?: readonly { readonly table: string; readonly change: string }[];
}
