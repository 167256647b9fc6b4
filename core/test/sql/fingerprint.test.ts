import { expect, test } from 'vitest';
import { analyzeSql } from '../../src/sql/analyze-sql';

const fingerprint = (sql) => analyzeSql(sql, 'postgresql').fingerprint;

const UUIDS = ['0b0e7c1e-5a52-4c0f-9d53-7f6a1c2b3d4e', 'f47ac10b-58cc-4372-a567-0e02b2c3d479'];

test.each([
  ['values', "SELECT * FROM t WHERE a = 1 AND b = 'x'", 'SELECT * FROM t WHERE a = $1 AND b = ?'],
  ['signs', 'SELECT * FROM t WHERE a = -1', 'SELECT * FROM t WHERE a = - 2'],
  ['comments', "SELECT 1 /*traceparent='a'*/", '-- note\nSELECT 1'],
  ['spacing', 'SELECT a,b FROM t WHERE a=1+2;', 'SELECT a , b\nFROM t WHERE a = 1 + 2'],
  ['keyword case', 'select a from t', 'SELECT a FROM t'],
  ['list length', 'SELECT * FROM t WHERE a IN ($1)', 'SELECT * FROM t WHERE a IN (1, 2, NULL)'],
  ['lists of casts', 'SELECT * FROM t WHERE a IN ($1::uuid)', 'SELECT * FROM t WHERE a IN ($1::uuid, $2::uuid)'],
  ['arrays', 'SELECT ARRAY[1]', 'SELECT ARRAY[1, 2]'],
  [
    'rows',
    'INSERT INTO t VALUES (1, now()) RETURNING id',
    'INSERT INTO t VALUES (DEFAULT, now()), (2, now()) RETURNING id',
  ],
  ['tuples', 'SELECT 1 FROM t WHERE (a, b) IN ((1, 2))', 'SELECT 1 FROM t WHERE (a, b) IN ((1, 2), (3, 4), (5, 6))'],
  [
    "tenant's number",
    'SELECT "tenant_7"."t"."a" FROM "tenant_7"."t"',
    'SELECT "tenant_81"."t"."a" FROM "tenant_81"."t"',
  ],
  ["tenant's name", 'SELECT a FROM tenant_acme.t', 'SELECT a FROM tenant_globex.t'],
  ["tenant's id", `SELECT a FROM "${UUIDS[0]}".t`, `SELECT a FROM "${UUIDS[1]}".t`],
  ["tenant's procedure", 'CALL org_1.refresh($1)', 'CALL org_2.refresh($1)'],
  ['hash in a table', 'SELECT a FROM load_9f3c2ab17e', 'SELECT a FROM load_1234567890'],
  ['scratch table', 'SELECT a FROM tmp_x7k2mq', 'SELECT a FROM tmp_4711'],
  ['partition', 'DELETE FROM events_2026_01', 'DELETE FROM events_2026_02'],
  ['random alias', ...UUIDS.map((id) => `SELECT "${id}".a FROM t "${id}" ORDER BY "${id}".a`)],
])('is the same whatever the %s', (_, a, b) => expect(fingerprint(a)).toBe(fingerprint(b)));

test.each([
  ['a number in a table', 'SELECT * FROM table_101', 'SELECT * FROM table_102'],
  ['a schema', 'SELECT * FROM audit.users', 'SELECT * FROM public.users'],
  ['a version', 'SELECT * FROM v1.orders_v1', 'SELECT * FROM v2.orders_v1'],
  ['a year', 'SELECT * FROM archive_2025.t', 'SELECT * FROM archive_2026.t'],
  ["a table in a tenant's schema", 'SELECT * FROM tenant_1.a', 'SELECT * FROM tenant_1.b'],
  ['the stem of a generated name', 'SELECT * FROM load_9f3c2ab17e', 'SELECT * FROM dump_9f3c2ab17e'],
  ['a quoted table', 'SELECT * FROM "a 1"', 'SELECT * FROM "a 2"'],
  ['case inside quotes', 'SELECT * FROM "User"', 'SELECT * FROM "user"'],
  ['an operator', 'UPDATE t SET a = a + 1', 'UPDATE t SET a = a - 1'],
  ['a test for null', 'SELECT * FROM t WHERE a IS NULL', 'SELECT * FROM t WHERE a IS TRUE'],
])('differs by %s', (_, a, b) => expect(fingerprint(a)).not.toBe(fingerprint(b)));

test.each([
  [true, 'SELECT xkqzp.a FROM t AS xkqzp', 'SELECT mwhrd.a FROM t AS mwhrd'],
  [true, 'SELECT t17.a AS c18 FROM (SELECT a FROM t) t17', 'SELECT t19.a AS c20 FROM (SELECT a FROM t) t19'],
  [false, 'SELECT a.x FROM t a JOIN u b ON true', 'SELECT b.x FROM t a JOIN u b ON true'],
  [false, 'SELECT name AS name FROM users users', 'SELECT age AS age FROM users users'],
  [false, 'SELECT * FROM users AS users', 'SELECT * FROM items AS items'],
])('the structure is the same (%s) in %s and %s', (same, a, b) => {
  expect(analyzeSql(a, 'postgresql').structure === analyzeSql(b, 'postgresql').structure).toBe(same);
});

test('keeps its value, on which stored finding ids rest', () => {
  expect(fingerprint('SELECT * FROM items WHERE owner_id = $1')).toBe('3f89bef372741a70');
});
