import { setTimeout as sleep } from 'node:timers/promises';
import { type Connection, failedWith, type QueryParams, StatementError } from '../connection.js';
import type { SpanSource } from '../store.js';
import { readCatalog } from './catalog.js';
import { dropTable } from './ddl.js';
import { deriveRows } from './derive-rows.js';
import { findStep, logStep, type MigrationStep, readSteps } from './migration-log.js';
import { MIGRATIONS, viewsOf } from './migrations.js';
import { ownName, ownTable, type Place, storageOf, viewOf } from './place.js';
import { traceStateOf } from './span-columns.js';
import type { Migration } from './table-definition.js';

export interface Backfill {
  readonly connection: Connection;
  readonly place: Place;
  readonly spans: SpanSource;
  /** How long an insert that began before the views were made, and that they therefore miss, may take to finish. */
  readonly settleMs: number;
  /** Whether this process, and no other replica, is to do the work named `key`. */
  claim(key: string): Promise<boolean>;
  readonly signal?: AbortSignal;
  /** What earlier tries have learned. */
  readonly stepSize?: StepSize;
}

const HOUR_NS = 3_600_000_000_000n;

/** How much of an hour one statement derives. A statement that was too much would otherwise be sent again for ever. */
export class StepSize {
  #stepNs = HOUR_NS;

  async cover(first: bigint, last: bigint, derive: (times: QueryParams) => Promise<void>): Promise<void> {
    try {
      for (let from = first; from <= last; from += this.#stepNs) {
        const to = from + this.#stepNs - 1n;
        await derive({ first: String(from), last: String(to < last ? to : last) });
      }
    } catch (error) {
      const wasCut = !(error instanceof StatementError);
      const overLimit = failedWith(error, 'TIMEOUT_EXCEEDED', 'TOO_SLOW', 'MEMORY_LIMIT_EXCEEDED');
      if ((wasCut || overLimit) && this.#stepNs > HOUR_NS / 1024n) this.#stepNs /= 4n;
      throw error;
    }
  }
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
  const catalog = await readCatalog(work.connection, work.place);
  for (const migration of MIGRATIONS.filter(({ derived, renews }) => derived.length > 0 || renews)) {
    const replaced = replacedBy(migration).filter((name) => catalog.has(ownName(work.place, name)));
    if (!(await backfillMigration(work, migration, replaced))) return false;
  }
  return true;
}

const replacedBy = ({ derived }: Migration): string[] => derived.flatMap(({ replaces }) => replaces?.name ?? []);

/** Drops the derived tables and views of earlier formats. Call it once the backfill is complete, and no replica reads them. */
export async function dropReplaced(connection: Connection, place: Place): Promise<void> {
  const catalog = await readCatalog(connection, place);
  const exists = (name: string): boolean => catalog.has(ownName(place, name));
  for (const view of MIGRATIONS.flatMap(({ renews }) => (renews ? viewsOf(renews.table).slice(1) : []))) {
    if (exists(view)) await connection.command(dropTable(place, view, 'VIEW'));
  }
  for (const table of MIGRATIONS.flatMap(replacedBy)) {
    // The view is dropped first, because a view without its table would fail the Collector's inserts.
    if (exists(viewOf(table))) await connection.command(dropTable(place, viewOf(table), 'VIEW'));
    for (const name of [...new Set([table, storageOf(place, table, 'sharded')])].filter(exists)) {
      await connection.command(dropTable(place, name), {}, { max_table_size_to_drop: 0 });
    }
  }
}

/** `replaced` are the earlier tables that are still there. */
async function backfillMigration(
  work: Backfill,
  { version, derived, renews }: Migration,
  replaced: string[],
): Promise<boolean> {
  const { connection, place, spans, signal, stepSize = new StepSize() } = work;
  const steps = await readSteps(connection, place);
  if (findStep(steps, version, 'backfilled')) return true;
  const applied = findStep(steps, version, 'applied');
  if (!applied) return false;
  if (applied.ageMs < work.settleMs) await sleep(work.settleMs - applied.ageMs, undefined, { signal, ref: false });

  let complete = true;
  const sources = [spans.table, ...replaced.map((name) => ownTable(place, name))];
  const wanted = renews ? renews.differsWhere(traceStateOf(spans)) : 'true';
  for (const { hour, first, last } of await listHours(connection, sources, wanted)) {
    signal?.throwIfAborted();
    const step: MigrationStep = `backfilled hour ${hour}`;
    if (findStep(steps, version, step)) continue;
    if (!(await work.claim(`migration ${version}: ${step}`))) {
      complete = false;
      continue;
    }
    // Another replica may have done this hour, and its claim have run out, since we read the log.
    if (findStep(await readSteps(connection, place), version, step)) continue;
    const where = `Timestamp BETWEEN fromUnixTimestamp64Nano({first: Int64}) AND fromUnixTimestamp64Nano({last: Int64}) AND ${wanted}`;
    for (const table of renews ? [renews.table] : derived) {
      const earlier = replaced.find((name) => name === table.replaces?.name);
      const from = { spans, replaced: earlier && ownTable(place, earlier) };
      await stepSize.cover(BigInt(first), BigInt(last), (params) =>
        deriveRows(connection, place, table, from, { where, params }),
      );
    }
    await logStep(connection, place, version, step);
  }
  if (complete) await logStep(connection, place, version, 'backfilled');
  return complete;
}

function listHours(connection: Connection, tables: readonly string[], wanted: string): Promise<Hour[]> {
  return connection.query<Hour>(
    `WITH toUnixTimestamp64Nano(Timestamp) AS ns
     SELECT intDiv(ns, 3600000000000) AS hour, toString(min(ns)) AS first, toString(max(ns)) AS last
     FROM (${tables.map((table) => `SELECT Timestamp FROM ${table} WHERE ${wanted}`).join(' UNION ALL ')})
     GROUP BY hour
     ORDER BY hour`,
  );
}
