import { type Attributes, type Case, labelled, list, times } from '../case.ts';

const ITEMS = 'SELECT * FROM items WHERE owner_id = $1';
const found = (name: string, sql: (n: number) => string, more: object = {}, attributes: Attributes = {}): Case =>
  labelled(name, (t) => times(12, (n) => t.foreign(sql(n), { attributes })), [
    { rule: 'n-plus-one', queries: 12, ...more },
  ]);
const on = (system: string) => ({ 'db.system': system });
const NO_OLD_NAMES = { 'db.system': undefined, 'db.name': undefined, 'db.statement': undefined };
const LONG_LIST = list(30, (n) => `"items"."a_rather_long_column_name_${n}"`);

/** Loops in other people's spans. Every literal here has `secret` or 9001 in it, which no report may show. */
export const FOREIGN_LOOPS: readonly Case[] = [
  found(
    'the old attribute names',
    () => ITEMS,
    {
      origin: { file: 'app/users.py', line: 7, function: 'index' },
      evidence: { values: 'unknown', system: 'postgresql' },
    },
    { 'code.filepath': 'app/users.py', 'code.lineno': 7, 'code.function': 'index' },
  ),
  found(
    'the new attribute names',
    () => ITEMS,
    { origin: { file: 'users.go', line: 7, function: null } },
    {
      ...NO_OLD_NAMES,
      'db.system.name': 'postgresql',
      'db.query.text': ITEMS,
      'code.file.path': 'users.go',
      'code.line.number': 7,
    },
  ),
  found(
    "Zipkin's attribute name, and no system",
    () => ITEMS,
    { origin: null },
    { ...NO_OLD_NAMES, 'sql.query': ITEMS },
  ),
  found('foreign inline numbers', (n) => `SELECT * FROM items WHERE owner_id = 9001${n} AND price > -9001.5e3`, {
    statement: 'SELECT * FROM items WHERE owner_id = ? AND price > ?',
    evidence: { values: 'differing' },
  }),
  found(
    'PostgreSQL strings',
    (n) => `SELECT * FROM "items" WHERE a = 'it''s secret ${n}' AND b = E'secret\\'${n}' AND c = $$secret'${n}$$`,
    {
      statement: 'SELECT * FROM "items" WHERE a = ? AND b = ? AND c = ?',
    },
  ),
  found(
    'MySQL strings and comments',
    (n) => `SELECT * FROM \`items\` WHERE a = "secret ${n}" AND b = 'secret\\'${n}' # secret ${n}`,
    { statement: 'SELECT * FROM `items` WHERE a = ? AND b = ?' },
    on('mysql'),
  ),
  found('MySQL placeholders', () => 'SELECT * FROM `items` WHERE `owner_id` = ?', {}, on('mysql')),
  found(
    'SQLite placeholders',
    (n) => `SELECT * FROM [items] WHERE a = :a${n} AND b = ?${n} AND c = $c${n}`,
    {},
    on('sqlite'),
  ),
  found(
    'SQL Server placeholders and strings',
    (n) => `SELECT TOP (1) * FROM [dbo].[Item's] WHERE [Owner] = @p${n} AND [Name] = N'secret ${n}'`,
    {},
    on('mssql'),
  ),
  found('Python placeholders', (n) => `SELECT * FROM items WHERE a = %(a_${n})s AND b = %s`),
  found('foreign IN-lists of differing length', (n) => `SELECT * FROM items WHERE id IN (${list(n)})`),
  found(
    'inline IN-lists of differing length',
    (n) => `SELECT * FROM items WHERE id IN (${list(n, (at) => `9001${at}`)})`,
  ),
  found('short inserts of differing length', (n) => `INSERT INTO items VALUES ${list(n, (at) => `(9001${at}, NULL)`)}`),
  found('a comment that differs on each call', (n) => `${ITEMS} /*traceparent='00-secret${n}-01'*/`, {
    statement: ITEMS,
  }),
  found('spacing and case that differ', (n) => (n % 2 ? ITEMS : 'select *\n  from ITEMS where owner_id=$1;')),
  found('SQL cut short before its values', () => `${`select ${LONG_LIST} from items where id = ?`.slice(0, 1022)}..`, {
    evidence: { values: 'unknown' },
  }),
  found('SQL cut short without a mark', () => `select ${LONG_LIST} from items where id = ?`.slice(0, 300)),
  found(
    'SQL cut short after a value of differing length',
    (n) => `${`select * from items where id = 9001${n} order by ${LONG_LIST}`.slice(0, 1022)}..`,
  ),
  found('SQL cut short inside a string', (n) =>
    `INSERT INTO notes VALUES (9001${n}, '${'secret '.repeat(200)}`.slice(0, 1024),
  ),
  found('a foreign lookup with LIMIT', () => `${ITEMS} ORDER BY id DESC LIMIT $2`),
  found(
    'a foreign lookup with LIMIT and OFFSET',
    () => 'SELECT * FROM "public"."User" WHERE "public"."User"."id" = $1 LIMIT $2 OFFSET $3',
  ),
  found('a foreign lookup with OFFSET alone', () => 'SELECT * FROM "Item" WHERE "Item"."ownerId" = $1 OFFSET $2'),
  found('a foreign lookup with OFFSET 0', () => `${ITEMS} ORDER BY id LIMIT 10 OFFSET 0`),
  found('a foreign lookup of the next row', () => `${ITEMS} AND made > $2 ORDER BY made LIMIT 1`),
  found('a foreign lookup within a range', () => `${ITEMS} AND made BETWEEN $2 AND $3`),
  found(
    'an inline lookup with LIMIT and OFFSET',
    (n) => `SELECT * FROM items WHERE owner_id = 9001${n} ORDER BY id LIMIT 5 OFFSET 0`,
  ),
  found(
    'a sorted lookup that returns single rows',
    () => `${ITEMS} ORDER BY id LIMIT $2 OFFSET $3`,
    {},
    { 'db.response.returned_rows': 1 },
  ),
  labelled(
    'concurrent sorted lookups',
    (t) => times(6, () => t.foreign(`${ITEMS} ORDER BY id LIMIT $2 OFFSET $3`, { at: 1 })),
    [{ rule: 'n-plus-one' }],
  ),
  labelled(
    'a loop under GraphQL field spans',
    (t) =>
      times(6, () =>
        t.foreign(ITEMS, { parent: t.span('resolve', { attributes: { 'graphql.field.name': 'items' } }) }),
      ),
    [{ rule: 'n-plus-one', evidence: { resolver: true } }],
  ),
  labelled(
    'a request that is named by its method alone',
    [9001, 90012].map((id) => (t) => {
      t.endpoint = 'GET';
      t.requestAttributes = { 'http.method': 'GET', 'http.target': `/users/${id}/items?token=secret` };
      times(6, () => t.foreign(ITEMS));
    }),
    [{ rule: 'n-plus-one', endpoints: ['GET /users/:id/items'], traces: 2 }],
  ),
  labelled(
    'the same inline values under differing comments',
    (t) => times(6, (n) => t.foreign(`SELECT * FROM users WHERE name = 'secret' /* request ${n} */`)),
    [{ rule: 'duplicate-query', statement: 'SELECT * FROM users WHERE name = ?' }],
  ),
  labelled(
    'the same values in db.query.parameter',
    (t) => times(6, () => t.foreign(ITEMS, { attributes: { 'db.query.parameter.0': 'secret' } })),
    [{ rule: 'duplicate-query' }],
  ),
  labelled(
    'differing values in db.query.parameter',
    (t) => times(6, (n) => t.foreign(ITEMS, { attributes: { 'db.query.parameter.0': `secret ${n}` } })),
    [{ rule: 'n-plus-one', evidence: { values: 'differing' } }],
  ),
];
