import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { analyzeSql, dialectOf } from '#core/index.js';
import { insertSpans } from '../../analyzer/src/ingest/insert-spans.js';
import { openTemporaryStore } from '../../analyzer/src/store/open-store.js';
import type { Store } from '../../analyzer/src/store/store.js';
import { TraceBuilder } from './case.ts';
import { CORPUS } from './index.ts';

const DIALECTS = {
  postgresql: {
    quote: (name: string) => `"${name}"`,
    values: ['$1', '$12', '$2::uuid', '%s', '%(id_1)s', '?', "E'it\\'s'", "$$a'b$$", '$x$ -- $x$', "'a'::text"],
    comments: ['/* a /* nested */ one */'],
  },
  mysql: {
    quote: (name: string) => `\`${name}\``,
    values: ['?', '"a\'b"', "'it\\'s'", "x'1f'", '0x1F'],
    comments: ["# it's\n"],
  },
  sqlite: {
    quote: (name: string) => `"${name}"`,
    values: ['?', '?3', ':name', '@name', '$name', "X'1f'"],
    comments: [],
  },
  mssql: { quote: (name: string) => `[${name}]`, values: ['@p0', '@p12', '@1', "N'é'"], comments: [] },
};
const LITERALS = ['7', '-7', '1.5', '.5', '1e-5', "''", "'it''s'", "'/* 1 */'", "'-- \"'", "'?'", 'true', 'FALSE'];
const NAMES = ['users', 'table_101', 'table_102', '表1', '表2'];
const QUOTED_NAMES = ['users', 'Users', 'events 1', 'events 2', "it's", 'a--b', '2026', 'from'];

/** `T` is a table, `V` a value, `L` a list of values and `R` a list of rows. */
const TEMPLATES = [
  'SELECT * FROM T WHERE id = V',
  'SELECT * FROM T WHERE id > V',
  'SELECT * FROM T WHERE id = V AND gone IS NULL',
  'SELECT * FROM T WHERE id = V AND gone IS TRUE',
  'SELECT * FROM T WHERE id = V AND gone IS FALSE',
  'SELECT a , b FROM T WHERE id IN ( L )',
  'SELECT b , a FROM T WHERE id IN ( L )',
  'SELECT a FROM T WHERE ( a , b ) IN ( R )',
  'SELECT a FROM T WHERE a BETWEEN V AND V ORDER BY a LIMIT V',
  'SELECT ( SELECT a FROM T WHERE b = V ) , ( SELECT c FROM d WHERE b = V )',
  'SELECT ( SELECT a FROM T WHERE b = V ) , ( SELECT e FROM d WHERE b = V )',
  'SELECT * FROM T FOR UPDATE',
  'INSERT INTO T ( a , b ) VALUES R',
  'UPDATE T SET a = V , b = b + V WHERE id = V',
  'DELETE FROM T WHERE id = V',
  'WITH x AS ( DELETE FROM T RETURNING id ) SELECT * FROM x',
];

function statements(system: keyof typeof DIALECTS): fc.Arbitrary<string> {
  const { quote, values, comments } = DIALECTS[system];
  const value = fc.constantFrom(...values, ...LITERALS);
  const joined = (item: fc.Arbitrary<string>) =>
    fc.array(item, { minLength: 1, maxLength: 4 }).map((all) => all.join(', '));
  const slots: Record<string, fc.Arbitrary<string>> = {
    T: fc.constantFrom(...NAMES, ...QUOTED_NAMES.map(quote)),
    V: value,
    L: joined(value),
    R: joined(fc.tuple(value, fc.oneof(value, fc.constant('NULL'))).map(([a, b]) => `(${a},${b})`)),
  };
  const gap = fc.constantFrom(
    ' ',
    ' ',
    ' ',
    '\n\t ',
    " /* id='7' */ ",
    ' -- "7\n',
    ...comments.map((comment) => ` ${comment} `),
  );
  const word = (text: string) => slots[text] ?? fc.constantFrom(text, text.toLowerCase());
  return fc
    .constantFrom(...TEMPLATES)
    .chain((template) =>
      fc.tuple(...template.split(' ').flatMap((text) => [word(text), gap]), fc.constantFrom('', ';')),
    )
    .map((parts) => parts.join(''));
}

let store: Store;
beforeAll(async () => {
  store = await openTemporaryStore();
});
afterAll(() => store.close());

function rowsOf(service: string) {
  return store.query<{ text: string; system: string; key: string; kind: string; plain: boolean; listed: number }>(
    `SELECT DISTINCT Text AS text, System AS system, toString(ShapeKey) AS key, Kind AS kind, Plain AS plain, ListedColumns AS listed
    FROM ${store.table('span_rows')} WHERE Service = {service: String} AND Text != ''`,
    { service },
  );
}

/** Pairs of texts that are in one group by `by` and in two by `and`. */
function splits<Row extends { text: string }>(
  rows: Row[],
  by: (row: Row) => string,
  and: (row: Row) => string,
): string[][] {
  return [...Map.groupBy(rows, by).values()].flatMap(([first, ...rest]) => {
    const other = rest.find((row) => and(row) !== and(first));
    return other ? [[first.text, other.text]] : [];
  });
}

const lexed = ({ text, system }: { text: string; system: string }) => analyzeSql(text, dialectOf(system));

test.for(Object.keys(DIALECTS))('ClickHouse groups %s statements as the lexer does', async (system) => {
  const trace = new TraceBuilder(system);
  for (const sql of fc.sample(statements(system), { seed: 4, numRuns: 1500 })) {
    trace.foreign(sql, { service: system, attributes: { 'db.system': system } });
  }
  await insertSpans(store, trace.spans);
  const rows = await rowsOf(system);

  const groups = new Set(rows.map(({ key }) => key)).size;
  expect(groups).toBeGreaterThan(150);
  expect(groups).toBeLessThan(rows.length / 4);
  const fingerprint = (row) => lexed(row).fingerprint;
  expect(splits(rows, fingerprint, ({ key }) => key).slice(0, 3)).toEqual([]);
  expect(splits(rows, ({ key }) => key, fingerprint).slice(0, 3)).toEqual([]);
  expect(rows.filter((row) => row.kind !== lexed(row).kind).slice(0, 3)).toEqual([]);
});

test("ClickHouse reads the corpus's reads as the lexer does", async () => {
  const resource = { serviceName: 'corpus', attributes: [] };
  await insertSpans(
    store,
    CORPUS.flatMap(({ spans }) => spans.map((span) => ({ ...span, resource }))),
  );
  // The lexer knows neither text that was cut short, nor DUAL, nor SQL Server's lock hints.
  const rows = (await rowsOf('corpus')).filter(({ text }) => !/long_column|DUAL|UPDLOCK/.test(text));
  expect(rows.length).toBeGreaterThan(300);
  const differing = rows.filter((row) => {
    const { kind, tables, locks, listedColumns } = lexed(row);
    if (kind !== 'read' || row.kind !== 'read')
      return kind === row.kind ? false : kind === 'read' || row.kind === 'read';
    return row.plain !== (tables.length > 0 && !locks) || row.listed !== listedColumns;
  });
  expect(differing).toEqual([]);
});
