import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Connection } from './connection.js';
import { EmbeddedConnection } from './embedded/embedded-connection.js';
import { DERIVED_TABLES } from './schema/derived-tables.js';
import { SERVICE_TABLES } from './schema/service-tables.js';
import { SPANS_TABLE } from './schema/spans-table.js';
import type { TableDefinition } from './schema/table-definition.js';
import { quoteName } from './sql-text.js';
import type { Store } from './store.js';

let temporary: { connection: EmbeddedConnection; users: number } | undefined;
let databases = 0;

/** An empty store that is deleted when it is closed. Several can be open at once. */
export function openTemporaryStore(): Promise<Store> {
  temporary ??= { connection: new EmbeddedConnection(mkdtempSync(join(tmpdir(), 'querytap-'))), users: 0 };
  const engine = temporary;
  engine.users++;
  return prepare(engine.connection, `temporary_${++databases}`, async () => {
    if (--engine.users > 0) return;
    temporary = undefined;
    await engine.connection.close();
    rmSync(engine.connection.location, { recursive: true, force: true });
  });
}

export function openEmbeddedStore(directory: string): Promise<Store> {
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  const connection = new EmbeddedConnection(resolve(directory));
  return prepare(connection, 'otel', () => connection.close());
}

async function prepare(connection: Connection, database: string, close: () => Promise<void>): Promise<Store> {
  const table = (name: string): string => quoteName(database, `querytap_${name}`);
  const spans = { table: quoteName(database, 'otel_traces'), attributes: 'map' } as const;
  const create = (name: string, { columns, engine, partitionBy, orderBy, settings }: TableDefinition): Promise<void> =>
    connection.command(`CREATE TABLE IF NOT EXISTS ${name} (${columns}) ENGINE = ${engine}
      ${partitionBy ? `PARTITION BY ${partitionBy}` : ''} ORDER BY ${orderBy} ${settings ? `SETTINGS ${settings}` : ''}`);
  await connection.command(`CREATE DATABASE IF NOT EXISTS ${quoteName(database)}`);
  await create(spans.table, SPANS_TABLE);
  for (const definition of [...DERIVED_TABLES, ...SERVICE_TABLES]) await create(table(definition.name), definition);
  for (const { name, select } of DERIVED_TABLES) {
    await connection.command(
      `CREATE MATERIALIZED VIEW IF NOT EXISTS ${table(`${name}_mv`)} TO ${table(name)} AS ${select(spans)}`,
    );
  }
  return {
    location: connection.location,
    query: (...statement) => connection.query(...statement),
    command: (...statement) => connection.command(...statement),
    insert: (insert) => connection.insert(insert),
    close,
    spans,
    table,
    writable: true,
    hasTables: true,
    derivedComplete: true,
    sharded: false,
  };
}
