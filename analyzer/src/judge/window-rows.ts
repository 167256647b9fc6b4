import type { QueryParams } from '../store/connection.js';
import type { Store } from '../store/store.js';
import { IN_SERVICE, IS_QUERY, openRows, type Window } from './row-source.js';
import { isNoTwin } from './twins.js';

/**
 * A SELECT of the requests and queries that start in the window, each once. It has `IsQuery` and the columns of the
 * derived table, of which `Text` and `Name` are not masked: pass them through `statementOf` and `maskName`.
 */
export async function windowRows(store: Store, window: Window): Promise<{ sql: string; params: QueryParams }> {
  const source = await openRows(store, window);
  const where = `Timestamp >= {from: DateTime64(3)} AND Timestamp < {to: DateTime64(3)} AND Kind != 'span'
    AND ${IN_SERVICE}`;
  const table = source.onShards(
    (rows) => `SELECT * FROM ${rows.select(`*, ${IS_QUERY} AS IsQuery`, `${where} AND ${isNoTwin(rows)}`)}`,
  );
  return { sql: `SELECT * FROM ${table}`, params: source.params };
}
