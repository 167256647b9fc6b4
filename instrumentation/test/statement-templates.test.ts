import fc from 'fast-check';
import { expect, test } from 'vitest';
import { analyzeSql } from '#core/sql/analyze-sql.js';
import { analyzePostgres } from '../src/record/statement-templates.js';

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
  ';',
);
const literal = fc.oneof(
  fc.nat(20).map(String),
  fc
    .string({ unit: fc.constantFrom('a', '1', ' ', '\\', "''", '"', '$$', '*/', '\n'), maxLength: 3 })
    .map((text) => `'${text}'`),
);

test('a statement with other literals is analysed as the lexer would', () => {
  let table = 0;
  fc.assert(
    fc.property(fc.array(fc.tuple(literal, literal, glue), { minLength: 1, maxLength: 4 }), (pieces) => {
      const start = `SELECT * FROM t${table++} WHERE a = `;
      for (const variant of [0, 1]) {
        const sql = start + pieces.map((piece) => piece[variant] + piece[2]).join('');
        expect(analyzePostgres(sql)).toEqual(analyzeSql(sql, 'postgresql'));
      }
    }),
    { seed: 1, numRuns: 3000 },
  );
});
