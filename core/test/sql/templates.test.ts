import fc from 'fast-check';
import { expect, test } from 'vitest';
import { analyzeSql } from '../../src/sql/analyze-sql';
import { analyzeWithTemplates } from '../../src/sql/templates';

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
  fc
    .string({ unit: fc.constantFrom('a', '1', ' ', '\\', "''", '"', '$$', '*/', '\n'), maxLength: 3 })
    .map((text) => `'${text}'`),
);

test.each(['postgresql', 'mysql', 'sqlite'])(
  'a %s statement with other literals is analysed as the lexer would',
  (dialect) => {
    let table = 0;
    fc.assert(
      fc.property(fc.array(fc.tuple(literal, literal, glue), { minLength: 1, maxLength: 4 }), (pieces) => {
        const start = `SELECT * FROM t${table++} WHERE a = `;
        for (const variant of [0, 1]) {
          const sql = start + pieces.map((piece) => piece[variant] + piece[2]).join('');
          expect(analyzeWithTemplates(sql, dialect)).toEqual(analyzeSql(sql, dialect));
        }
      }),
      { seed: 1, numRuns: 2000 },
    );
  },
);
