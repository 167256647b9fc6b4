import { quoteName, quoteString } from '../sql-text.js';
import { onCluster, ownTable, type Place, type Spread } from './place.js';
import type { DerivedTable, TableDefinition } from './table-definition.js';

/** The comment by which we know a table that we made. */
export const OUR_COMMENT = 'Made by querytap';

/** A shard that is back gets the rows that waited for it within a second, many inserts at a time. */
const QUEUE_SETTINGS =
  'background_insert_max_sleep_time_ms = 1000, background_insert_batch = 1, background_insert_split_batch_on_failure = 1';

export function createTable(
  place: Place,
  table: string,
  definition: TableDefinition | DerivedTable,
  spread: Spread,
): string {
  const { engine, partitionBy, orderBy, settings } = definition;
  return `CREATE TABLE IF NOT EXISTS ${table} ${onCluster(place)} (${columnsOf(definition)})
    ENGINE = ${engineIn(place, engine, spread)}
    ${partitionBy ? `PARTITION BY ${partitionBy}` : ''}
    ORDER BY ${orderBy}
    ${settings ? `SETTINGS ${settings}` : ''}
    COMMENT ${quoteString(OUR_COMMENT)}`;
}

function columnsOf(definition: TableDefinition | DerivedTable): string {
  if (!('projection' in definition)) return definition.columns;
  return [
    ...Object.entries(definition.columns).map((column) => column.join(' ')),
    `PROJECTION ${definition.projection}`,
  ].join(',\n');
}

function engineIn({ cluster, replicatedDatabase }: Place, engine: string, spread: Spread): string {
  if (replicatedDatabase) return `Replicated${engine}`;
  if (!cluster) return engine;
  const [, family, own] = /^(\w+)(?:\((.*)\))?$/s.exec(engine) ?? [];
  const [group, replica] = spread === 'sharded' ? ['{shard}', '{replica}'] : ['querytap-all', '{shard}-{replica}'];
  const replication = [`'/clickhouse/tables/${group}/{database}/{table}'`, `'${replica}'`];
  return `Replicated${family}(${[...replication, ...(own ? [own] : [])].join(', ')})`;
}

/**
 * Our table `name`, which stands for the table `shards` on all shards of its cluster. Without `shardBy` it takes
 * no inserts, and ClickHouse finds its columns by itself, as it must for a view.
 */
export function createDistributed(place: Place, name: string, shards: Place, shardBy?: string): string {
  const target = [shards.cluster ?? '', shards.database, shards.table].map(quoteString).join(', ');
  return `CREATE TABLE IF NOT EXISTS ${ownTable(place, name)} ${onCluster(place)}
    ${shardBy ? `AS ${quoteName(shards.database, shards.table)}` : ''}
    ENGINE = Distributed(${shardBy ? `${target}, ${shardBy}` : target})
    SETTINGS ${QUEUE_SETTINGS}
    COMMENT ${quoteString(OUR_COMMENT)}`;
}

/** The view runs with our rights, so that the Collector's user needs none but INSERT on its own table. */
export function createView(place: Place, view: string, name: string, select: string): string {
  return `CREATE MATERIALIZED VIEW IF NOT EXISTS ${ownTable(place, view)} ${onCluster(place)}
    TO ${ownTable(place, name)}
    DEFINER = CURRENT_USER SQL SECURITY DEFINER
    AS ${select}`;
}

/** A table that is the same everywhere is one group of replicas, which pass the change on by themselves. */
export function alterTable(place: Place, table: string, spread: Spread, change: string): string {
  return `ALTER TABLE ${quoteName(place.database, table)} ${spread === 'sharded' ? onCluster(place) : ''} ${change}`;
}

/** Without SYNC, a replicated table keeps its path in Keeper for minutes, and cannot be made again until then. */
export function dropTable(place: Place, name: string, kind: 'TABLE' | 'VIEW' = 'TABLE'): string {
  return `DROP ${kind} IF EXISTS ${ownTable(place, name)} ${onCluster(place)} SYNC`;
}
