import type { Connection, QueryParams } from '../connection.js';
import { quoteName } from '../sql-text.js';
import type { SpanSource } from '../store.js';
import { ownTable, type Place } from './place.js';
import type { DerivedTable } from './table-definition.js';

/** Does for the spans that match `where` what the table's view does for new ones. */
export async function deriveRows(
  connection: Connection,
  place: Place,
  table: DerivedTable,
  spans: SpanSource,
  { where, params }: { where: string; params?: QueryParams },
): Promise<void> {
  const select = table.select({ ...spans, table: `(SELECT * FROM ${spans.table} WHERE ${where})` });
  // A view matches columns by name, but INSERT by position.
  const columns = await connection.query<{ name: string }>(`DESCRIBE (${select})`, params);
  const names = columns.map(({ name }) => quoteName(name)).join(', ');
  await connection.command(`INSERT INTO ${ownTable(place, table.name)} (${names}) ${select}`, params, {
    distributed_foreground_insert: 1,
    // That would leave each row on its span's shard, rather than its trace's.
    parallel_distributed_insert_select: 0,
  });
}
