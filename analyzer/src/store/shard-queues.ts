import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from './connection.js';
import { queryEveryNode } from './every-node.js';
import { TRACE_ROWS } from './schema/formats/trace-rows.js';
import { ownName, type Place } from './schema/place.js';

const PATIENCE_MS = 5000;
const LOOK_INTERVAL_MS = 100;

/**
 * A Distributed table acknowledges the Collector's insert once the rows for other shards are in a queue on its disk.
 * They wait there for a moment, or after an outage until the shard has caught up. This waits until each queue has been
 * seen empty, when all that was in it has arrived, and returns false if that takes too long.
 */
export async function awaitShardQueues(connection: Connection, place: Place): Promise<boolean> {
  const { cluster, database, table } = place;
  if (!cluster) return true;
  const listFilled = async (): Promise<string[]> => {
    const queues = await queryEveryNode<{ queue: string }>(
      connection,
      cluster,
      `SELECT concat(hostName(), ' ', toString(tcpPort()), ' ', name) AS queue
       FROM system.tables
       WHERE database = {database: String} AND name IN {names: Array(String)} AND engine = 'Distributed' AND total_bytes > 0`,
      { database, names: [table, ownName(place, TRACE_ROWS.name)] },
    );
    return queues.map(({ queue }) => queue);
  };

  const until = performance.now() + PATIENCE_MS;
  let waiting = await listFilled();
  while (waiting.length > 0 && performance.now() < until) {
    await sleep(LOOK_INTERVAL_MS);
    const filled = await listFilled();
    waiting = waiting.filter((queue) => filled.includes(queue));
  }
  return waiting.length === 0;
}
