import { describe, expect, test } from 'vitest';
import { DEFAULT_CONFIG } from '#core/config/config.js';
import { observeWindow } from '../../../analyzer/src/report/history/observe-window.js';
import { parseFilters } from '../../../analyzer/src/serve/dashboard/filters.js';
import { pageOf } from '../../../analyzer/src/serve/dashboard/listing.js';
import { WindowView } from '../../../analyzer/src/serve/dashboard/window-view.js';
import { useFront } from '../../support/clickhouse-server.ts';
import { pagesOf } from './dashboard.ts';
import { add, clean, loop, request, wide } from './traffic.ts';

const server = useFront();
const BY_TOTAL = { sort: 'total', page: 1 };
const near = (value) => expect.toSatisfy((found) => Math.abs(found - value) <= value / 10);

async function storeWith(...requests) {
  const database = await server.database();
  const store = await database.open();
  if (requests.length > 0) await add(store, ...requests);
  return { database, store, windows: tablesOf(store) };
}

function tablesOf(store) {
  const view = (filters) => WindowView.load(store, DEFAULT_CONFIG, filters, ['endpoints', 'statements']);
  return {
    statements: async (filters, paging) => pageOf((await view(filters)).statements(), paging),
    endpoints: async (filters, paging) =>
      pageOf(
        (await view(filters)).allEndpoints().filter(({ service }) => service === 'shop'),
        paging,
      ),
  };
}

describe('tables', () => {
  test('statements count each query once, with masked text and every origin', async () => {
    const resent = loop({ users: 18 });
    const { windows } = await storeWith(resent, resent, loop({ users: 2, line: 77, values: { ms: 100 } }), wide());
    const listing = await windows.statements(parseFilters({}), BY_TOTAL);
    expect(listing).toMatchObject({
      count: 3,
      rows: [
        {
          statement: 'SELECT name FROM items WHERE owner_id = ?',
          service: 'shop',
          ...{ calls: 20, total: 236, p50: near(2), p95: near(100), rows: 60, bytes: 2000 },
          origins: [{ file: 'src/users.ts', line: 42 }, { line: 77 }],
        },
        { statement: 'SELECT * FROM orders', bytes: 2_000_000 },
        { statement: 'SELECT id, name FROM users', rows: 20, bytes: null },
      ],
    });
    const byBytes = await windows.statements(parseFilters({}), { sort: 'bytes', page: 1 });
    expect(byBytes.rows.map(({ bytes }) => bytes)).toEqual([2_000_000, 2000, null]);
  });

  test('a query counts for its own request, also when a trace calls one service twice', async () => {
    const [traceId, at] = ['ab'.repeat(16), Date.now() - 60_000];
    const twice = [loop({ traceId, at, users: 4 }), wide({ traceId, at: at + 100 })];
    const others = [loop({ users: 8 }), request([], { endpoint: 'GET /health' }), clean({ service: 'billing' })];
    const { windows } = await storeWith(...twice, ...others, loop({ at: at - 48 * 3_600_000 }));
    expect((await windows.endpoints(parseFilters({ service: 'shop' }), BY_TOTAL)).rows).toMatchObject([
      { endpoint: 'GET /orders', requests: 1, mean: 1, total: 90, p50: near(92) },
      { endpoint: 'GET /users', requests: 2, mean: 7, most: 9, total: 28, p95: near(28) },
      { endpoint: 'GET /health', requests: 1, mean: 0, total: 0 },
    ]);
    const calls = async (filters) =>
      (await windows.statements(parseFilters(filters), BY_TOTAL)).rows.map((row) => row.calls);
    expect(await calls({ endpoint: 'GET /orders' })).toEqual([1]);
    expect(await calls({ endpoint: 'GET /users', service: 'shop', since: 'all' })).toEqual([22, 3]);
    expect(await calls({ endpoint: "x') OR 1=1 --", service: "\\'" })).toEqual([]);
  });

  test('the tables and the history are counted on the shards of a cluster', async () => {
    const store = await (await server.database()).open({ cluster: 'single' });
    await add(store, loop({ users: 5 }));
    const [windows, filters] = [tablesOf(store), parseFilters({ endpoint: 'GET /users' })];
    expect((await windows.statements(filters, BY_TOTAL)).rows).toMatchObject([
      { calls: 5, p50: near(2) },
      { calls: 1 },
    ]);
    expect((await windows.endpoints(filters, BY_TOTAL)).rows).toMatchObject([{ endpoint: 'GET /users', mean: 6 }]);
    const { traffic } = await observeWindow(store, { from: new Date(0), to: new Date(), config: DEFAULT_CONFIG });
    expect(traffic).toMatchObject([{ service: 'shop', endpoint: 'GET /users', requests: 1 }]);
  });

  test('a long table goes on over pages', async () => {
    const { store } = await storeWith(
      request(Array.from({ length: 130 }, (_, n) => ({ 'db.query.text': `SELECT a FROM t${n}` }))),
    );
    const get = pagesOf(store);
    const [first, second] = [(await get('/statements')).body, (await get('/statements?page=2')).body];
    expect(first).toMatch(/1 to 100 of 130 statements.*href="\/statements\?sort=total&amp;page=2"/s);
    expect(new Set((first + second).match(/ t\d+</g)).size).toBe(130);
  });
});

test('every page works for a user who may only read', async () => {
  const traceId = 'ab'.repeat(16);
  const { database } = await storeWith(loop({ traceId }));
  const get = pagesOf(await database.open({ url: database.url('reader') }));
  const [, finding] = /href="(\/findings\/\w+)"/.exec((await get('/')).body);
  for (const url of [finding, `/traces/${traceId}`, '/statements', '/endpoints', '/history', '/reports']) {
    const { statusCode, body, headers } = await get(url);
    expect([url, statusCode]).toEqual([url, 200]);
    expect(headers['content-security-policy']).toMatch(
      /^default-src 'none'; style-src 'sha256-[^']+'; script-src 'sha256-[^']+'; img-src data:;/,
    );
    expect(body).not.toContain('= 700');
  }
});

test('the findings are narrowed to a service or an endpoint, and a new span shows at once', async () => {
  const { store } = await storeWith(loop());
  const get = pagesOf(store);
  const titles = async (url) => (await get(url)).body.match(/(?<=>)(N\+1|Wide select)(?=:)/g);
  expect(await titles('/')).toEqual(['N+1']);
  await add(store, wide({ service: 'billing' }));
  expect(await titles('/')).toEqual(['Wide select', 'N+1']);
  expect(await titles('/?service=shop')).toEqual(['N+1']);
  expect(await titles('/?endpoint=GET+/orders')).toEqual(['Wide select']);
});

test('an empty window leads to all time, and a bad address says what is wrong', async () => {
  const { store } = await storeWith(loop({ at: Date.now() - 48 * 3_600_000 }));
  const get = pagesOf(store);
  for (const [url, status, text] of [
    ['/', 200, '<a href="/?since=all">Look at all time</a>'],
    ['/?since=all&rule=slow-query', 200, 'No findings of this rule'],
    ['/?since=soon', 400, 'Give a length of time'],
    ['/?rule=<b>', 400, 'There is no rule &quot;&lt;b&gt;&quot;'],
    ['/statements?sort=1;DROP', 400, 'cannot be sorted by'],
    ['/endpoints?page=-1', 400, 'not the number of a page'],
    ['/reports?before=x', 400, 'the number of a report'],
    ['/findings/abc', 404, 'not seen in this window'],
    ["/traces/x'y", 404, 'not in the store'],
    ['/reports/1', 404, 'not in the store'],
  ]) {
    const { statusCode, body } = await get(url);
    expect([url, statusCode, body]).toEqual([url, status, expect.stringContaining(text)]);
  }
});

test('while the store is down a page says so, and it recovers', async () => {
  const get = pagesOf((await storeWith()).store);
  await server.front().setFault({ kind: 'down' });
  expect(await get('/')).toMatchObject({ statusCode: 503, body: expect.stringContaining('The store does not answer') });
  await server.front().setFault();
  expect((await get('/')).body).toContain('Waiting for the first spans');
});
