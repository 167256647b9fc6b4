import { expect, test } from 'vitest';
import { MYSQL_SYNTAX } from '../../src/explain/mysql/syntax';
import { POSTGRESQL_SYNTAX } from '../../src/explain/postgresql/syntax';
import { toRunnable } from '../../src/explain/runnable-statement';

const runnable = (sql, bound = [], syntax = POSTGRESQL_SYNTAX) => toRunnable({ sql, bound }, syntax);

test.each([
  ['SELECT 1; SELECT 2', 'exactly one'],
  ['-- nothing', 'exactly one'],
  ['DELETE FROM t', 'plain read'],
  ['WITH gone AS (DELETE FROM t RETURNING *) SELECT * FROM gone', 'plain read'],
  ['SELECT * INTO copy FROM t', 'plain read'],
  ["COPY t TO 'file'", 'plain read'],
  ['SELECT * FROM t FOR UPDATE', 'locks'],
  ['SELECT pg_catalog.pg_terminate_backend(pid) FROM t', 'pg_terminate_backend'],
  ['SELECT "lo_export"(1, $1) FROM t', 'lo_export'],
  ['SELECT (id).pg_cancel_backend FROM t', 'pg_cancel_backend'],
  ['SELECT U&"pg\\005fread_file"($1)', 'escapes'],
  ['SELECT a, b FROM t WHERE…', 'cut short'],
])('refuses %s', (sql, reason) => expect(() => runnable(sql)).toThrow(reason));

test.each([
  ['SELECT * FROM t WHERE a = ? AND b = $1 AND c = $1;', 'SELECT * FROM t WHERE a = $1 AND b = $2 AND c = $2', 2],
  ['SELECT * FROM t WHERE a = %(a)s AND b = %s AND c = %s', 'SELECT * FROM t WHERE a = $1 AND b = $2 AND c = $3', 3],
  ['SELECT * FROM t WHERE doc ? ? AND doc ?| ? LIMIT ?', 'SELECT * FROM t WHERE doc ? $1 AND doc ?| $2 LIMIT $3', 3],
  ['SELECT ?||name FROM t /* note */ ORDER BY 1', 'SELECT $1||name FROM t ORDER BY 1', 1],
  [
    'SELECT date_trunc(?, a), date_trunc(?, b) FROM t WHERE c = ? GROUP BY date_trunc(?, b), date_trunc(?, a) HAVING c = ?',
    'SELECT date_trunc($1, a), date_trunc($2, b) FROM t WHERE c = $3 GROUP BY date_trunc($2, b), date_trunc($1, a) HAVING c = $4',
    4,
  ],
  [
    'SELECT to_char(a, ?) AS m, doc->>? FROM t GROUP BY to_char(a, ?), doc->>? LIMIT ?',
    'SELECT to_char(a, $1) AS m, doc->>$2 FROM t GROUP BY to_char(a, $1), doc->>$2 LIMIT $3',
    3,
  ],
])('numbers the values of %s', (sql, expected, parameters) => {
  expect(runnable(sql)).toEqual({ sql: expected, parameters, values: undefined });
});

test('takes captured values by their positions', () => {
  expect(
    runnable("SELECT * FROM t WHERE a = $2 AND b = 'x' AND c = ANY($1) AND d = $3", ['[1,2]', '[3]', 'null']).values,
  ).toEqual(['[3]', 'x', [1, 2], null]);
});

test.each([
  ["SELECT * FROM t INTO OUTFILE 'file'", 'plain read'],
  ['SELECT * FROM t LOCK IN SHARE MODE', 'locks'],
  ['SELECT `load_file`(?)', 'load_file'],
  ['SELECT get_lock(?, 1) FROM t', 'get_lock'],
  ['REPLACE t VALUES (1)', 'plain read'],
])('refuses %s on MySQL', (sql, reason) => expect(() => runnable(sql, [], MYSQL_SYNTAX)).toThrow(reason));

test("takes MySQL's strings and bound values in order, and drops the comments that it would run", () => {
  const sql = String.raw`SELECT /*! sleep(9), */ a FROM t WHERE a = ? AND b = "it\'s ""x""\n" AND c > DATE '2020-01-02' AND d = ? LIMIT 5`;
  expect(runnable(sql, ['2020-01-02T03:04:05.000Z', 'null'], MYSQL_SYNTAX)).toEqual({
    sql: 'SELECT a FROM t WHERE a = ? AND b = ? AND c > CAST(? AS DATE) AND d = ? LIMIT 5',
    parameters: 4,
    values: ['2020-01-02 03:04:05.000', 'it\'s "x"\n', '2020-01-02', null],
  });
});

test('gives no values to masked SQL whose marks are more than its bound values', () => {
  expect(runnable('SELECT a FROM t WHERE a = ? AND b = ?', ['1'], MYSQL_SYNTAX).values).toBeUndefined();
});
