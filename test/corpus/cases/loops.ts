import { analyzeSql } from '#core/sql/analyze-sql.js';
import { type Case, labelled, list, type TraceBuilder, times } from '../case.ts';

const ITEMS = 'SELECT * FROM items WHERE owner_id = $1';
const loop = (queries: number, more: object = {}) => ({ rule: 'n-plus-one', queries, ...more }) as const;
const items = (t: TraceBuilder, count: number) => times(count, (n) => t.query(ITEMS, { values: [n] }));
const users = (t: TraceBuilder, rows: number) => t.query('SELECT * FROM users', { rows, line: 40 });
const usersThenItems = (rows: number, count: number) => (t: TraceBuilder) => [users(t, rows), items(t, count)];

/** Loops that must be found, and what is known about them. */
export const LOOPS: readonly Case[] = [
  labelled(
    'a loop after the query that fed it',
    usersThenItems(50, 50),
    [
      loop(50, {
        service: 'shop',
        endpoints: ['GET /users'],
        statement: ITEMS,
        origin: { file: 'src/users.ts', line: 42, function: 'listUsers' },
        traces: 1,
        maxPerTrace: 50,
        wastedMs: 98,
        evidence: {
          access: 'read',
          concurrent: false,
          values: 'differing',
          totalMs: 100,
          requestMs: 104,
          feeder: { statement: 'SELECT * FROM users', rows: 50, origin: { line: 40 } },
          growth: 'unknown',
          caller: null,
          stacks: [{ frames: [{ file: 'src/users.ts', line: 42 }], queries: 50 }],
        },
      }),
    ],
    { spans: 52, traces: 1, queries: 51, queryTimeMs: 102 },
  ),
  labelled(
    'a loop on a table with a hyphen in its name',
    (t) => times(6, (n) => t.query('SELECT * FROM "2026-items" WHERE id = $1', { values: [n] })),
    [loop(6)],
  ),
  labelled('five runs', (t) => items(t, 5), [loop(5)]),
  labelled('a concurrent loop', (t) => times(10, (n) => t.query(ITEMS, { values: [n], at: 1, ms: 20 })), [
    loop(10, { wastedMs: 18, evidence: { concurrent: true, totalMs: 200 } }),
  ]),
  labelled('a very fast loop', (t) => times(8, (n) => t.query(ITEMS, { values: [n], ms: 0.01 })), [loop(8)]),
  labelled('a loop of spans without duration', (t) => times(8, (n) => t.query(ITEMS, { values: [n], ms: 0 })), [
    loop(8, { wastedMs: 0 }),
  ]),
  labelled(
    'two statements that take turns, among other spans',
    (t) =>
      times(6, (n) => {
        t.query(ITEMS, { values: [n], ms: 3 });
        t.span('render');
        t.query('SELECT * FROM profiles WHERE user_id = $1', { values: [n], line: 44 });
      }),
    [loop(12, { maxPerTrace: 6, statements: [42, 44].map((line) => ({ origin: { line }, queries: 6 })) })],
  ),
  labelled(
    'a loop spread over resolver spans',
    (t) =>
      times(7, (n) =>
        t.query(ITEMS, { values: [n], parent: t.span('User.items'), attributes: { 'querytap.resolver': true } }),
      ),
    [loop(7, { evidence: { resolver: true } })],
  ),
  labelled('a loop without a parent query', (t) => items(t, 9), [loop(9, { evidence: { feeder: null } })]),
  labelled(
    'a loop without a root span',
    (t) => {
      t.endpoint = null;
      items(t, 9);
    },
    [loop(9, { endpoints: [], wastedMs: 16, evidence: { requestMs: null } })],
  ),
  labelled('a loop with inline literals', (t) => times(6, (n) => t.query(`SELECT * FROM items WHERE sku = 'a${n}'`)), [
    loop(6, { statement: 'SELECT * FROM items WHERE sku = ?' }),
  ]),
  labelled(
    'a loop with short IN-lists of differing length',
    (t) => times(6, (n) => t.query(`SELECT * FROM items WHERE id IN (${list(n)})`, { values: Array(n).fill(n) })),
    [loop(6)],
  ),
  labelled('a loop over few distinct values', (t) => times(12, (n) => t.query(ITEMS, { values: [n % 2] })), [loop(12)]),
  ...[
    'INSERT INTO items (owner_id) VALUES ($1)',
    'UPDATE items SET seen = true WHERE id = $1',
    'DELETE FROM items WHERE id = $1',
    'WITH gone AS (DELETE FROM items WHERE id = $1 RETURNING *) SELECT * FROM gone',
    'CALL archive_item($1)',
  ].map((sql) =>
    labelled(`a write loop: ${sql}`, (t) => times(6, (n) => t.query(sql, { values: [n] })), [
      loop(6, { evidence: { access: 'write' } }),
    ]),
  ),
  labelled(
    'a loop that inserts one row of sixty columns',
    (t) => times(6, (n) => t.query(`INSERT INTO forms VALUES (${list(60)})`, { values: Array(60).fill(n) })),
    [loop(6)],
  ),
  labelled(
    'a write loop with a transaction around each write',
    (t) =>
      times(6, (n) => {
        t.query('BEGIN');
        t.query('UPDATE items SET seen = true WHERE id = $1', { values: [n] });
        t.query('COMMIT');
      }),
    [loop(6)],
  ),
  labelled(
    'a lookup with LIMIT in a loop',
    (t) => times(6, (n) => t.query(`${ITEMS} ORDER BY id DESC LIMIT $2`, { values: [n, 3] })),
    [loop(6)],
  ),
  labelled(
    'a lookup with LIMIT and a constant OFFSET in a loop',
    (t) => times(6, (n) => t.query(`${ITEMS} ORDER BY id LIMIT $2 OFFSET $3`, { values: [n % 3, 10, 0] })),
    [loop(6)],
  ),
  labelled(
    'a loop in which each turn reads two pages',
    (t) => times(6, (n) => times(2, (page) => t.query(`${ITEMS} LIMIT 10 OFFSET $2`, { values: [n, page * 10] }))),
    [loop(12)],
  ),
  labelled(
    'a loop within a loop',
    (t) => {
      users(t, 5);
      times(5, (owner) => {
        t.query(ITEMS, { values: [owner], rows: 3 });
        times(3, (n) => t.query('SELECT * FROM tags WHERE item_id = $1', { values: [owner * 10 + n], line: 44 }));
      });
    },
    [
      loop(20, {
        statements: [{ statement: ITEMS, queries: 5 }, { queries: 15 }],
        evidence: { feeder: { statement: 'SELECT * FROM users', rows: 5, proven: false } },
      }),
    ],
  ),
  labelled(
    'a statement that only some turns send',
    (t) =>
      times(8, (n) => {
        t.query(ITEMS, { values: [n] });
        if (n % 3 === 0) t.query('DELETE FROM carts WHERE owner_id = $1', { values: [n], line: 44 });
      }),
    [loop(10, { statements: [{ queries: 8 }, { queries: 2 }] })],
  ),
  labelled(
    'two statements in turns that run at once',
    (t) => {
      times(6, (n) => t.query(ITEMS, { values: [n], at: 1, ms: 10 + n }));
      times(6, (n) => t.query('SELECT * FROM tags WHERE id = $1', { values: [n], at: 12 + n, ms: 10, line: 44 }));
    },
    [loop(12)],
  ),
  labelled(
    'two loops that each run at once, one after the other',
    (t) => {
      times(6, (n) => t.query(ITEMS, { values: [n], at: 1, ms: 10 + n }));
      times(6, (n) => t.query('SELECT * FROM tags WHERE id = $1', { values: [n], at: 20, ms: 10, line: 44 }));
    },
    [loop(6), loop(6)],
  ),
  ...[
    (n, id) => `UPDATE jobs SET progress = ${n} WHERE id = ${id}`,
    (n, id) => `INSERT INTO jobs (id, progress) VALUES (${id}, ${n}) ON CONFLICT (id) DO UPDATE SET progress = ${n}`,
  ].flatMap((sql) => [
    labelled(`one row’s progress: ${sql('n', 1)}`, (t) => times(6, (n) => t.foreign(sql(n, 1))), []),
    labelled(`the progress of many rows: ${sql('n', 'n')}`, (t) => times(6, (n) => t.foreign(sql(n, n))), [loop(6)]),
  ]),
  labelled(
    'a loop that its spans name, with the read that held its keys',
    (t) => {
      users(t, 9);
      const loops = [
        { file: 'src/routes.ts', line: 7, function: 'list', id: 'list/for1', kind: 'each', source: 'go();' },
      ];
      const attributes = {
        'querytap.path': 'a',
        'querytap.loops': JSON.stringify(loops),
        'querytap.params.varying': '1',
        'querytap.feeder': analyzeSql('SELECT * FROM users', 'postgresql').fingerprint,
      };
      const sql = 'SELECT * FROM items WHERE owner_id = $1 AND kind = $2';
      times(6, (n) => t.query(sql, { values: [1, n], attributes: n > 1 ? attributes : {} }));
    },
    [
      loop(6, {
        loop: { file: 'src/routes.ts', line: 7, function: 'list' },
        batchedSql: 'SELECT * FROM items WHERE owner_id = $2 AND kind = ANY($1)',
        evidence: { loop: { source: 'go();' }, feeder: { rows: 9, proven: true } },
      }),
    ],
  ),
  ...['[{"file":"cut', '[null, 7, {"file": 1}]', '{}'].map((text) =>
    labelled(
      `a loop whose spans describe it as ${text}`,
      (t) =>
        times(6, (n) => t.query(ITEMS, { values: [n], attributes: { 'querytap.path': 'a', 'querytap.loops': text } })),
      [loop(6, { loop: null })],
    ),
  ),
  labelled(
    'two loops, one after the other',
    (t) => [items(t, 7), times(6, (n) => t.query('SELECT * FROM tags WHERE id = $1', { values: [n], line: 44 }))],
    [loop(7), loop(6)],
  ),
  labelled(
    'a loop whose first statement only some requests send',
    [true, false].map(
      (signedIn) => (t: TraceBuilder) =>
        times(6, (n) => {
          if (signedIn) t.query('SELECT * FROM rights WHERE id = $1', { values: [n], line: 41 });
          t.query(ITEMS, { values: [n] });
        }),
    ),
    [loop(18, { traces: 2 })],
  ),
  labelled(
    'a feeder that is not the last query before the loop',
    (t) => [users(t, 8), t.query('SELECT * FROM settings', { rows: 3, line: 41 }), items(t, 8)],
    [loop(8, { evidence: { feeder: { statement: 'SELECT * FROM users' } } })],
  ),
  labelled('a query with as many rows that comes after the loop', (t) => [items(t, 8), users(t, 8)], [
    loop(8, { evidence: { feeder: null } }),
  ]),
  labelled(
    'a read of two rows before a loop over two values',
    (t) => [users(t, 2), times(12, (n) => t.query(ITEMS, { values: [n % 2] }))],
    [loop(12, { evidence: { feeder: null } })],
  ),
  labelled(
    'a feeder with a row for each distinct value',
    (t) => [users(t, 6), times(12, (n) => t.query(ITEMS, { values: [n % 6] }))],
    [loop(12, { evidence: { feeder: { rows: 6 } } })],
  ),
  labelled('a loop after migrations', (t) => [times(6, (n) => t.query(`CREATE TABLE t${n} (id int)`)), items(t, 6)], [
    loop(6),
  ]),
  labelled(
    'a loop that grows with the rows of its feeder',
    [6, 9, 14].map((rows) => usersThenItems(rows, rows)),
    [
      loop(29, {
        traces: 3,
        maxPerTrace: 14,
        severity: 'high',
        evidence: { growth: 'grows', samples: [6, 9, 14].map((n) => ({ feederRows: n, queries: n })) },
      }),
    ],
  ),
  labelled(
    'a loop of the same length whatever the rows before it',
    [10, 20, 30].map((rows) => usersThenItems(rows, 7)),
    [loop(21, { severity: 'low', evidence: { growth: 'fixed', feeder: null } })],
  ),
  labelled(
    'a loop over data that has not changed',
    [7, 7, 7].map((rows) => usersThenItems(rows, rows)),
    [loop(21, { evidence: { growth: 'unknown' } })],
  ),
  labelled(
    'one loop under two endpoints',
    ['GET /users', 'GET /teams'].map((endpoint, at) => (t: TraceBuilder) => {
      t.endpoint = endpoint;
      items(t, 8 - at);
    }),
    [loop(15, { endpoints: ['GET /users', 'GET /teams'], traces: 2 })],
  ),
  labelled(
    'a loop that waits for connections',
    (t) => {
      const attributes = { 'querytap.time.wait_ms': 6, 'querytap.time.execute_ms': 3, 'querytap.time.transfer_ms': 1 };
      times(5, (n) => t.query(ITEMS, { values: [n], ms: 10, attributes }));
    },
    [loop(5, { wastedMs: 16, evidence: { time: { waitMs: 30, executeMs: 15, transferMs: 5, ormMs: 0 } } })],
  ),
  labelled(
    'a loop that outlives its request',
    (t) => {
      t.requestMs = 5;
      items(t, 10);
    },
    [loop(10, { wastedMs: 5 })],
  ),
  labelled(
    'two loops that overlap each other',
    (t) => {
      t.requestMs = 60;
      times(5, (n) => {
        t.query(ITEMS, { values: [n], at: n * 10, ms: 10 });
        t.query('SELECT * FROM profiles WHERE user_id = $1', { values: [n], at: n * 10, ms: 10, line: 44 });
      });
    },
    [loop(5, { wastedMs: 30 }), loop(5, { wastedMs: 30 })],
  ),
  labelled(
    'a caller that makes a request for each query',
    (t) =>
      times(8, (n) => {
        const call = t.span('GET', { kind: 'Client', at: n * 10, ms: 8 });
        const parent = t.span('GET /items/:id', {
          kind: 'Server',
          service: 'items',
          parent: call,
          at: n * 10 + 1,
          ms: 6,
        });
        t.query(ITEMS, { values: [n], service: 'items', parent, at: n * 10 + 2 });
        t.query('SELECT * FROM settings', { service: 'items', parent, at: n * 10 + 4, line: 7 });
      }),
    [
      loop(8, {
        service: 'items',
        endpoints: ['GET /items/:id'],
        evidence: { caller: { service: 'shop', endpoint: 'GET /users', requests: 8 } },
      }),
    ],
  ),
  labelled(
    'a loop inside a service that is called once',
    (t) => {
      const call = t.span('GET', { kind: 'Client', at: 1, ms: 40 });
      const parent = t.span('GET /items', { kind: 'Server', service: 'items', parent: call, at: 2, ms: 30 });
      times(6, (n) => t.query(ITEMS, { values: [n], service: 'items', parent, at: 2 + n * 3 }));
    },
    [loop(6, { service: 'items', endpoints: ['GET /items'], evidence: { caller: null, requestMs: 30 } })],
  ),
];
