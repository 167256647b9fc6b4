import { type Connection, type QueryParams, StatementError } from './connection.js';
import { quoteString } from './sql-text.js';

/** Runs a SELECT on every node of a cluster. While one is down, it runs on one replica of each shard instead. */
export function queryEveryNode<Row>(
  connection: Connection,
  cluster: string,
  select: string,
  params: QueryParams,
): Promise<Row[]> {
  const on = (nodes: string): Promise<Row[]> =>
    connection.query(`SELECT * FROM ${nodes}(${quoteString(cluster)}, view(${select}))`, params);
  return on('clusterAllReplicas').catch((error: unknown) => {
    if (error instanceof StatementError) return on('cluster');
    throw error;
  });
}
