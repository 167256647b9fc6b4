import { setTimeout as sleep } from 'node:timers/promises';
import { type Connection, failedWith } from '../connection.js';
import { quoteName } from '../sql-text.js';
import { distributedOver, readCatalog } from './catalog.js';
import { createDistributed, createTable, createView, dropTable } from './ddl.js';
import { deriveRows, VIEW_SETTINGS } from './derive-rows.js';
import { detectAttributes } from './layout.js';
import { findStep, type LoggedStep, logStep, MIGRATIONS_TABLE } from './migration-log.js';
import { MIGRATIONS } from './migrations.js';
import { onCluster, ownName, ownTable, type Place, shardOf } from './place.js';
import { spanColumns } from './span-columns.js';
import { SPANS_TABLE } from './spans-table.js';

/** In a cluster, our Distributed table over the spans of all shards. */
export const ALL_SPANS = 'spans';

/** What a statement with IF NOT EXISTS can still fail with, while another replica runs the same one. */
const RACES = ['TABLE_ALREADY_EXISTS', 'DATABASE_ALREADY_EXISTS', 'REPLICA_ALREADY_EXISTS', 'TABLE_IS_READ_ONLY'];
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
  const missing = MIGRATIONS.filter(({ version }) => !findStep(steps, version, 'applied'));
  if (missing.length === 0) return;

  const shards = await ensureSpansTable(connection, place);
  // The views go on the tables that hold the rows, where they see every insert, whichever way it came.
  const spans = {
    table: quoteName(shards.database, shards.table),
    attributes: await detectAttributes(connection, place),
  };
  const catalog = await readCatalog(connection, place);
  await connection.command(createTable(place, ownTable(place, MIGRATIONS_TABLE.name), MIGRATIONS_TABLE, 'everywhere'));
  if (place.cluster) await connection.command(createDistributed(place, ALL_SPANS, shards, 'cityHash64(TraceId)'));

  for (const { version, tables, derived, alters = [] } of missing) {
    await logStep(connection, place, version, 'started');
    for (const table of tables) {
      await connection.command(createTable(place, ownTable(place, table.name), table, 'everywhere'));
    }
    for (const { table, change } of alters) {
      await connection.command(`ALTER TABLE ${ownTable(place, table)} ${onCluster(place)} ${change}`);
    }
    for (const table of derived) {
      const shard = shardOf(place, table.name);
      await connection.command(createTable(place, ownTable(place, shard), table, 'sharded'));
      if (place.cluster) {
        const ownShards = { ...place, table: ownName(place, shard) };
        await connection.command(createDistributed(place, table.name, ownShards, table.shardBy));
      }
      if (tryViews) await deriveRows(connection, place, table, { spans }, { where: '0' });
      await connection.command(createView(place, table.name, `${table.select(spanColumns(spans))}\n${VIEW_SETTINGS}`));
      // Only now, so that every span reaches one of the two.
      const oldView = table.replaces && `${table.replaces.name}_mv`;
      if (oldView && catalog.has(ownName(place, oldView))) await connection.command(dropTable(place, oldView, 'VIEW'));
    }
    await logStep(connection, place, version, 'applied');
  }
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
