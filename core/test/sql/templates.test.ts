import fc from 'fast-check';
import { expect, test } from 'vitest';
import { analyzeSql } from '../../src/sql/analyze-sql';
import { readRun } from '../../src/sql/runs';
import { analyzeWithTemplates, Templates } from '../../src/sql/templates';

const glue = fc.constantFrom(
  ' ',
  ', ',
  ' = ',
  ' -',
  ' LIMIT ',
  ' OFFSET ',
  '.',
  'x1f',
  'e',
  ' E',
  '\n',
  '$',
  '$$',
  '"',
  "'",
  '--',
  '/*',
  '*/',
  ' null ',
  ' $1 ',
  '::int',
  '`',
  '#',
  '[',
  ';',
);
const literal = fc.oneof(
  fc.nat(20).map(String),
  fc.integer({ min: -40, max: 40 }).map((quarters) => String(quarters / 4)),
  fc
    .string({ unit: fc.constantFrom('a', '1', ' ', '\\', "''", '"', '$$', '*/', '\n'), maxLength: 3 })
    .map((text) => `'${text}'`),
);

test.each(['postgresql', 'mysql', 'sqlite'])(
  'a %s statement with other literals is analysed as the lexer would',
  (dialect) => {
    let table = 0;
    // With this, a text is also tried against the template that is expected next, whatever its hash.
    const [templates, last] = [new Templates(1_000_000), { entry: undefined }];
    fc.assert(
      fc.property(fc.array(fc.tuple(literal, literal, glue), { minLength: 1, maxLength: 4 }), (pieces) => {
        const start = `SELECT * FROM t${table++} WHERE a = `;
        // A text gets its template when it comes for the second time.
        for (const variant of [0, 0, 1]) {
          const sql = start + pieces.map((piece) => piece[variant] + piece[2]).join('');
          expect(analyzeWithTemplates(sql, dialect)).toEqual(analyzeSql(sql, dialect));
          expect(templates.analyze(sql, dialect, last)).toEqual(analyzeSql(sql, dialect));
        }
      }),
      { seed: 1, numRuns: 2000 },
    );
  },
);

test('statements that start alike, and have decimals or signs, each get a template', () => {
  const templates = new Templates(4_000_000);
  const sqlOf = (column: number, value: number) =>
    `UPDATE orders SET price = ${value}.5, delta = -${value}, c${column} = 'v${value}' WHERE id = ${value}`;
  for (let column = 0; column < 50; column++) {
    for (const value of [1, 2]) templates.analyze(sqlOf(column, value), 'postgresql');
  }
  for (let column = 0; column < 50; column++) {
    const [filled, lexed] = [
      templates.analyze(sqlOf(column, 30), 'postgresql'),
      analyzeSql(sqlOf(column, 30), 'postgresql'),
    ];
    expect(filled).toEqual(lexed);
    // The lexer caches its results, so it would have given the same object twice.
    expect(filled).not.toBe(lexed);
  }
});

test('the values in an inline array are counted afresh for each run of a statement', () => {
  const countIn = (sql: string, shortLists = false) =>
    readRun(sql, analyzeSql(sql, 'postgresql'), 'postgresql', shortLists).valueCount;
  const lists = ["'{1}'", "'{1,2,3}'"];
  expect(lists.map((list) => countIn(`SELECT * FROM users WHERE id = ANY(${list})`))).toEqual([1, 3]);
  const hidden = 'SELECT * FROM users WHERE id IN (?)';
  expect([countIn(hidden), countIn(hidden, true)]).toEqual([1, Number.MAX_SAFE_INTEGER]);
});
