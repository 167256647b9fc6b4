import { type Connection, failedWith } from './connection.js';
import { queryEveryNode } from './every-node.js';
import { distributedOver } from './schema/catalog.js';
import { TRACE_ROWS } from './schema/formats/trace-rows.js';
import { ownName, type Place, storageOf } from './schema/place.js';
import type { Survey } from './schema/survey.js';

/** The tables, each as `database.table`, that hold spans or their derived rows and that may be replicated. */
export function replicatedTables({ place, catalog }: Survey): string[] {
  return [place.table, ownName(place, storageOf(place, TRACE_ROWS.name, 'sharded'))].flatMap((table) => {
    const behind = distributedOver(catalog.get(table));
    if (behind) return `${behind.database}.${behind.table}`;
    return catalog.get(table)?.engine.startsWith('Replicated') ? `${place.database}.${table}` : [];
  });
}

/**
 * Gives the age in milliseconds of the oldest insert that some replica has yet to fetch. ClickHouse passes over a stale
 * replica for a Distributed table, but not for the `cluster(…, view(…))` that reports use, and a balancer does not either.
 */
export async function readReplicaDelay(
  connection: Connection,
  place: Place,
  tables: readonly string[],
): Promise<number> {
  if (tables.length === 0) return 0;
  const select = `SELECT max(absolute_delay) AS seconds FROM system.replicas
    WHERE concat(database, '.', table) IN {tables: Array(String)}`;
  // A Replicated database is a cluster of its own name.
  const cluster = place.cluster ?? (place.replicatedDatabase ? place.database : undefined);
  try {
    const nodes = await (cluster
      ? queryEveryNode<{ seconds: number }>(connection, cluster, select, { tables })
      : connection.query<{ seconds: number }>(select, { tables }));
    return Math.max(0, ...nodes.map(({ seconds }) => seconds * 1000));
  } catch (error) {
    if (failedWith(error, 'ACCESS_DENIED')) return 0;
    throw error;
  }
}
