import type { Connection } from '../connection.js';
import { ownName, type Place } from './place.js';

export interface CatalogEntry {
  readonly name: string;
  readonly engine: string;
  /** The engine with its arguments, keys, TTL and settings. */
  readonly definition: string;
  readonly comment: string;
}

/** The table of spans and our own tables, by name, as far as they exist and the user may see them. */
export type Catalog = ReadonlyMap<string, CatalogEntry>;

export async function readCatalog(connection: Connection, place: Place): Promise<Catalog> {
  const entries = await connection.query<CatalogEntry>(
    `SELECT name, engine, engine_full AS definition, comment
     FROM system.tables
     WHERE database = {database: String} AND (name = {table: String} OR startsWith(name, {prefix: String}))`,
    { database: place.database, table: place.table, prefix: ownName(place, '') },
  );
  return new Map(entries.map((entry) => [entry.name, entry]));
}

/** The tables that a Distributed table stands for. */
export function distributedOver(entry: CatalogEntry | undefined): Place | undefined {
  if (entry?.engine !== 'Distributed') return undefined;
  const [cluster, database, table] = Array.from(entry.definition.matchAll(/'((?:[^'\\]|\\.)*)'/g), ([, text = '']) =>
    text.replace(/\\(.)/g, '$1'),
  );
  return cluster && database && table ? { cluster, database, table } : undefined;
}

/**
 * Whether a materialized view would see each span that the table gains. On a view or a Merge table, ClickHouse accepts
 * one and never runs it. A table that does not exist yet will be made so that it does.
 */
export async function isFollowable(connection: Connection, spans: CatalogEntry | undefined): Promise<boolean> {
  if (!spans) return true;
  const behind = distributedOver(spans);
  const holder = behind ? (await readCatalog(connection, behind)).get(behind.table) : spans;
  // A user may be allowed to see the Distributed table alone.
  return holder?.engine.endsWith('MergeTree') ?? true;
}
