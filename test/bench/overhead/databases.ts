import pg from 'pg';
import { startMariaDb } from '../../support/mariadb.ts';
import { startPostgres } from '../../support/postgres.ts';

const SCHEMA = `
  CREATE TABLE users (id int PRIMARY KEY, name text, email text);
  CREATE TABLE items (id int PRIMARY KEY, title text);
  INSERT INTO users SELECT id, 'User ' || id, id || '@example.com' FROM generate_series(1, 10000) id;
  INSERT INTO items SELECT id, 'Item ' || id FROM generate_series(1, 10000) id;
  ANALYZE`;

const MYSQL_SCHEMA = `
  CREATE TABLE users (id int PRIMARY KEY, name text, email text);
  CREATE TABLE items (id int PRIMARY KEY, title text);
  INSERT INTO users SELECT seq, concat('User ', seq), concat(seq, '@example.com') FROM seq_1_to_10000;
  INSERT INTO items SELECT seq, concat('Item ', seq) FROM seq_1_to_10000`;

export async function withPostgres(work: (url: string) => Promise<void>): Promise<void> {
  const postgres = await startPostgres();
  try {
    const client = new pg.Client(postgres.url);
    await client.connect();
    await client.query(SCHEMA);
    await client.end();
    await work(postgres.url);
  } finally {
    await postgres.stop();
  }
}

export async function withMariaDb(work: (url: string) => Promise<void>): Promise<void> {
  const mariaDb = await startMariaDb();
  try {
    await work(await mariaDb.createDatabase(MYSQL_SCHEMA));
  } finally {
    await mariaDb.stop();
  }
}
