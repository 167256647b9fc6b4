import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from '../connection.js';
import type { SpanSource } from '../store.js';
import { deriveRows } from './derive-rows.js';
import { findStep, logStep, readSteps, type Step } from './migration-log.js';
import { MIGRATIONS, type Migration } from './migrations.js';
import type { Place } from './place.js';

export interface Backfill {
  readonly connection: Connection;
  readonly place: Place;
  readonly spans: SpanSource;
  /** How long an insert that began before the views were made, and that they therefore miss, may take to finish. */
  readonly settleMs: number;
  /** Whether this process, and no other replica, is to do the work named `key`. */
  claim(key: string): Promise<boolean>;
  readonly signal?: AbortSignal;
}

/** An hour that has spans. Times are nanoseconds. */
interface Hour {
  readonly hour: number;
  readonly first: string;
  readonly last: string;
}

/**
 * Derives the rows of spans that were stored before the views were made, an hour at a time, and logs each hour so
 * that a restart goes on from there. Returns false if some hours are in another replica's hands.
 */
export async function backfill(work: Backfill): Promise<boolean> {
  for (const migration of MIGRATIONS) {
    if (!(await backfillMigration(work, migration))) return false;
  }
  return true;
}

async function backfillMigration(work: Backfill, { version, derived }: Migration): Promise<boolean> {
  const { connection, place, spans, signal } = work;
  const steps = await readSteps(connection, place);
  if (findStep(steps, version, 'backfilled')) return true;
  const applied = findStep(steps, version, 'applied');
  if (!applied) return false;
  if (applied.ageMs < work.settleMs) await sleep(work.settleMs - applied.ageMs, undefined, { signal, ref: false });

  let complete = true;
  for (const { hour, first, last } of await listHours(connection, spans)) {
    signal?.throwIfAborted();
    const step: Step = `backfilled hour ${hour}`;
    if (findStep(steps, version, step)) continue;
    if (!(await work.claim(`migration ${version}: ${step}`))) {
      complete = false;
      continue;
    }
    // Another replica may have done this hour, and its claim have run out, since we read the log.
    if (findStep(await readSteps(connection, place), version, step)) continue;
    const where =
      'Timestamp BETWEEN fromUnixTimestamp64Nano({first: Int64}) AND fromUnixTimestamp64Nano({last: Int64})';
    for (const table of derived) await deriveRows(connection, place, table, spans, { where, params: { first, last } });
    await logStep(connection, place, version, step);
  }
  if (complete) await logStep(connection, place, version, 'backfilled');
  return complete;
}

function listHours(connection: Connection, spans: SpanSource): Promise<Hour[]> {
  return connection.query<Hour>(
    `WITH toUnixTimestamp64Nano(Timestamp) AS ns
     SELECT intDiv(ns, 3600000000000) AS hour, toString(min(ns)) AS first, toString(max(ns)) AS last
     FROM ${spans.table}
     GROUP BY hour
     ORDER BY hour`,
  );
}
