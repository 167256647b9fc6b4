import { expect, test } from 'vitest';
import { analyzeSql } from '../../src/common/sql/analyze-sql';

const fingerprint = (sql) => analyzeSql(sql, 'postgresql').fingerprint;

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
])('is the same whatever the %s', (_, a, b) => expect(fingerprint(a)).toBe(fingerprint(b)));

test.each([
  ['a number in a table', 'SELECT * FROM table_101', 'SELECT * FROM table_102'],
  ['a quoted table', 'SELECT * FROM "a 1"', 'SELECT * FROM "a 2"'],
  ['case inside quotes', 'SELECT * FROM "User"', 'SELECT * FROM "user"'],
  ['an operator', 'UPDATE t SET a = a + 1', 'UPDATE t SET a = a - 1'],
  ['a test for null', 'SELECT * FROM t WHERE a IS NULL', 'SELECT * FROM t WHERE a IS TRUE'],
])('differs by %s', (_, a, b) => expect(fingerprint(a)).not.toBe(fingerprint(b)));

test('keeps its value, on which stored finding ids rest', () => {
  expect(fingerprint('SELECT * FROM items WHERE owner_id = $1')).toBe('3f89bef372741a70');
});
