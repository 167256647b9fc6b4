import { randomUUID } from 'node:crypto';
import { ClickHouseLogLevel, createClient } from '@clickhouse/client';
import { afterAll, beforeAll, onTestFinished, vi } from 'vitest';
import { openServerStore, type ServerStoreOptions } from '../../analyzer/src/store/remote/open-server-store.js';
import type { Store } from '../../analyzer/src/store/store.js';
import { type ServerOptions, USERS } from './clickhouse/server-config.ts';
import { type ClickHouseServer, startServers } from './clickhouse/servers.ts';
import { type ClickHouseFront, startClickHouseFront } from './clickhouse-front.ts';

/** One of `USERS`, or of the server's `profiles`. */
export type User = string;

/** A database for one test, dropped after it. It does not exist until something makes it. */
export interface TestDatabase {
  readonly name: string;
  url(user?: User): string;
  /** Runs a statement as the administrator. */
  run(sql: string): Promise<void>;
  select<Row>(sql: string): Promise<Row[]>;
  insert(table: string, rows: readonly object[]): Promise<void>;
  /** The CREATE statement of every table, by name. */
  tables(): Promise<Record<string, string>>;
  /** Opens the store as `serve` does, unless told otherwise. It is closed after the test. */
  open(options?: Partial<ServerStoreOptions>): Promise<Store>;
  readonly notices: string[];
}

/**
 * The server at QUERYTAP_TEST_CLICKHOUSE_URL, whose user must be able to create databases and users, or else one
 * that is started for the file.
 */
export function useServer(): { database(): Promise<TestDatabase> } {
  const real = process.env.QUERYTAP_TEST_CLICKHOUSE_URL;
  if (!real) return useOwnServer();
  return {
    async database() {
      const database = testDatabase(real, (user, name) => `${name}_${user}`);
      for (const user of ['writer', 'reader', 'tuner'] as const) {
        const name = `${database.name}_${user}`;
        const { password, readonly } = USERS[user] ?? {};
        await database.run(`CREATE USER ${name} IDENTIFIED BY '${password}' SETTINGS readonly = ${readonly}`);
        onTestFinished(() => database.run(`DROP USER ${name}`));
        const rights = readonly ? 'SELECT' : 'SELECT, INSERT, CREATE DATABASE, CREATE TABLE, CREATE VIEW, ALTER TTL';
        await database.run(`GRANT ${rights} ON ${database.name}.* TO ${name}`);
      }
      // A user cannot be dropped while views run with its rights, and these hooks run last to first.
      onTestFinished(() => database.run(`DROP DATABASE IF EXISTS ${database.name} SYNC`));
      return database;
    },
  };
}

/** A server that is started for the file, with nothing in front of it. */
export function useOwnServer(options?: ServerOptions): {
  database(): Promise<TestDatabase>;
  server(): ClickHouseServer;
} {
  let server: ClickHouseServer;
  beforeAll(async () => {
    [server] = await startServers(options);
  });
  afterAll(() => server.remove());
  return { server: () => server, database: async () => testDatabase(server.url) };
}

/** Servers behind a proxy, for tests that need faults, ON CLUSTER or the log of statements. */
export function useFront(options?: ServerOptions): {
  database(name?: string): Promise<TestDatabase>;
  front(): ClickHouseFront;
} {
  let front: ClickHouseFront;
  beforeAll(async () => {
    front = await startClickHouseFront(options);
  });
  afterAll(() => front.stop());
  return {
    front: () => front,
    async database(name) {
      onTestFinished(() => front.setFault());
      return testDatabase(front.url, (user) => user, name);
    },
  };
}

export function testDatabase(
  server: string,
  userName: (user: User, database: string) => string = (user) => user,
  name = `querytap_test_${randomUUID().slice(0, 8)}`,
): TestDatabase {
  const client = createClient({ url: server, request_timeout: 120_000, log: { level: ClickHouseLogLevel.OFF } });
  onTestFinished(() => client.close());
  const notices: string[] = [];
  const select = async <Row>(query: string): Promise<Row[]> =>
    (await client.query({ query, format: 'JSONEachRow' })).json<Row>();
  const url = (user: User = 'writer'): string =>
    Object.assign(new URL(server), {
      username: userName(user, name),
      password: encodeURIComponent(USERS[user]?.password ?? ''),
      pathname: name,
    }).href;
  return {
    name,
    url,
    notices,
    select,
    async run(query) {
      await client.command({ query });
    },
    async insert(table, values) {
      await client.insert({ table, values, format: 'JSONEachRow', clickhouse_settings: { async_insert: 0 } });
    },
    async tables() {
      const rows = await select<{ name: string; ddl: string }>(
        `SELECT name, create_table_query AS ddl FROM system.tables WHERE database = '${name}' ORDER BY name`,
      );
      return Object.fromEntries(rows.map((row) => [row.name, row.ddl]));
    },
    async open(options) {
      const notify = (message: string): number => notices.push(message);
      const store = await openServerStore({ url: url(), use: 'serve', notify, backfillPauseMs: 20, ...options });
      onTestFinished(() => store.close());
      return store;
    },
  };
}

export function backfilled(store: Store): Promise<unknown> {
  return vi.waitUntil(() => store.derivedComplete, { timeout: 100_000 });
}
