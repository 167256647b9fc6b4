import { expect, test } from 'vitest';
import { analyzeSql } from '../../src/sql/analyze-sql';

const analyze = (sql) => analyzeSql(sql, 'postgresql');

test.each([
  [
    'SELECT a, f(b, c) FROM "public"."users" u',
    { summary: 'SELECT public.users', collection: 'public.users', tables: ['users'], listedColumns: 2, joins: false },
  ],
  ['SELECT extract(year FROM born), a IS DISTINCT FROM b FROM users', { tables: ['users'], listedColumns: 2 }],
  [
    'SELECT * FROM a JOIN b ON a.x = b.x, c WHERE x IN (1, 2) ORDER BY x, y',
    { tables: ['a', 'b', 'c'], collection: undefined, joins: true },
  ],
  ['SELECT * FROM (a JOIN b USING (id)) LEFT JOIN LATERAL (SELECT 1 FROM c) d ON true', { tables: ['a', 'b', 'c'] }],
  ['SELECT * FROM unnest($1) x', { tables: [], kind: 'read' }],
  ['SELECT u.update, u.from FROM u', { tables: ['u'], kind: 'read', listedColumns: 2 }],
  ['(SELECT a, b FROM x) UNION (SELECT a, b FROM y)', { operation: 'SELECT', tables: ['x', 'y'], listedColumns: 2 }],
  [
    'WITH r (a) AS (SELECT a, b FROM t) SELECT a FROM r',
    { operation: 'SELECT', tables: ['t'], kind: 'read', listedColumns: 1 },
  ],
  ['WITH gone AS (DELETE FROM t RETURNING id) SELECT * FROM gone', { kind: 'write', tables: ['t'] }],
  ['SELECT * FROM jobs FOR UPDATE SKIP LOCKED', { kind: 'read', locks: true, summary: 'SELECT jobs' }],
  [
    'INSERT INTO t (a) VALUES (1) ON CONFLICT (a) DO UPDATE SET a = 2',
    { summary: 'INSERT t', kind: 'write', operation: 'INSERT' },
  ],
  ['update ONLY t set a = 1 from u', { operation: 'UPDATE', tables: ['t', 'u'] }],
  ['DELETE FROM t WHERE id = 1', { summary: 'DELETE t', collection: 't' }],
  [
    'CREATE TABLE IF NOT EXISTS t (a int REFERENCES u ON DELETE CASCADE)',
    { summary: 'CREATE TABLE t', kind: 'schema' },
  ],
  ['CALL app.refresh(1)', { summary: 'CALL app.refresh', kind: 'other' }],
  [
    'BEGIN; UPDATE t SET a = 1; COMMIT;',
    { operation: 'BATCH', kind: 'write', summary: 'BEGIN; UPDATE t; COMMIT', collection: 't' },
  ],
  ['SELECT * FROM pg_search_documents', { kind: 'read' }],
  ['SELECT * FROM pg_stat_activity', { kind: 'schema' }],
  ['SELECT count(*) FROM t WHERE id >= $1 AND id < $2', { paging: null }],
  ['BEGIN UPDATE t SET a = :1; END;', { operation: 'UPDATE', kind: 'write' }],
  ['  -- nothing', { operation: undefined, summary: '', text: '' }],
])('%s', (sql, expected) => expect(analyze(sql)).toMatchObject(expected));

test.each([
  [
    'transaction',
    [
      'BEGIN',
      'START TRANSACTION',
      'commit;',
      'SAVEPOINT a',
      'RELEASE SAVEPOINT a',
      'ROLLBACK TO a',
      'SET TRANSACTION READ ONLY',
    ],
  ],
  ['cursor', ['DECLARE c CURSOR FOR SELECT * FROM t', 'FETCH 100 FROM c', 'CLOSE c']],
  [
    'session',
    ["SET TIME ZONE 'UTC'", 'SHOW server_version', "SELECT set_config('a', $1, true)", 'SELECT pg_advisory_lock(1)'],
  ],
  [
    'schema',
    ['SELECT * FROM information_schema.tables', 'SELECT 1 FROM pg_class c JOIN pg_index i ON true', 'VACUUM t'],
  ],
])('knows statements of kind %s', (kind, statements) => {
  expect(statements.map((sql) => analyze(sql).kind)).toEqual(statements.map(() => kind));
});

test.each([
  ['SELECT * FROM t WHERE a = $1 LIMIT $2', null, [false, true]],
  ['SELECT * FROM t WHERE a = $1 LIMIT $2 OFFSET $3', 'offset', [false, true, true]],
  ['SELECT * FROM t LIMIT 20, 10', 'offset', [true, true]],
  ['SELECT * FROM t ORDER BY a OFFSET 5 ROWS FETCH NEXT 5 ROWS ONLY', 'offset', [true, true]],
  ['SELECT * FROM t WHERE a = $1 AND t."id" > $2 ORDER BY t."id" LIMIT 10', 'keyset', [false, true, true]],
  ['SELECT * FROM t WHERE (at, id) < ($1, $2) ORDER BY at DESC, id DESC LIMIT 10', 'keyset', [true, true, true]],
  [
    'SELECT * FROM t WHERE at > $1 OR (at = $2 AND id > $3) ORDER BY at, id LIMIT 9',
    'keyset',
    [true, true, true, true],
  ],
  [
    'SELECT * FROM t WHERE id >= (SELECT id FROM t WHERE id = $1) ORDER BY id LIMIT $2 OFFSET $3',
    'keyset',
    [true, true, true],
  ],
  ['SELECT * FROM t WHERE price > $1 ORDER BY name LIMIT 1', null, [false, true]],
  ['UPDATE t SET a = $1 WHERE id BETWEEN $2 AND $3', 'range', [false, true, true]],
  ['DELETE FROM t WHERE id >= 1 AND id < 1000', 'range', [true, true]],
])('finds the paging of %s', (sql, paging, flags) => {
  const statement = analyze(sql);
  expect([statement.paging, statement.values.map((value) => value.paging)]).toEqual([paging, flags]);
});

test.each([
  'CALL app.load(?)',
  '{call app.load(?)}',
  '{ ? = CALL app.load(?) }',
  'EXEC app.load @id = 1',
  'EXECUTE @status = [app].[load] 1',
  'EXECUTE PROCEDURE app.load(?)',
  'begin app.load(:1, :2); end;',
  'BEGIN :out := app.load(:id); END;',
  'BEGIN app.load; END;',
  'DECLARE n NUMBER; BEGIN app.load(:1, n); END;',
  'BEGIN; CALL app.load($1); COMMIT',
  'SELECT app.load($1)',
  'SELECT app.load(id => $1)',
  "SELECT app.load(date '2026-01-05')",
  'SELECT * FROM app.load($1) AS r (a int)',
  'SELECT count(*) FROM TABLE(app.load(:1))',
  'SELECT app.load(:1) FROM dual',
])('finds the routine in %s', (sql) => expect(analyzeSql(sql, 'unknown').routine).toBe('app.load'));

test.each([
  "SELECT nextval('ids')",
  'SELECT now(), pg_notify($1, $2), $3::numeric(10, 2)',
  'SELECT * FROM unnest($1) AS u (id)',
  'SELECT slug(title) FROM books',
  'SELECT b.id, string_agg(b.title, $1), b.au',
  'SELECT pg_advisory_lock(hashtext($1))',
  'BEGIN ISOLATION LEVEL SERIALIZABLE',
  'BEGIN IMMEDIATE',
  'BEGIN TRY',
])('finds no routine in %s', (sql) => expect(analyze(sql).routine).toBeUndefined());

test('gives each value its text or its position', () => {
  expect(analyze("SELECT $2, 'a', $1").values).toMatchObject([{ index: 1 }, { text: "'a'" }, { index: 0 }]);
  expect(analyze("SELECT $2, 'b', $1").values[1]).toMatchObject({ text: "'b'" });
  expect(analyzeSql('SELECT ?, ?', 'mysql').values).toMatchObject([{ index: 0 }, { index: 1 }]);
});
