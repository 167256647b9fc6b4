import Fastify from 'fastify';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { DEFAULT_CONFIG } from '#core/config/config.js';
import { parseSourceUrls } from '#core/views/source-url.js';
import { dashboard } from '../../../analyzer/src/serve/dashboard/plugin.js';
import { openTemporaryStore } from '../../../analyzer/src/store/open-store.js';
import { pagesOf, tilesOf } from './dashboard.ts';
import { hour, schedule, until } from './schedule.ts';
import { add, altered, clean, loop, request, wide } from './traffic.ts';

const WAITING = {
  ms: 100,
  'querytap.time.wait_ms': 90,
  'querytap.time.execute_ms': 10,
  'querytap.time.transfer_ms': 0,
};
const [TRACE, TWIN, LONE] = ['aaaaaaaa1', 'aaaaaaaa2', '0bbbbbbb'].map((start) => start.padEnd(32, 'f'));
const sourceHref = parseSourceUrls('https://git.test/{service}/{version}/{file}#L{line}');

const store = await openTemporaryStore();
afterAll(() => store.close());
await add(
  store,
  loop({ traceId: TRACE, users: 6, values: WAITING, version: '2.0.0', line: 45 }),
  loop({ traceId: TWIN, users: 5, version: '1.0.0' }),
  // The screen sums this request in ClickHouse, and the judge sums the loops.
  request([{ 'db.query.text': 'SELECT 1 FROM pings', ...WAITING }], { endpoint: 'GET /ping', traceId: LONE }),
  clean({ endpoint: 'GET /ping', service: 'billing' }),
  wide({ service: 'billing' }),
);

async function emptyStore() {
  const empty = await openTemporaryStore();
  onTestFinished(() => empty.close());
  return empty;
}

test.each([
  ['service=shop', { Queries: '14', 'Query time': '84 ms' }],
  ['service=shop&endpoint=GET+/users', { Queries: '13', 'Query time': '74 ms' }],
  ['service=shop&endpoint=GET+/ping', { Queries: '1', 'Query time': '10 ms' }],
])('with %s, every page has the same totals, which leave out the waits', async (filters, totals) => {
  const get = pagesOf(store);
  for (const path of ['/', '/statements', '/endpoints', ...(filters.includes('endpoint') ? ['/endpoint'] : [])]) {
    expect(tilesOf(await get(`${path}?${filters}`)), path).toMatchObject(totals);
  }
});

test("a statement's percentiles leave out the wait, and a trace names it", async () => {
  const get = pagesOf(store);
  expect((await get('/statements?search=PINGS')).body).toMatch(/"p95">10 ms<.*1 statement\b/s);
  expect((await get(`/traces/${TRACE}`)).body).toMatch(/540 ms of it waiting.*600 ms/s);
});

test('a filter that leaves no finding is named, and does not pass for good news', async () => {
  const get = pagesOf(store);
  for (const [filters, text] of [
    ['endpoint=GET+/gone', 'No requests to GET /gone in this window'],
    ['service=billing&endpoint=GET+/users', 'No requests to GET /users in this window'],
    ['service=shop&endpoint=GET+/ping', 'No findings at GET /ping'],
  ]) {
    const { body } = await get(`/?${filters}`);
    expect(body).toContain(text);
    expect(body).not.toContain('No problems found');
  }
});

test('the tabs take along the filters that their pages apply', async () => {
  const { body } = await pagesOf(store)('/?since=7d&service=shop&endpoint=E&rule=slow-query');
  expect(
    /<nav.*?<\/nav>/s
      .exec(body)[0]
      .replaceAll('&amp;', '&')
      .match(/(?<=href=")[^"]+/g),
  ).toEqual([
    '/?since=7d&service=shop&endpoint=E&rule=slow-query',
    '/statements?since=7d&service=shop&endpoint=E',
    '/endpoints?since=7d&service=shop',
    '/history?since=7d&service=shop&endpoint=E&rule=slow-query',
    '/reports?since=7d&service=shop',
  ]);
});

test("an endpoint's page has its own findings and statements", async () => {
  const get = pagesOf(store);
  const [, link] = /href="([^"]+)">GET \/users</.exec((await get('/endpoints')).body);
  const page = await get(link.replaceAll('&amp;', '&'));
  expect(tilesOf(page)).toMatchObject({ Requests: '2', Findings: '1' });
  expect(page.body).toMatch(/N\+1: 6 queries.*2 statements/s);
  expect(page.body).not.toMatch(/Wide select|pings/);
  expect((await get('/endpoint?endpoint=GET+/ping')).body).toMatch(/Several services.*>billing<.*>shop</s);
  expect((await get('/endpoint?endpoint=GET+/gone')).statusCode).toBe(404);
  expect(await get('/endpoint')).toMatchObject({ statusCode: 400, body: expect.stringContaining('needs an endpoint') });
});

test('an id opens by its start, and a wrong address says what is wrong with it', async () => {
  const get = pagesOf(store);
  const [, finding] = /href="\/findings\/(\w+)/.exec((await get('/?rule=n-plus-one')).body);
  for (const [url, status, text] of [
    ['/traces/0BBBBBBB', 200, `<code>${LONE}</code>`],
    [`/traces/${LONE.slice(1)}`, 200, `<code>${LONE}</code>`],
    ['/traces/aaaaaaaa', 200, `<a href="/traces/${TWIN}">`],
    ['/traces/0bbbbbbb/', 200, `<code>${LONE}</code>`],
    [`/findings/${finding}/`, 200, finding],
    ['/reports/1/', 404, 'not in the store'],
    ['/traces/aaa', 404, 'the first 8 will do'],
    [`/traces/${finding}`, 404, `<a href="/findings/${finding}">`],
    [`/findings/${finding.slice(0, 6)}`, 200, 'N+1: 6 queries'],
    ['/findings/0bbbbbbb', 404, '<a href="/traces/0bbbbbbb">'],
    [`/traces/${finding.slice(0, 8)}`, 404, `<a href="/findings/${finding.slice(0, 8)}">`],
    ['/traces/0123456789abcdef', 404, '<a href="/statements?search=0123456789abcdef">'],
    [`/traces/${'c'.repeat(32)}`, 404, 'retention'],
    ['/reports/1/json', 404, 'This report is not in the store'],
    ['/reports/1/pdf', 404, 'formats are text'],
    ['/statement', 404, 'There is no page at this address'],
  ]) {
    const { statusCode, body } = await get(url, { accept: 'text/html' });
    expect([url, statusCode, body.includes(text)]).toEqual([url, status, true]);
  }
  expect((await get('/traces/cccccccc')).body).not.toContain('retention');
  const proxied = pagesOf(store, { basePath: '/db' });
  expect((await proxied('/db/statements/0123?since=7d')).headers.location).toBe('/db/statements?since=7d&search=0123');
  expect((await get('/findings?service=shop')).headers.location).toBe('/?service=shop');
  expect((await proxied(`/db/findings/${finding}/`)).statusCode).toBe(200);
  expect((await get('/endpoint/?endpoint=x')).headers.location).toBe('/endpoint?endpoint=x');
  expect((await proxied('/db/statements/')).headers.location).toBe('/db/statements');
});

test('each trace id that a page prints opens, and the start of one is looked for in the newest spans first', async () => {
  const aged = await emptyStore();
  const daysAgo = (days) => Date.now() - days * 86_400_000;
  const [short, old, oldTwin] = ['1234abcd5678abcd'.padStart(32, '0'), 'd'.repeat(32), 'aaaaaaaa'.padEnd(32, '0')];
  await add(
    aged,
    ...[short, TRACE, TWIN].map((traceId) => loop({ traceId })),
    clean({ traceId: old, at: daysAgo(9) }),
    clean({ traceId: oldTwin, at: daysAgo(3) }),
  );
  const get = pagesOf(aged);
  const [, finding] = /href="(\/findings\/\w+)/.exec((await get('/')).body);
  const opened = async (id) => /Trace <code>(\w+)/.exec((await get(`/traces/${id}`)).body)?.[1];
  const printed = (await get(finding)).body.match(/(?<=class="example"><a [^>]+><code>)\w+/g);
  expect((await Promise.all(printed.map(opened))).sort()).toEqual([short, TRACE, TWIN]);
  expect(await Promise.all(['1234abcd', 'dddddddd', 'aaaaaaaa0'].map(opened))).toEqual([short, old, oldTwin]);
  expect((await get('/traces/aaaaaaaa')).body.match(/(?<=href="\/traces\/)\w+/g)).toEqual([TRACE, TWIN]);
});

test("a finding's page says when its figures are those of one endpoint", async () => {
  const get = pagesOf(store);
  const [, finding] = /href="(\/findings\/\w+)/.exec((await get('/?rule=n-plus-one')).body);
  expect((await get(`${finding}?service=shop&endpoint=GET+/users`)).body).toContain(
    `of GET /users alone. <a href="${finding}?service=shop">`,
  );
  expect((await get(finding)).body).not.toContain(' alone. ');
});

test('a line links to the version in which it has that number', async () => {
  const get = pagesOf(store, { sourceHref });
  const linksOf = async (url) => (await get(url)).body.match(/(?<=href="https:\/\/git\.test\/shop\/)[^"]+#L4[25]/g);
  const [, finding] = /href="(\/findings\/\w+)/.exec((await get('/?rule=n-plus-one')).body);
  expect(await linksOf('/statements')).toEqual(['2.0.0/src/users.ts#L45', '1.0.0/src/users.ts#L42']);
  expect(await linksOf('/')).toEqual(['2.0.0/src/users.ts#L45']);
  expect(new Set(await linksOf(finding))).toEqual(new Set(['2.0.0/src/users.ts#L45']));
  expect(new Set(await linksOf(`/traces/${TWIN}`))).toEqual(new Set(['1.0.0/src/users.ts#L42']));
});

test('a wide select says that its reads were not watched, and how to watch them', async () => {
  const get = pagesOf(store);
  const [, finding] = /href="(\/findings\/\w+)/.exec((await get('/?rule=wide-select')).body);
  expect((await get(finding)).body).toMatch(/reads were not watched.*QUERYTAP_WATCH_READS=0\.01/);
});

test('the history follows the filters, and names the line that the list of findings names', async () => {
  const past = await emptyStore();
  const frame = { file: 'src/routes.ts', line: 9, function: 'list', id: 'list/for1', kind: 'each', source: '' };
  const inLoop = { 'querytap.path': 'a', 'querytap.loops': JSON.stringify([frame]), 'querytap.params.varying': '0' };
  await add(
    past,
    loop({ at: hour(0.5), values: inLoop }),
    clean({ at: hour(1.5) }),
    wide({ at: hour(1.5), service: 'billing' }),
  );
  const [, second] = await schedule(past, 2).finished();
  const get = pagesOf(past, { sourceHref });
  for (const [filters, counts] of [
    ['', ['1', '1']],
    ['service=shop', ['0', '1']],
    ['endpoint=GET+/orders', ['1', '0']],
    ['rule=wide-select', ['1', '0']],
    [`since=${new Date(hour(1)).toISOString()}`, ['1', '0']],
  ]) {
    const { New, Resolved } = tilesOf(await get(`/history?${filters}`));
    expect([New, Resolved], filters).toEqual(counts);
  }
  expect((await get('/history?service=none')).body).toContain('The history has no such finding');
  for (const url of ['/?since=all', '/history', `/reports/${Date.parse(second.window.to)}`]) {
    expect((await get(url)).body, url).toContain('href="https://git.test/shop/1.0.0/src/routes.ts#L9"');
  }
});

test('a long list of findings goes on over pages', async () => {
  const many = await emptyStore();
  await add(many, ...Array.from({ length: 130 }, (_, n) => loop({ users: 5, table: `t${n}` })));
  const get = pagesOf(many);
  const [first, last] = [await get('/'), await get('/?page=9')];
  expect(tilesOf(last)).toMatchObject({ Findings: '130' });
  expect(first.body).toMatch(/1 to 100 of 130 findings.*href="\/\?page=2"/s);
  expect(new Set((first.body + last.body).match(/queries on t\d+/g)).size).toBe(130);
});

test('two windows are judged at a time, and none for a visitor who has left', async () => {
  const gate = Promise.withResolvers<boolean>();
  const counts = { judged: 0, left: 0, arrived: 0 };
  const awaitShards = () => {
    counts.judged++;
    return gate.promise;
  };
  const app = Fastify({ forceCloseConnections: true });
  app.addHook('preHandler', async (_request, reply) => {
    counts.arrived++;
    reply.raw.once('close', () => counts.left++);
  });
  app.register(dashboard, { store: altered(store, { awaitShards }), config: DEFAULT_CONFIG });
  onTestFinished(() => app.close());
  const url = `${await app.listen({ port: 0, host: '127.0.0.1' })}/endpoints`;

  const impatient = new AbortController();
  for (let n = 0; n < 5; n++) fetch(url, { signal: impatient.signal }).catch(() => {});
  await until(() => expect(counts).toEqual({ arrived: 5, judged: 2, left: 0 }));
  impatient.abort();
  await until(() => expect(counts.left).toBe(5));
  gate.resolve(true);
  expect((await fetch(url)).status).toBe(200);
  expect(counts.judged).toBe(3);
});
