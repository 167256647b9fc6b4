import type { Connection, QueryParams } from '../connection.js';
import { quoteName } from '../sql-text.js';
import type { SpanSource } from '../store.js';
import { MIGRATIONS } from './migrations.js';
import { ownTable, type Place } from './place.js';
import { spanColumns, traceStateOf } from './span-columns.js';
import type { DerivedTable } from './table-definition.js';

/** There is nothing for the optimiser or the compiler to gain, and each would add its time to every insert. */
export const VIEW_SETTINGS = 'SETTINGS query_plan_enable_optimizations = 0, compile_expressions = 0';

/** Where a derived table's rows come from. */
export interface Sources {
  readonly spans: SpanSource;
  /** The table that it replaces, while that exists. It may have outlived some of the spans. */
  readonly replaced?: string | undefined;
}

/** A SELECT of the table's rows, for the spans that match `where`: a condition on `Timestamp` and `TraceId`. */
export function selectDerived(table: DerivedTable, { spans, replaced }: Sources, where: string): string {
  const chosen = `(SELECT * FROM ${spans.table} WHERE ${where})`;
  const selects = [spanColumns({ ...spans, table: chosen })];
  if (replaced && table.replaces) {
    const stillThere = `SELECT cityHash64(TraceId, SpanId) FROM ${spans.table} WHERE ${where}`;
    const outlived = `SELECT * FROM ${replaced} WHERE ${where} AND cityHash64(TraceId, SpanId) GLOBAL NOT IN (${stillThere})`;
    selects.push(table.replaces.asSpans(`(${outlived})`));
  }
  const typed = Object.entries(table.columns).map(
    ([name, type]) => `CAST(derived.${name} AS ${type.replace(/ CODEC\(.*/, '')}) AS ${name}`,
  );
  return selects
    .map((select) => `SELECT ${typed.join(', ')} FROM (${table.select(select)}) AS derived`)
    .join('\nUNION ALL ');
}

/**
 * A SELECT of the rows that the table holds, which are `stored`, and of those that its renewals have yet to add for the
 * spans that match `where`.
 */
export function selectRenewed(table: DerivedTable, stored: string, spans: SpanSource, where: string): string {
  const added = MIGRATIONS.flatMap(({ renews }) =>
    renews?.table === table
      ? selectDerived(table, { spans }, `${where} AND ${renews.differsWhere(traceStateOf(spans))}`)
      : [],
  );
  return [`SELECT ${Object.keys(table.columns).join(', ')} FROM ${stored}`, ...added].join('\nUNION ALL ');
}

/** Does for the spans that match `where` what the table's view does for new ones. */
export async function deriveRows(
  connection: Connection,
  place: Place,
  table: DerivedTable,
  sources: Sources,
  { where, params }: { where: string; params?: QueryParams },
): Promise<void> {
  const names = Object.keys(table.columns).map((name) => quoteName(name));
  await connection.command(
    `INSERT INTO ${ownTable(place, table.name)} (${names.join(', ')}) ${selectDerived(table, sources, where)}`,
    params,
    {
      distributed_foreground_insert: 1,
      // A parallel insert would leave each row on its span's shard, rather than its trace's.
      parallel_distributed_insert_select: 0,
    },
  );
}
