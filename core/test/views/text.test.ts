import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { toFinding } from '../../src/judge/to-finding';
import { RULE_IDS } from '../../src/model/finding';
import { shortened } from '../../src/rules/support/wording';
import { formatBytes, formatCount, formatMs } from '../../src/support/numbers';
import { shortenSql } from '../../src/views/html/sql-view';
import { renderText } from '../../src/views/text/render-text';
import { useColor } from '../../src/views/text/terminal';
import { measurement } from '../judge/measurement';

const report = (measurements, summary = {}) => ({
  version: 1,
  window: { from: '', to: '' },
  summary: { spans: 12, traces: 1, queries: 11, queryTimeMs: 51, ...summary },
  findings: measurements.map(toFinding),
  ignored: [],
  notices: [],
});

test('a finding says what is wrong, where, with what proof, at what cost, and what to do', () => {
  const at = (file, line) => ({ file, line, function: null });
  const loop = measurement('n-plus-one', {
    evidence: {
      feeder: {
        statement: 'SELECT * FROM users',
        origin: at('src/users.ts', 40),
        rows: 10,
        ormCall: null,
        proven: true,
      },
      stacks: ['a', 'b'].map((name) => ({ frames: [at('src/users.ts', 42), at(`src/${name}.ts`, 3)], queries: 5 })),
    },
  });
  const text = renderText(report([loop]), { readLine: ({ line }) => `  await itemsOf(user); // ${line}` });
  expect(text).toMatchInlineSnapshot(`
    "querytap: 1 finding in 11 queries (1 trace, 51 ms of query time).

    1. N+1: 10 queries on items where one would do  [medium, n-plus-one]
       Endpoint  GET /users (shop)
       Origin    src/users.ts:42 in listUsers
                 42 | await itemsOf(user); // 42
                 called from src/a.ts:3
                 called from src/b.ts:3
       SQL       SELECT * FROM items WHERE owner_id = $1
       Evidence  10 runs in a trace, one after another, with differing values.
                 Fed by the 10 rows of SELECT * FROM users at src/users.ts:40, which held its keys.
       Wasted    45 ms, 45% of the request
       Fix       Fetch the rows for all turns in one query before the loop, and group them by
                 \`owner_id\`.
                 SELECT * FROM items WHERE owner_id = ANY($1)
       Id        1c751abc765d
    "
  `);
});

test('a loop is quoted from the spans where its file is not at hand, with its other statements', () => {
  const loop = measurement('n-plus-one', {
    loop: { file: 'src/routes.ts', line: 7, function: 'list' },
    evidence: { loop: { kind: 'each', source: "await load(user, '?');", package: null } },
  });
  const other = { ...loop, statement: 'DELETE FROM carts WHERE id = $1', queries: 4, wastedMs: 3 };
  const findings = [toFinding(loop, { statements: [loop, other] })];
  const text = renderText({ ...report([]), findings }).replace(/ +/g, ' ');
  expect(text).toContain("Loop src/routes.ts:7 in list\n 7 | await load(user, '?');");
  expect(text).toContain('Also 4 runs, 3 ms: DELETE FROM carts WHERE id = $1');
});

test('a long report has a line for each finding, start-up last, and details the worst', () => {
  const many = report(
    Array.from({ length: 12 }, (_, n) =>
      measurement('n-plus-one', { statement: `SELECT * FROM "${'abcdefghijkl'[n]}" WHERE id = $1`, startup: n === 0 }),
    ),
  );
  const tables = (text, pattern) => [...text.matchAll(pattern)].map(([, table]) => table).join('');
  const detailed = (options) => tables(renderText(many, options), /^\d+\. N\+1: 10 queries on (\w)/gm);
  expect(tables(renderText(many), /^ ?\d+ {2}\w{12} .* on (\w) {2}src\/users.ts:42/gm)).toBe('bcdefghijkla');
  expect(renderText(many)).toMatch(/on a .*\[start-up\]\n/);
  expect(detailed({})).toBe('bcdef');
  expect(detailed({ details: 2, isNews: ({ statement }) => statement.includes('"k"') })).toBe('bk');
  expect(detailed({ details: Number.POSITIVE_INFINITY })).toHaveLength(12);
});

test('a long report details a high finding, however little time it has wasted yet', () => {
  const many = report(
    Array.from({ length: 12 }, (_, n) => measurement('n-plus-one', { statement: `SELECT a${n} FROM b` })),
  );
  const findings = many.findings.map((finding, n) => ({ ...finding, severity: n === 10 ? 'high' : 'medium' }));
  expect(renderText({ ...many, findings }).match(/^\d+(?=\. )/gm)).toEqual(['1', '2', '3', '4', '11']);
});

test.each([
  [{ spans: 0, traces: 0, queries: 0 }, 'No spans'],
  [{ queries: 0 }, 'No SQL queries among 12 spans'],
  [{}, 'No problems found in 11 queries'],
])('an empty report says what was lacking: %j', (summary, expected) => {
  expect(renderText(report([], summary))).toContain(expected);
});

test('text from spans cannot steer the terminal or forge a line', () => {
  const hostile = 'a\u001b[2J\u009b\u202e\r\nFORGED';
  const origin = { file: hostile, line: 1, function: hostile };
  const findings = RULE_IDS.map((rule) =>
    measurement(rule, {
      service: hostile,
      endpoints: [hostile],
      statement: `SELECT * FROM "${hostile}" WHERE id = $1`,
      origin,
      loop: { ...origin, line: 2 },
      examples: [{ traceId: hostile, spanId: hostile, url: null }],
      evidence: {
        orm: { name: hostile, call: hostile },
        stacks: [{ frames: [origin, origin], queries: 1 }],
        heaviest: [{ name: hostile, type: hostile, bytes: 1, share: 1 }],
      },
    }),
  );
  const text = renderText(report(findings), { readLine: () => hostile });
  expect(text.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
  expect(text).not.toMatch(/^FORGED/m);
  expect(text).toContain('a\\u001b[2J');
});

test('colour changes nothing else, and is for terminals that want it', () => {
  const all = report(RULE_IDS.map((rule) => measurement(rule)));
  const colored = renderText(all, { color: true });
  expect(colored).not.toBe(renderText(all));
  expect(stripVTControlCharacters(colored)).toBe(renderText(all));
  const tty = { isTTY: true };
  expect([useColor(tty, {}), useColor({}, {}), useColor(tty, { NO_COLOR: '1' })]).toEqual([true, false, false]);
});

test('numbers keep two digits and their unit', () => {
  expect([0.042, 4.26, 999.7, 150_000].map(formatMs)).toEqual(['0.04 ms', '4.3 ms', '1 s', '2.5 min']);
  expect([0, 1023, 1536, 5 * 1024 ** 2].map(formatBytes)).toEqual(['0 B', '1,023 B', '1.5 KiB', '5 MiB']);
  expect([formatCount(1, 'query'), formatCount(1200, 'query')]).toEqual(['1 query', '1,200 queries']);
});

test('long paths and select lists give way to what tells findings apart', () => {
  const at = (file, line) => ({ file: `node_modules/@acme/server/dist/${file}`, line, function: null });
  const columns = Array.from({ length: 40 }, (_, index) => `"items"."column_${index}"`).join(', ');
  const loop = measurement('n-plus-one', {
    statement: `select ${columns} from "items" where "column_3" = $1`,
    origin: at('store.js', 1),
    evidence: { stacks: [{ frames: [at('store.js', 1), at('service.js', 2)], queries: 10 }] },
  });
  const text = renderText(report([loop])).replace(/\s+/g, ' ');
  expect(text).toContain('node_modules/@acme/server/dist/store.js:1 called from …/service.js:2');
  expect(text).toContain('"items"."column_0", …, "items"."column_39" from "items" where "column_3" = $1');
  // The fix is there to be pasted.
  expect(text).toContain(`select ${columns} from "items" where "column_3" = ANY($1)`);
});

test('a select list is never cut inside a subquery, so the table that shows is the one that the statement reads', () => {
  const columns = Array.from({ length: 20 }, (_, index) => `"column_${index}"`).join(', ');
  const notes = '(select json_agg(json_build_array("id", "a, from b")) from "notes") as "notes"';
  const statement = `select ${columns}, ${notes} from "items"`;
  expect(renderText(report([measurement('slow-query', { statement })])).replace(/\s+/g, ' ')).toContain(
    `, …, ${notes} from "items"`,
  );
  expect(shortened(statement)).toBe('select … from "items"');
  expect(shortenSql(statement, 80)).toMatch(/ … from "items"$/);
});

test('a long list of placeholders is shown by its ends', () => {
  const list = Array.from({ length: 100 }, (_, index) => `$${index + 1}`).join(', ');
  const slow = measurement('slow-query', { statement: `select * from "items" where "id" in (${list}) limit $101` });
  expect(renderText(report([slow]))).toContain('select * from "items" where "id" in ($1, …, $100) limit $101');
});

test('a finding whose only endpoint is its test does not call its service an endpoint', () => {
  const base = report([measurement('n-plus-one')]);
  const findings = base.findings.map((each) => ({ ...each, tests: [{ name: 'GET /users', file: 'users.test.js' }] }));
  const text = renderText({ ...base, findings });
  expect(text).toMatch(/^ {3}Service +shop\n {3}Tests +GET \/users/m);
  expect(text).not.toContain('Endpoint');
});
