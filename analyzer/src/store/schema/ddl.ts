import { quoteName, quoteString } from '../sql-text.js';
import { onCluster, ownTable, type Place } from './place.js';
import type { DerivedTable, TableDefinition } from './table-definition.js';

/** The comment by which we know a table that we made. */
export const OUR_MARK = 'Made by querytap';

/** In a cluster, a table's rows are either spread over the shards, or the same on every node. */
export type Spread = 'sharded' | 'everywhere';

export function createTable(
  place: Place,
  table: string,
  definition: TableDefinition | DerivedTable,
  spread: Spread,
): string {
  const { engine, partitionBy, orderBy, settings } = definition;
  return `CREATE TABLE IF NOT EXISTS ${table} ${onCluster(place)} (${columnsOf(definition)})
    ENGINE = ${place.cluster ? replicated(engine, spread) : engine}
    ${partitionBy ? `PARTITION BY ${partitionBy}` : ''}
    ORDER BY ${orderBy}
    ${settings ? `SETTINGS ${settings}` : ''}
    COMMENT ${quoteString(OUR_MARK)}`;
}

function columnsOf(definition: TableDefinition | DerivedTable): string {
  if (!('projection' in definition)) return definition.columns;
  return [
    ...Object.entries(definition.columns).map((column) => column.join(' ')),
    `PROJECTION ${definition.projection}`,
  ].join(',\n');
}

function replicated(engine: string, spread: Spread): string {
  const [, family, own] = /^(\w+)(?:\((.*)\))?$/s.exec(engine) ?? [];
  const [group, replica] = spread === 'sharded' ? ['{shard}', '{replica}'] : ['querytap-all', '{shard}-{replica}'];
  const replication = [`'/clickhouse/tables/${group}/{database}/{table}'`, `'${replica}'`];
  return `Replicated${family}(${[...replication, ...(own ? [own] : [])].join(', ')})`;
}

/** Our table `name`, which stands for the table `shards` on all shards of its cluster. */
export function createDistributed(place: Place, name: string, shards: Place, shardBy: string): string {
  const target = [shards.cluster ?? '', shards.database, shards.table].map(quoteString).join(', ');
  return `CREATE TABLE IF NOT EXISTS ${ownTable(place, name)} ${onCluster(place)}
    AS ${quoteName(shards.database, shards.table)}
    ENGINE = Distributed(${target}, ${shardBy})
    COMMENT ${quoteString(OUR_MARK)}`;
}

/** The view runs with our rights, so that the Collector's user needs none but INSERT on its own table. */
export function createView(place: Place, name: string, select: string): string {
  return `CREATE MATERIALIZED VIEW IF NOT EXISTS ${ownTable(place, `${name}_mv`)} ${onCluster(place)}
    TO ${ownTable(place, name)}
    DEFINER = CURRENT_USER SQL SECURITY DEFINER
    AS ${select}`;
}

export function dropTable(place: Place, name: string, kind: 'TABLE' | 'VIEW' = 'TABLE'): string {
  return `DROP ${kind} IF EXISTS ${ownTable(place, name)} ${onCluster(place)}`;
}
