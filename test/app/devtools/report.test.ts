import { ignore, profile, report, startProfile } from '@querytap/instrumentation';
import request from 'supertest';
import { afterAll, expect, test } from 'vitest';
import { createShopDatabase, HOSTILE, openShop, placeOf } from './shop.ts';

const shop = openShop(await createShopDatabase());
afterAll(() => shop.pool.end());

const { queries } = await profile(async () => {
  await shop.listUsers();
  await shop.itemsOf(2);
  await shop.itemsOf(2);
  await ignore(() => shop.pool.query('SELECT 42 AS unreported'));
});
const json = (profiled, options = {}) => JSON.parse(report(profiled, { ...options, format: 'json' }));

test('JSON has findings, totals and the figures of each statement', () => {
  const document = json(queries);
  expect(Object.keys(document).slice(0, 4)).toEqual(['version', 'findings', 'totals', 'groups']);
  expect(document).toMatchObject({ totals: { count: 9, rows: 30, failed: 0 }, ignored: 1, dropped: 0, sections: null });
  expect(document.findings[0].rule).toBe('n-plus-one');

  const group = document.groups.find(({ count }) => count === 8);
  const runs = queries.slice(1, 9);
  const times = runs.map(({ durationMs }) => durationMs).sort((a, b) => a - b);
  const sum = (value) => runs.reduce((total, query) => total + value(query), 0);
  expect(group).toMatchObject({
    formatted: 'SELECT id, title\nFROM items\nWHERE owner_id = $1',
    rows: 24,
    bytes: sum(({ bytes }) => bytes),
    totalMs: sum(({ durationMs }) => durationMs),
    minMs: times[0],
    meanMs: sum(({ durationMs }) => durationMs) / 8,
    medianMs: (times[3] + times[4]) / 2,
    maxMs: times[7],
    repeats: [{ params: [2], count: 3 }],
  });
  expect(group.time.waitMs + group.time.executeMs + group.time.transferMs).toBeCloseTo(group.totalMs, 1);
  expect(group.executions.map(({ params }) => params[0])).toEqual([1, 2, 3, 4, 5, 6, 2, 2]);
  expect(group.stacks.map(({ queries }) => queries)).toEqual([6, 1, 1]);
});

test('text puts findings before totals before statements', () => {
  const text = report(queries, { maxExecutions: 3 });
  expect(text).toMatch(/^querytap: 1 finding in 9 queries\.[\s\S]+N\+1[\s\S]+\nTotals\n[\s\S]+\nStatement 1: /);
  expect(text).toContain("| return pool.query('SELECT id, title FROM items");
  expect(text).toContain(`6× ${placeOf('items')}`);
  expect(text).toContain(`← ${placeOf('loop')}`);
  expect(text).toMatch(/min .+, mean .+, median .+, max .+\n +wait .+, execution .+, transfer .+, ORM /);
  expect(text).toMatch(/Repeated +3× \[2\]/);
  expect(text).toMatch(/3 rows +\[3\]\n +… 5 more/);
  expect(text).not.toContain('unreported');
  expect(text).not.toContain('\u001b');
  expect(report(queries, { color: true })).toContain('\u001b[1m');
});

test('inline values are listed like bound ones', async () => {
  const inline = await profile(async () => {
    for (const name of ['a', 'b', 'a'])
      await shop.pool.query(`SELECT id FROM users WHERE name = '${name}' AND id > $1`, [7]);
  });
  expect(report(inline)).toMatch(/Repeated +2× \['a', 7\]/);
});

test('a split by context judges each part by itself', async () => {
  let page: unknown;
  using running = startProfile({ context: () => page });
  for (page of ['a', 'b', 'c', 'd', 'e']) await shop.itemsOf(page.charCodeAt(0));
  page = { name: 'list' };
  await shop.listUsers();
  const collected = running.collect();
  const { sections, findings } = json(collected, { splitBy: 'context' });
  expect(sections.map(({ label, totals, findings }) => [label, totals.count, findings.length])).toEqual([
    ...['a', 'b', 'c', 'd', 'e'].map((label) => [label, 1, 0]),
    ["{ name: 'list' }", 7, 1],
  ]);
  expect(findings).toMatchObject([{ queries: 6 }]);
  expect(report(collected, { splitBy: 'context' })).toMatch(/── a ─+\n +Queries +1,/);
});

test('a split by request has a section for each', async () => {
  const app = shop.createApp();
  using running = startProfile();
  for (const path of ['/users/1/items', '/users/2/items', '/users']) await request(app).get(path);
  await shop.itemsOf(1);
  expect(json(running.collect(), { splitBy: 'request' }).sections.map(({ label }) => label)).toEqual([
    'GET /users/:id/items',
    'GET /users/:id/items',
    'GET /users',
    '(no request)',
  ]);
});

test('queries that were stored as JSON can be reported again', () => {
  const again = json(JSON.parse(JSON.stringify(queries)));
  expect(again.findings.map(({ id }) => id)).toEqual(json(queries).findings.map(({ id }) => id));
  expect(again.totals).toEqual(json(queries).totals);
});

test('JSON holds values and contexts that have no JSON form', async () => {
  const context = { self: {} };
  context.self = context;
  const odd = await profile(
    () => shop.pool.query('SELECT $1::int8, $2::bytea, $3::float', [5n, Buffer.from('hi'), Number.NaN]),
    {
      context: () => context,
    },
  );
  const [execution] = json(odd).groups[0].executions;
  expect(execution.params).toEqual(['5', '\\x6869', 'NaN']);
  expect(execution.context).toContain('Circular');
});

test('hostile SQL, values, errors and contexts stay text', async () => {
  const name = `"${HOSTILE.replaceAll('"', '""')}"`;
  const hostile = await profile(
    async () => {
      for (let id = 0; id < 5; id++) await shop.pool.query(`SELECT $1::text AS ${name} FROM users`, [HOSTILE + id]);
      await shop.pool.query(`SELECT '${HOSTILE}'::int`).catch(() => {});
    },
    { context: () => HOSTILE, name: HOSTILE },
  );
  for (const splitBy of [undefined, 'context']) {
    const text = report(hostile, { splitBy });
    const page = report(hostile, { splitBy, format: 'html', title: HOSTILE });
    expect(text).toContain('<img src=x');
    expect(page).toContain('&lt;img src=x');
    // The one script is the page's own.
    expect(page.match(/<img|<\/script/g)).toEqual(['</script']);
    for (const character of ['\u001b', '\u202e']) expect(text + page).not.toContain(character);
  }
});

test('an empty report says so, and bad input is named', () => {
  expect(report([])).toBe('querytap: No queries.\n');
  expect(report([], { format: 'html' })).toContain('No queries');
  expect(() => report(profile(() => {}))).toThrow('Await it first');
  expect(() => report([{ text: 'SELECT 1' }])).toThrow('what profile() or collect() gives');
  expect(() => report(queries, { format: 'xml' })).toThrow("'text' or 'json' or 'html', not 'xml'");
});
