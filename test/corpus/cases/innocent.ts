import { type Case, labelled, list, type TraceBuilder, times } from '../case.ts';

const ITEMS = 'SELECT * FROM items WHERE owner_id = $1';
const innocent = (name: string, turn: (t: TraceBuilder, n: number) => unknown): Case =>
  labelled(name, (t) => times(8, (n) => turn(t, n)), []);
const ids = (count: number, n: number) => Array.from({ length: count }, (_, at) => n * 1000 + at);

/** Repeats that are no fault, as querytap's instrumentation records them. */
export const INNOCENT: readonly Case[] = [
  labelled('four runs', (t) => times(4, (n) => t.query(ITEMS, { values: [n] })), []),
  labelled(
    'one run in each of many traces',
    [1, 2, 3, 4, 5, 6].map((n) => (t: TraceBuilder) => t.query(ITEMS, { values: [n] })),
    [],
    { traces: 6, queries: 6 },
  ),
  innocent('offset pagination', (t, n) =>
    t.query('SELECT * FROM items ORDER BY id LIMIT $1 OFFSET $2', { values: [100, n * 100], rows: 100 }),
  ),
  innocent("offset pagination of one owner's rows", (t, n) =>
    t.query(`${ITEMS} LIMIT 100 OFFSET ${n * 100}`, { values: [7], rows: 100 }),
  ),
  innocent('pages that are read at once', (t, n) =>
    t.query(`${ITEMS} ORDER BY id LIMIT 100 OFFSET $2`, { values: [7, n * 100], rows: 100, at: 1 }),
  ),
  innocent('keyset pagination', (t, n) =>
    t.query(`${ITEMS} AND id > $2 ORDER BY id LIMIT 100`, { values: [7, n * 100], rows: 100 }),
  ),
  innocent('keyset pagination on a tuple', (t, n) =>
    t.query('SELECT * FROM items WHERE (made, id) > ($1, $2) ORDER BY made, id LIMIT 100', { values: [n, n] }),
  ),
  innocent('a batch update by ranges', (t, n) =>
    t.query('UPDATE items SET seen = true WHERE id >= $1 AND id < $2', { values: [n * 100, n * 100 + 100] }),
  ),
  innocent('chunks in an IN-list, the last of them short', (t, n) => {
    const size = n < 8 ? 50 : 3;
    t.query(`SELECT * FROM items WHERE id IN (${list(size)})`, { values: ids(size, n) });
  }),
  innocent('chunks in an array', (t, n) =>
    t.query('SELECT * FROM items WHERE id = ANY($1)', { values: [ids(500, n)] }),
  ),
  innocent('chunks of a bulk insert', (t, n) =>
    t.query(`INSERT INTO items VALUES ${list(30, (at) => `($${2 * at - 1}, $${2 * at})`)}`, { values: ids(60, n) }),
  ),
  innocent('cursor fetches', (t) => t.query('FETCH 10000 FROM export', { rows: 10_000 })),
  innocent('transaction control and savepoints', (t, n) => {
    for (const sql of ['BEGIN', `SAVEPOINT s${n}`, 'SAVEPOINT a', 'ROLLBACK TO SAVEPOINT a', 'RELEASE a', 'COMMIT']) {
      t.query(sql);
    }
  }),
  innocent('session settings and advisory locks', (t, n) => {
    t.query(`SET LOCAL app.tenant = ${n}`);
    t.query("SELECT set_config('app.user', $1, true)", { values: [n] });
    t.query('SELECT pg_advisory_xact_lock($1)', { values: [n] });
  }),
  innocent('reads without a table', (t) => {
    for (const sql of [
      'SELECT 1',
      'SELECT now()',
      "SELECT nextval('ids')",
      'SELECT extract(epoch FROM localtimestamp)',
    ]) {
      t.query(sql);
    }
  }),
  innocent('locking reads', (t, n) => {
    t.query('SELECT * FROM jobs LIMIT 1 FOR UPDATE SKIP LOCKED');
    t.query('SELECT * FROM accounts WHERE id = $1 FOR UPDATE', { values: [n] });
  }),
  innocent('reads of the catalogue', (t, n) => {
    t.query('SELECT typname FROM pg_catalog.pg_type WHERE oid = $1', { values: [n] });
    t.query('SELECT * FROM "information_schema"."columns" JOIN pg_class ON relname = table_name');
  }),
  innocent('a migration', (t, n) => t.query(`ALTER TABLE items ALTER price SET DEFAULT ${n}`, { ms: 600 })),
  innocent("a migration runner's notes", (t, n) => {
    t.query(n % 2 ? `CREATE TABLE t${n} (id int)` : `CREATE TABLE t${n} (id int); INSERT INTO t${n} VALUES (1)`);
    t.query('INSERT INTO migrations (name) VALUES ($1)', { values: [n] });
  }),
  innocent('one statement on different servers', (t, n) =>
    t.query(ITEMS, { values: [7], attributes: { 'server.address': `shard-${n}` } }),
  ),
  innocent('one statement on different databases', (t, n) =>
    t.query(ITEMS, { values: [n], attributes: { 'db.namespace': `tenant_${n}` } }),
  ),
  innocent('tables that differ by a number', (t, n) =>
    t.query(`SELECT * FROM events_10${n} WHERE id = $1`, { values: [7] }),
  ),
  innocent('tables that differ inside quotes', (t, n) =>
    t.query(`SELECT * FROM "events ${n}" WHERE id = $1`, { values: [7] }),
  ),
  innocent('one statement from different lines', (t, n) => t.query(ITEMS, { values: [n], line: 10 + n })),
  innocent('one statement from different files', (t, n) => t.query(ITEMS, { values: [n], file: `src/part-${n}.ts` })),
  innocent('one statement from different services', (t, n) =>
    t.query(ITEMS, { values: [n], service: `part-${n % 2}` }),
  ),
  innocent('the same write again and again', (t) =>
    t.query('UPDATE counters SET n = n + 1 WHERE id = $1', { values: [7] }),
  ),
  innocent('a loop inside ignore()', (t, n) =>
    t.query(ITEMS, { values: [n], attributes: { 'querytap.ignored': true } }),
  ),
];
