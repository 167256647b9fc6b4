import { setTimeout as sleep } from 'node:timers/promises';
import { type Connection, failedWith } from '../connection.js';
import { quoteName } from '../sql-text.js';
import { distributedOver, isFollowable, readCatalog } from './catalog.js';
import { alterTable, createDistributed, createTable, createView, dropTable } from './ddl.js';
import { deriveRows, VIEW_SETTINGS } from './derive-rows.js';
import { readLayout } from './layout.js';
import { findStep, type LoggedStep, logStep, MIGRATIONS_TABLE } from './migration-log.js';
import { MIGRATIONS, viewsOf } from './migrations.js';
import { ALL_SPANS, onCluster, ownName, ownTable, type Place, storageOf, viewOf } from './place.js';
import { spanColumns } from './span-columns.js';
import { SPANS_TABLE } from './spans-table.js';
import type { DerivedTable, Migration, TableDefinition } from './table-definition.js';

/** What a statement with IF NOT EXISTS can still fail with, while another replica runs the same one. */
const RACES = [
  'TABLE_ALREADY_EXISTS',
  'DATABASE_ALREADY_EXISTS',
  'REPLICA_ALREADY_EXISTS',
  'TABLE_IS_READ_ONLY',
  'CANNOT_ASSIGN_ALTER',
];
const ATTEMPTS = 5;

interface Plan {
  readonly steps: readonly LoggedStep[];
  /** Whether to try each view's insert first. One that lacks a right, or cannot run, would fail the Collector's. */
  readonly tryViews: boolean;
}

/**
 * Applies the migrations that `steps` lacks. There is no lock that a dead replica could leave behind: each statement
 * does nothing where it has already run, and a migration is logged as applied only after its last one.
 */
export async function migrate(connection: Connection, place: Place, plan: Plan): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await applyMissing(connection, place, plan);
    } catch (error) {
      if (attempt === ATTEMPTS || !failedWith(error, ...RACES)) throw error;
      await sleep(attempt * 200);
    }
  }
}

async function applyMissing(connection: Connection, place: Place, { steps, tryViews }: Plan): Promise<void> {
  const catalog = await readCatalog(connection, place);
  const followable = await isFollowable(connection, catalog.get(place.table));
  const isApplied = ({ version }: Migration): boolean => findStep(steps, version, 'applied') !== undefined;
  const exists = (name: string): boolean => catalog.has(ownName(place, name));
  // Someone dropped it, or the spans were a view until now. Either way, the derived table lacks spans.
  const lacksView = ({ derived }: Migration): boolean =>
    followable && derived.some((table) => !viewsOf(table).some(exists));
  const missing = MIGRATIONS.filter((migration) => !isApplied(migration) || lacksView(migration));
  if (missing.length === 0) return;

  const shards = await ensureSpansTable(connection, place);
  const layout = await readLayout(connection, place);
  // The views go on the tables that hold the rows, where they see every insert, whichever way it came.
  const spans = layout.sourceOf(quoteName(shards.database, shards.table));
  await createOwnTable(connection, place, MIGRATIONS_TABLE);
  if (place.cluster) {
    const shardBy = followable ? `cityHash64(${layout.traceId})` : undefined;
    await connection.command(createDistributed(place, ALL_SPANS, shards, shardBy));
  }

  for (const migration of missing) {
    const { version, tables, derived, renews, alters = [] } = migration;
    await logStep(connection, place, version, isApplied(migration) ? 'restarted' : 'started');
    for (const table of tables) await createOwnTable(connection, place, table);
    for (const { table, change } of alters) {
      const name = ownName(place, storageOf(place, table, 'everywhere'));
      await connection.command(alterTable(place, name, 'everywhere', change));
    }
    // Where no view was there, all spans are yet to be derived, and none needs deriving again.
    if (renews && !viewsOf(renews.table).some(exists)) await logStep(connection, place, version, 'backfilled');
    for (const table of followable ? [...derived, ...(renews ? [renews.table] : [])] : []) {
      const [view, ...earlier] = viewsOf(table);
      await createOwnTable(connection, place, table);
      if (tryViews) await deriveRows(connection, place, table, { spans }, { where: '0' });
      await connection.command(
        createView(place, view, table.name, `${table.select(spanColumns(spans))}\n${VIEW_SETTINGS}`),
      );
      // Only now, so that every span reaches one of the two. Without the right to drop it, both go on.
      for (const oldView of [...earlier, ...(table.replaces ? [viewOf(table.replaces.name)] : [])].filter(exists)) {
        await connection.command(dropTable(place, oldView, 'VIEW')).catch((error: unknown) => {
          if (!failedWith(error, 'ACCESS_DENIED')) throw error;
        });
      }
    }
    await logStep(connection, place, version, 'applied');
  }
}

async function createOwnTable(
  connection: Connection,
  place: Place,
  table: TableDefinition | DerivedTable,
): Promise<void> {
  const spread = 'shardBy' in table ? 'sharded' : 'everywhere';
  const storage = storageOf(place, table.name, spread);
  await connection.command(createTable(place, ownTable(place, storage), table, spread));
  if (storage === table.name) return;
  // A table that is not sharded keeps all its rows on the first shard, where claims can meet.
  const shardBy = 'shardBy' in table ? table.shardBy : '0';
  await connection.command(createDistributed(place, table.name, { ...place, table: ownName(place, storage) }, shardBy));
}

/** Returns the table that holds the spans, which for a Distributed table is the one behind it. */
async function ensureSpansTable(connection: Connection, place: Place): Promise<Place> {
  const existing = (await readCatalog(connection, place)).get(place.table);
  if (existing) return { ...(distributedOver(existing) ?? place), cluster: place.cluster };

  // A user may have the right to create tables, and not databases.
  const databases = await connection.query('SELECT 1 FROM system.databases WHERE name = {name: String}', {
    name: place.database,
  });
  if (databases.length === 0) {
    await connection.command(`CREATE DATABASE IF NOT EXISTS ${quoteName(place.database)} ${onCluster(place)}`);
  }
  await connection.command(createTable(place, quoteName(place.database, place.table), SPANS_TABLE, 'sharded'));
  return place;
}
