import pg from 'pg';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { batchedSql } from '#core/advice/batched-sql.js';
import { DEMO_SCHEMA } from '../demo/schema.ts';
import { createDatabase } from '../support/database.ts';

let pool: pg.Pool;
beforeAll(async () => {
  pool = new pg.Pool({ connectionString: await createDatabase(DEMO_SCHEMA) });
});
afterAll(() => pool.end());

const KEYS = [3, 7, 8, 21, 9999];

// The statement as the app runs it, its values for one key, and the batch's other values.
test.each([
  ['SELECT * FROM items WHERE owner_id = $1', 'owner_id', (key) => [key], []],
  ['SELECT title FROM items WHERE owner_id=$1 ORDER BY id DESC;', 'owner_id', (key) => [key], []],
  ['select "items".* from "public"."items" where ("items"."owner_id" in ($1))', 'owner_id', (key) => [key], []],
  [
    'SELECT i.id FROM items i WHERE i.title LIKE $1 AND i.owner_id = $2::int',
    'owner_id',
    (key) => ['%.1%', key],
    ['%.1%'],
  ],
  [
    'SELECT u.name, i.title FROM items i JOIN users u ON u.id = i.owner_id WHERE i.owner_id = $1',
    'owner_id',
    (key) => [key],
    [],
  ],
  [
    'SELECT u.*, i.title FROM users u JOIN items i ON u.id = i.owner_id WHERE i.owner_id = $1',
    'owner_id',
    (key) => [key],
    [],
  ],
  ['SELECT name FROM users WHERE id = $1 LIMIT $2', 'id', (key) => [key, 1], []],
  ['SELECT id AS user_id FROM users WHERE id = $1', 'id', (key) => [key], []],
])('one batched run returns the rows of a loop over %s', async (sql, keyColumn, valuesFor, otherValues) => {
  const batch = await pool.query(batchedSql(sql), [KEYS, ...otherValues]);
  expect(batch.rows.length).toBeGreaterThan(3);
  for (const key of KEYS) {
    const { rows } = await pool.query(sql, valuesFor(key));
    expect(batch.rows.filter((row) => row[keyColumn] === key)).toMatchObject(rows);
  }
});

test('numbers the masked literals after the keys', () => {
  expect(batchedSql('SELECT id, owner_id FROM items WHERE sold = ? AND owner_id = ?')).toBe(
    'SELECT id, owner_id FROM items WHERE sold = $2 AND owner_id = ANY($1)',
  );
});

test.each([
  'SELECT count(*) FROM items WHERE owner_id = $1',
  'SELECT * FROM items WHERE owner_id = $1 ORDER BY id LIMIT 1',
  'SELECT * FROM items WHERE owner_id = $1 OFFSET $2',
  'SELECT DISTINCT title FROM items WHERE owner_id = $1',
  'SELECT * FROM items WHERE owner_id = $1 OR id = 3',
  'SELECT * FROM items WHERE owner_id = $1 AND shop_id = $2',
  'SELECT * FROM items WHERE NOT (sold AND owner_id = $1)',
  'SELECT * FROM items WHERE owner_id = $1 + 1',
  'SELECT * FROM items WHERE owner_id = $1 AND id <> $1',
  'SELECT * FROM items WHERE lower(title) = $1',
  'SELECT * FROM items WHERE id IN (SELECT id FROM sold WHERE owner_id = $1)',
  'UPDATE items SET title = $1 WHERE id = $2',
])('offers nothing for %s', (sql) => expect(batchedSql(sql)).toBeNull());
