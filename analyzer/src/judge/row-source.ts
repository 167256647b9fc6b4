import type { QueryParams, QuerySettings } from '../store/connection.js';
import type { Store } from '../store/store.js';
import { deriveRows, SPAN_ROWS } from './derive/span-rows.js';

/** A trace belongs to the window in which it starts. `to` is not part of the window. */
export interface Window {
  readonly from: Date;
  readonly to: Date;
  readonly service?: string | undefined;
}

/** One shard's rows of a window's traces, and of some traces beside them. */
export interface Rows {
  /** A subquery with the given columns of the derived table, and each span once. */
  select(columns: string, where?: string): string;
  /** The same, but sooner and with any copies of a span. */
  skim(columns: string, where?: string): string;
  /** Whether some service has two instrumentations that record queries. The parameter `layered` lists them. */
  readonly layered: boolean;
}

export interface RowSource {
  /** A table expression that runs the SELECT on each shard, where every trace is whole. */
  onShards(select: (rows: Rows) => string): string;
  /** Runs a statement with the window's parameters. */
  query<Row>(sql: string, params?: QueryParams): Promise<Row[]>;
  readonly params: QueryParams;
}

/** How far before and after a window the spans of a trace are looked for. */
const MARGIN_MS = 60 * 60 * 1000;
/** DateTime64(9) ends in 2262. */
const LAST_MS = Date.UTC(2200, 0);

/** Kinds are compared by their order, which is much faster than IN. */
export const IS_QUERY = `Kind >= 'read'`;
export const IN_SERVICE = `({service: String} = '' OR ServiceKey = toUInt32(cityHash64({service: String})))`;
/** An aggregate over the rows of a trace. */
export const STARTS_IN_WINDOW = `(min(Timestamp) >= {from: DateTime64(9)} AND min(Timestamp) < {to: DateTime64(9)})`;

const HINTS: QuerySettings = {
  // Beyond this, a step goes on on disk, so that memory does not grow with the window.
  max_bytes_before_external_group_by: 1_000_000_000,
  max_bytes_before_external_sort: 400_000_000,
  // So many traces lie in every granule, and the index would be searched in vain.
  use_index_for_in_with_subqueries_max_values: 20_000,
  // The copies of a span have one time, and so one partition.
  do_not_merge_across_partitions_select_final: 1,
  // Our conditions on keys hold for all copies of a span alike, and are cheaper evaluated whole than row by row.
  optimize_move_to_prewhere_if_final: 1,
  short_circuit_function_evaluation: 'disable',
  // These would take longer to plan and to compile than the statements take to run.
  optimize_and_compare_chain: 0,
  compile_expressions: 0,
  compile_aggregate_expressions: 0,
};

/** The right side of IN. As a scalar subquery, it runs once however many steps use it. */
export function onceForAll(column: string, select: string): string {
  return `(SELECT arrayJoin((SELECT groupArray(${column}) FROM (${select}))))`;
}

export async function openRows(store: Store, { from, to, service }: Window, traceId?: string): Promise<RowSource> {
  const at = (date: Date, shiftMs = 0): Date => new Date(Math.min(Math.max(date.getTime() + shiftMs, 0), LAST_MS));
  const conditions = ['Timestamp >= {earliest: DateTime64(9)}', 'Timestamp < {latest: DateTime64(9)}'];
  if (traceId !== undefined) {
    // Each has an index of its own for this.
    conditions.push(store.derivedComplete ? 'TraceKey = cityHash64({trace: String})' : 'TraceId = {trace: String}');
  }
  const inRange = conditions.join(' AND ');
  const params = {
    from: at(from),
    to: at(to),
    earliest: at(from, -MARGIN_MS),
    latest: at(to, MARGIN_MS),
    service: service ?? '',
    trace: traceId ?? '',
  };

  const onShards = (select: (from: (once: boolean, where: string) => string) => string): string => {
    if (store.derivedComplete) {
      return store.onShards((table) =>
        select((once, where) => `${table(SPAN_ROWS.name)} ${once ? 'FINAL' : ''} WHERE ${inRange} AND (${where})`),
      );
    }
    const derived = deriveRows({ ...store.spans, table: `(SELECT * FROM ${store.spans.table} WHERE ${inRange})` });
    const onceEach = 'LIMIT 1 BY cityHash64(TraceKey, ServiceKey, SpanKey)';
    return `(${select((once, where) => `(${derived}) WHERE ${where} ${once ? onceEach : ''}`)})`;
  };

  const layers = onShards((from) => `SELECT DISTINCT ServiceKey, LayerKey FROM ${from(false, IS_QUERY)}`);
  const services = await store.query<{ key: number }>(
    `SELECT ServiceKey AS key FROM ${layers} GROUP BY key HAVING min(LayerKey) != max(LayerKey)`,
    params,
    HINTS,
  );
  const allParams = { ...params, layered: services.map(({ key }) => key) };
  return {
    params: allParams,
    query: (sql, own) => store.query(sql, { ...allParams, ...own }, HINTS),
    onShards: (select) =>
      onShards((from) =>
        select({
          select: (columns, where = 'true') => `(SELECT ${columns} FROM ${from(true, where)})`,
          skim: (columns, where = 'true') => `(SELECT ${columns} FROM ${from(false, where)})`,
          layered: services.length > 0,
        }),
      ),
  };
}
