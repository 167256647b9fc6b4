import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { BoundedCache } from '#core/index.js';
import type { Connection } from './connection.js';

/** How often, and how far apart, we look for the winner's row on a replica that has not fetched it yet. */
const LOOKS = 20;
const LOOK_INTERVAL_MS = 250;

/** ClickHouse remembers the tokens of this many inserts, so a round this far ahead is one that it does not know. */
const REMEMBERED_ROUNDS = 10_000;

/** A round that we competed for, but whose winner's row could not be found. It may yet turn out to be ours. */
interface Unseen {
  readonly round: number;
  readonly owner: string;
  readonly since: number;
}

/**
 * ClickHouse has no unique keys, but of several inserts with one de-duplication token it keeps exactly one, also
 * across replicas. So each round of a key is one token, and whoever finds their own row afterwards has won. A caller
 * that read a stale round competes for one that is already decided, and loses. Leases run by the server's clock.
 */
export class Claims {
  readonly #unseen = new BoundedCache<string, Unseen>(1000);

  constructor(
    private readonly connection: Connection,
    private readonly table: string,
  ) {}

  async claim(key: string, leaseMs: number): Promise<boolean> {
    const { connection, table } = this;
    const [latest] = await connection.query<{ round: number; owner: string; held: number }>(
      `SELECT Round AS round, Owner AS owner, dateDiff('millisecond', At, now64(3)) < LeaseMs AS held
       FROM ${table} WHERE Key = {key: String} ORDER BY Round DESC, At, Owner LIMIT 1`,
      { key },
    );
    const unseen = this.#unseen.get(key);
    if (latest?.held) {
      if (latest.owner !== unseen?.owner) return false;
      // Our row has arrived at last. If we let it lie, then behind a slow replica nobody would ever win.
      this.#unseen.delete(key);
      return true;
    }

    let round = (latest?.round ?? 0) + 1;
    // A token can outlive its row, which expires. Or the row is on its way to this replica, so we wait out its lease.
    if (unseen && unseen.round >= round) {
      if (performance.now() - unseen.since < leaseMs) return false;
      round = unseen.round + REMEMBERED_ROUNDS;
    }

    const owner = randomUUID();
    await connection.insert({
      table,
      columns: ['Key', 'Round', 'Owner', 'LeaseMs'],
      format: 'JSONCompactEachRow',
      body: JSON.stringify([key, round, owner, Math.ceil(leaseMs)]),
      settings: { insert_deduplicate: 1, insert_deduplication_token: `${round} ${key}` },
    });

    const since = performance.now();
    for (let look = 0; look < LOOKS; look++) {
      const [winner] = await connection.query<{ owner: string }>(
        `SELECT Owner AS owner FROM ${table} WHERE Key = {key: String} AND Round = {round: UInt32} ORDER BY At, Owner`,
        { key, round },
      );
      if (winner) return winner.owner === owner;
      await sleep(LOOK_INTERVAL_MS);
    }
    this.#unseen.set(key, { round, owner, since });
    return false;
  }
}
