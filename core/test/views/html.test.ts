import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { html, percent, prose, renderPage, sqlBlock, sqlLine } from '../../src/views/html/index.js';

const ENTITIES = { '&lt;': '<', '&gt;': '>', '&quot;': '"', '&#39;': "'", '&amp;': '&' };
const textOf = ({ markup }) => markup.replace(/<[^>]*>/g, '').replace(/&[^;]+;/g, (entity) => ENTITIES[entity]);

test('values are escaped once, at any depth', () => {
  const item = html`<li title="${`"'`}">${'<b>&'}</li>`;
  expect(html`${[item, ['<'], null, false, undefined, 0]}`.markup).toBe(
    '<li title="&quot;&#39;">&lt;b&gt;&amp;</li>&lt;0',
  );
});

test('marks that would reorder the text are spelled out', () => {
  expect(html`${'a\u202eb\0\n'}`.markup).toBe('a\\u202eb\\u0000\n');
});

test('backticks in prose make code', () => {
  expect(prose('Use `a<b>` or `').markup).toBe('Use <code>a&lt;b&gt;</code> or `');
});

test('a length stays between nothing and all', () => {
  expect([percent(1, 4), percent(5, 4), percent(-1, 4), percent(0, 0)]).toEqual([
    '25.00%',
    '100.00%',
    '0.00%',
    '0.00%',
  ]);
});

test('a page allows just the style and scripts that it holds', () => {
  const { body, headers } = renderPage({ title: '</title>', body: 'x', styles: ['p{}'], scripts: ['go()'] });
  const hashesOf = (tag) =>
    [...body.matchAll(new RegExp(`<${tag}>(.*?)</${tag}>`, 'gs'))]
      .map(([, code]) => `'sha256-${createHash('sha256').update(code).digest('base64')}'`)
      .join(' ');
  expect(body).toContain('<script>go()</script>');
  expect(headers['content-security-policy']).toContain(
    `default-src 'none'; style-src ${hashesOf('style')}; script-src ${hashesOf('script')};`,
  );
  expect(body).toContain('<title>&lt;/title&gt;');
});

test('SQL is laid out a clause a line', () => {
  const sql = 'select a, b, c from t join u on u.id = t.id where a = $1 and b in (?) order by c limit ?';
  expect(textOf(sqlBlock(sql, 'postgresql')).split('\n')).toEqual([
    'select a, b, c',
    'from t',
    '  join u on u.id = t.id',
    'where a = $1',
    '  and b in (?)',
    'order by c',
    'limit ?',
  ]);
});

test.each([
  ['cut off', 'SELECT a FROM t WHERE (b = "c'],
  ['huge', `SELECT ${'a, '.repeat(10_000)}b FROM t`],
  ['deeply nested', `SELECT ${'('.repeat(2000)}a${')'.repeat(2000)}`],
])('SQL that is %s is shown as it came', (_, sql) => {
  expect(textOf(sqlBlock(sql))).toBe(sql);
});

test('a long statement on one line keeps its tables', () => {
  expect(textOf(sqlLine(`SELECT ${'column, '.repeat(99)}id FROM orders WHERE id = ?`))).toMatch(
    /… FROM orders WHERE id = \?$/,
  );
});

test('layout changes only the spacing, and adds only its own elements', () => {
  const word = fc.constantFrom(
    'select',
    'from',
    'a',
    ',',
    '(',
    ')',
    '<b>',
    "'<i'",
    '"x y"',
    '$1',
    '?',
    '&',
    '-- c\n',
    'case',
    'end',
  );
  fc.assert(
    fc.property(
      fc.array(word, { maxLength: 20 }),
      fc.constantFrom('postgresql', 'mysql', 'mssql', null),
      (words, system) => {
        expect(textOf(sqlBlock(words.join(' '), system)).replace(/\s/g, '')).toBe(words.join('').replace(/\s/g, ''));
      },
    ),
    { seed: 1, numRuns: 200 },
  );
});

test.each(['?|', '?&', '@?', '<->', '<=>', '#>>', '&&', '~*', '!~~*', '-|-', '||/', '<@', '^@', '%>'])(
  'the operator %s stays whole',
  (operator) => {
    expect(textOf(sqlBlock(`SELECT a FROM t WHERE b ${operator} $1 AND c = 'x  y'`, 'postgresql'))).toBe(
      `SELECT a\nFROM t\nWHERE b ${operator} $1\n  AND c = 'x  y'`,
    );
  },
);

test('layout neither joins signs nor ends a comment early', () => {
  expect(textOf(sqlBlock('SELECT - - a, count(*) -- all, of them\n FROM t', 'postgresql'))).toBe(
    'SELECT - - a, count(*) -- all, of them\n FROM t',
  );
});
