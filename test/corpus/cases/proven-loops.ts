import { analyzeSql } from '#core/sql/analyze-sql.js';
import { type Case, labelled, type QueryOptions, type TraceBuilder, times } from '../case.ts';

const USERS = 'SELECT * FROM users';
const ITEMS = 'SELECT * FROM items WHERE owner_id = $1';
const LOOP = { file: 'src/users.ts', line: 42, function: 'listUsers', id: 'listUsers/for1', kind: 'each', source: '' };

const users = (t: TraceBuilder, rows: number) => t.query(USERS, { rows, line: 40 });
/** A run of a statement that has run before. The instrumentation marks it if it is one of the runs for each row. */
const again = (isPerRow: boolean) => ({
  'querytap.path': 'a',
  'querytap.loops': JSON.stringify([LOOP]),
  'querytap.params.varying': '0',
  'querytap.per_row': isPerRow ? analyzeSql(USERS, 'postgresql').fingerprint : undefined,
});
const overRows =
  (rows: number, options: QueryOptions = {}, sql = ITEMS) =>
  (t: TraceBuilder) => {
    users(t, rows);
    times(rows, (n) => t.query(sql, { values: [n], attributes: n > 1 ? again(true) : {}, ...options }));
  };
const forecast = (more: object = {}) =>
  ({ rule: 'n-plus-one', severity: 'medium', evidence: { perRow: true, forecast: true }, ...more }) as const;

/** Loops of fewer than five runs, with and without the mark that they go through the rows of a read. */
export const PROVEN_LOOPS: readonly Case[] = [
  labelled(
    'a function that is called twice, with statements before and after its loop',
    (t) =>
      times(2, (call) => {
        t.query('SELECT * FROM teams WHERE id = $1', { values: [call], line: 39 });
        times(3, (n) => t.query(ITEMS, { values: [call * 10 + n], attributes: call + n > 2 ? again(false) : {} }));
        t.query('DELETE FROM teams WHERE id = $1', { values: [call], line: 44 });
      }),
    [{ rule: 'n-plus-one', queries: 6, loop: { line: 42 }, statements: [{ origin: { line: 42 } }] }],
  ),
  labelled('a loop over two rows', overRows(2), [
    forecast({
      title: 'N+1: one query on items for each row of users',
      queries: 2,
      loop: { line: 42 },
      evidence: { feeder: { statement: USERS, rows: 2, proven: true } },
    }),
  ]),
  labelled('a loop over two rows on a stalled machine', overRows(2, { ms: 300 }), [forecast()]),
  labelled(
    'a loop over two rows that updates each',
    overRows(2, {}, 'UPDATE items SET seen_at = now() WHERE id = $1'),
    [forecast({ title: 'N+1: one UPDATE on items for each row of users' })],
  ),
  labelled('a loop over two rows that share a key', overRows(2, { values: [7] }), [forecast()]),
  labelled(
    'a loop over two rows in one request, and over thirty in another',
    [overRows(2), overRows(30)],
    [{ rule: 'n-plus-one', severity: 'high', traces: 2, title: 'N+1: 30 queries on items where one would do' }],
  ),
  labelled(
    'a loop over two rows whose first run is the last to start',
    (t) => {
      users(t, 2);
      t.query(ITEMS, { values: [2], at: 5, attributes: again(true) });
      t.query(ITEMS, { values: [1], at: 6 });
    },
    [forecast({ queries: 2 })],
  ),
  labelled(
    'a loop over two rows comes before a slight fault that has wasted more time',
    (t) => {
      overRows(2, { ms: 0.1 })(t);
      times(3, () => t.query('SELECT * FROM settings', { line: 50 }));
    },
    [forecast(), { rule: 'duplicate-query', severity: 'low' }],
  ),
  labelled(
    'four runs after a read of four rows, with no proof',
    (t) => {
      users(t, 4);
      times(4, (n) => t.query(ITEMS, { values: [n], attributes: n > 1 ? again(false) : {} }));
    },
    [],
  ),
  labelled(
    'a loop that began like two rows, and went on',
    (t) => {
      users(t, 2);
      times(3, (n) => t.query(ITEMS, { values: [n], attributes: n > 1 ? again(n === 2) : {} }));
    },
    [],
  ),
  labelled('a lock on each of two rows', overRows(2, {}, `${ITEMS} FOR UPDATE`), []),
];
