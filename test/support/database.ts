import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { inject } from 'vitest';

/** Makes an empty database on the run's server, runs `sql` in it, and returns its URL. */
export async function createDatabase(sql = ''): Promise<string> {
  const url = new URL(inject('postgresUrl'));
  const name = `test_${randomUUID().replaceAll('-', '')}`;
  await runSql(url.href, `CREATE DATABASE ${name}`);
  url.pathname = name;
  if (sql) await runSql(url.href, sql);
  return url.href;
}

export async function runSql(url: string, sql: string, values?: unknown[]): Promise<pg.QueryResult> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return await client.query(sql, values);
  } finally {
    await client.end();
  }
}
