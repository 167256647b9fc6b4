import { type Case, labelled, list, type SpanOptions, times } from '../case.ts';

const ITEMS = 'SELECT * FROM items WHERE owner_id = $1';
const innocent = (name: string, sql: (n: number) => string, options: (n: number) => SpanOptions = () => ({})): Case =>
  labelled(name, (t) => times(8, (n) => t.foreign(sql(n), options(n))), []);
const on = (system: string) => () => ({ attributes: { 'db.system': system } });

/** Repeats in other people's spans that are no fault. */
export const FOREIGN_INNOCENT: readonly Case[] = [
  labelled('three runs with unknown values', (t) => times(3, () => t.foreign(ITEMS)), []),
  innocent('foreign offset pagination', () => 'select * from "items" order by "id" limit ? offset ?'),
  innocent(
    'foreign offset pagination without an order',
    () => 'SELECT * FROM items WHERE state = $1 LIMIT $2 OFFSET $3',
  ),
  innocent("foreign offset pagination of one owner's rows", () => `${ITEMS} ORDER BY id LIMIT $2 OFFSET $3`),
  innocent('inline offset pagination', (n) => `SELECT * FROM items WHERE owner_id = 7 LIMIT 100 OFFSET ${n * 100}`),
  innocent('an inline offset beside placeholders', (n) => `${ITEMS} LIMIT 100 OFFSET ${n * 100}`),
  innocent('MySQL pagination', (n) => `SELECT * FROM \`items\` LIMIT ${n * 100}, 100`, on('mysql')),
  innocent('MySQL pagination with placeholders', () => 'SELECT * FROM `items` LIMIT ?, ?', on('mysql')),
  innocent(
    'SQL Server pagination',
    () => 'SELECT * FROM [Items] ORDER BY [Id] OFFSET @p0 ROWS FETCH NEXT @p1 ROWS ONLY',
    on('mssql'),
  ),
  innocent(
    'foreign keyset pagination',
    () => 'SELECT * FROM "items" WHERE "items"."id" > $1 ORDER BY "items"."id" ASC LIMIT $2',
  ),
  innocent("foreign keyset pagination of one owner's rows", () => `${ITEMS} AND id > $2 ORDER BY id LIMIT 100`),
  innocent(
    'foreign keyset pagination on a tuple',
    () => 'SELECT * FROM items i WHERE (i.made, i.id) < (%s, %s) ORDER BY i.made DESC, i.id DESC LIMIT %s',
  ),
  innocent(
    'inline keyset pagination with a tie-break',
    (n) =>
      `SELECT * FROM items WHERE made > '2026-0${n}' OR (made = '2026-0${n}' AND id > ${n}) ORDER BY made, id LIMIT 100`,
  ),
  innocent('a foreign batch by ranges', () => 'DELETE FROM items WHERE id >= $1 AND id < $2'),
  innocent('an inline batch by ranges', (n) => `SELECT * FROM items WHERE id BETWEEN ${n}000 AND ${n}999`),
  innocent('foreign chunks', () => `SELECT * FROM items WHERE id IN (${list(50)})`),
  innocent('inline chunks', (n) => `INSERT INTO items VALUES ${list(40, (at) => `(${n}${at}, 'a')`)}`),
  innocent('chunks in an array of unknown length', () => 'SELECT * FROM items WHERE id = ANY($1::int[])'),
  innocent(
    'JDBC batches',
    () => 'INSERT INTO items VALUES (?, ?)',
    () => ({ attributes: { 'db.operation.batch.size': 100 } }),
  ),
  innocent('foreign cursor fetches', () => 'FETCH FORWARD 100 FROM "c_1"'),
  innocent('foreign savepoints', (n) => (n % 2 ? 'SAVEPOINT sa_1' : `/* ${n} */ RELEASE SAVEPOINT sa_1;`)),
  innocent('foreign transaction control', () => 'BEGIN ISOLATION LEVEL READ COMMITTED'),
  innocent('foreign pings', () => 'SELECT 1 FROM DUAL', on('oracle')),
  innocent('foreign locking reads', () => 'SELECT * FROM [Jobs] WITH (UPDLOCK) WHERE [Id] = @p0', on('mssql')),
  ...[
    'pg.connect',
    'pg-pool.connect',
    'connect',
    'sql.conn.prepare',
    'sql.rows',
    'PREPARE shop',
    `prepare ${ITEMS}`,
  ].map((name) =>
    innocent(
      `spans named ${name}`,
      () => ITEMS,
      () => ({ name }),
    ),
  ),
  innocent('Redis', (n) => `SELECT ${n}`, on('redis')),
  innocent('MongoDB', (n) => `{"find":"items","filter":{"owner":${n}}}`, on('mongodb')),
  innocent('Cassandra', () => 'SELECT * FROM items WHERE owner_id = ?', on('cassandra')),
  innocent(
    'a system that is unknown and speaks no SQL',
    (n) => `GET /items/${n}`,
    () => ({ ms: 600, attributes: { 'db.system': 'etcd' } }),
  ),
  innocent(
    'a foreign statement on different hosts',
    () => ITEMS,
    (n) => ({ attributes: { 'net.peer.name': `shard-${n}` } }),
  ),
  innocent(
    'a foreign statement on different ports',
    () => ITEMS,
    (n) => ({ attributes: { 'net.peer.port': 5430 + n } }),
  ),
  innocent('foreign tables that differ by a number', (n) => `SELECT * FROM table_10${n} WHERE id = $1`),
  innocent('foreign tables that differ inside double quotes', (n) => `SELECT * FROM "events ${n}" WHERE id = $1`),
  innocent('foreign tables that differ inside backticks', (n) => `SELECT * FROM \`${n}\` WHERE id = ?`, on('mysql')),
  innocent(
    'foreign tables that differ inside brackets',
    (n) => `SELECT * FROM [2026-0${n}] WHERE id = @p0`,
    on('mssql'),
  ),
  innocent(
    'a foreign statement from different lines',
    () => ITEMS,
    (n) => ({ attributes: { 'code.filepath': 'a.py', 'code.lineno': n } }),
  ),
];
