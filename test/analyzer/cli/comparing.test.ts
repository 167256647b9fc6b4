// What counts as new, worse, better and resolved, on spans that are written here and judged as a run's are.
import { expect, test } from 'vitest';
import { BATCHING_CLIENT, DEFAULT_CONFIG } from '#core/index.js';
import { judgeSpans } from '../../../analyzer/src/query/judge-spans.js';
import { mergeRuns } from '../../../analyzer/src/report/compare/merge-runs.js';
import { applyGate } from '../../../analyzer/src/report/gate/gate.js';
import { printBaseline, whyNoBaseline } from '../../../analyzer/src/report/gate/print-baseline.js';
import { TraceBuilder, times } from '../../corpus/case.ts';

const LOOP = { file: 'src/users.ts', line: 42, function: 'listUsers', id: 'listUsers/for1', kind: 'each', source: '' };

let seed = 0;

/** A request that reads a list, and then has a loop of so many turns. */
function request(turns, { endpoint = 'GET /users', test = '', caller = '', ms = 2, also = (_trace) => {} } = {}) {
  const trace = new TraceBuilder(seed++);
  trace.endpoint = endpoint;
  if (test) trace.requestAttributes = { 'test.case.name': test, 'querytap.test.file': 'test/users.test.ts' };
  const attributes = {
    ...(caller && { 'code.stacktrace': `at listUsers (src/users.ts:42)\nat ${caller}` }),
    // Without a loop in the app, the repeats in a test's own code would be its set-up.
    ...(endpoint === test && { 'querytap.path': 'a', 'querytap.loops': JSON.stringify([LOOP]) }),
  };
  trace.query('SELECT id FROM users', { rows: turns, line: 40 });
  times(turns, (n) => trace.query('SELECT name FROM items WHERE owner_id = $1', { values: [n], ms, attributes }));
  also(trace);
  const spans = trace.finish();
  // A test's own span is no server's.
  return endpoint === test
    ? spans.map((span) => (span.kind === 'Server' ? { ...span, kind: 'Internal' } : span))
    : spans;
}

/** Gives the span at this position the status of an error. The request's own span is the last. */
const failed = (spans, position = -1) => spans.with(position, { ...spans.at(position), statusCode: 'Error' });
const ownCode = (turns, name, options = {}) => request(turns, { endpoint: name, test: name, ...options });
const many = (count, make) => Array.from({ length: count }, (_, at) => make(at)).flat();
const notice = (code, subject = '') => ({
  also: (trace) =>
    trace.span('querytap.notice', { attributes: { 'querytap.notice': code, 'querytap.notice.subject': subject } }),
});
const slow = { also: (trace) => trace.query('SELECT count(*) FROM logs', { ms: 900, line: 9 }) };

async function reportOf(requests, config = DEFAULT_CONFIG) {
  return (await judgeSpans(requests.flat(), { config, comparable: true })).report;
}

async function gate(before, after, options = {}) {
  const baseline = JSON.parse(printBaseline(await reportOf(before)));
  return applyGate(await reportOf(after), { failOn: 'low', baseline, ...options });
}

test('a report says what each endpoint and each test did', async () => {
  const { endpoints, tests } = await reportOf([request(5, { test: 'lists' }), ownCode(1, 'lists'), request(2)]);
  expect(endpoints).toMatchObject([
    { endpoint: 'GET /users', requests: 2, queries: 9, maxQueries: 6, rows: 14, bytes: 1800, queryTimeMs: 18 },
    { endpoint: 'lists', test: true, queries: 2 },
  ]);
  expect(tests).toMatchObject([{ name: 'lists', file: 'test/users.test.ts', requests: 2, queries: 8 }]);
  expect(tests[0].statements).toMatchObject([{ queries: 6, origin: { line: 42 } }, { queries: 2 }]);
});

test.each([
  [
    'more turns in one test, though another has more still',
    [request(5, { test: 'few' }), request(30, { test: 'many' })],
    [request(10, { test: 'few' }), request(30, { test: 'many' })],
    '5 → 10 turns at GET /users in test/users.test.ts › few',
  ],
  [
    "more turns in a test's own code",
    [ownCode(5, 'few')],
    [ownCode(6, 'few')],
    '5 → 6 turns in test/users.test.ts › few',
  ],
  [
    'more turns in the shorter of two requests',
    [request(5), request(30)],
    [request(9), request(30)],
    '35 → 39 queries at GET /users',
  ],
  [
    'more turns where only one run knows its tests',
    [request(5)],
    [request(8, { test: 'few' })],
    '5 → 8 turns at GET /users',
  ],
  [
    'a loop in a test that was without it',
    [request(5, { test: 'a' }), request(0, { test: 'b' })],
    [request(5, { test: 'a' }), request(5, { test: 'b' })],
    'now also in test/users.test.ts › b',
  ],
  ['a new endpoint', [request(5)], [request(5), request(5, { endpoint: 'GET /teams' })], 'now also at GET /teams'],
  [
    'a new caller',
    [ownCode(5, 'a', { caller: 'page (src/page.ts:3)' })],
    [ownCode(5, 'a', { caller: 'page (src/page.ts:3)' }), ownCode(5, 'b', { caller: 'mail (src/mail.ts:8)' })],
    'now also called from src/mail.ts:mail',
  ],
  [
    'twice the turns in other traffic',
    many(40, (n) => request(5 + (n % 10))),
    many(90, (n) => request(5 + 2 * (n % 10))),
    '10 → 14 queries a request at GET /users',
  ],
])('%s is worse', async (_, before, after, reason) => {
  expect(await gate(before, after)).toMatchObject({
    gate: { passed: false },
    findings: [{ change: 'worse', reasons: [reason] }],
  });
});

test.each([
  ['a new test with more rows', [request(5, { test: 'a' })], [request(5, { test: 'a' }), request(50, { test: 'b' })]],
  ['a new request with more rows, where tests are unknown', [request(5)], [request(5), request(50)]],
  [
    'a new test that calls the function itself',
    [request(5)],
    [request(5), ownCode(9, 'b', { caller: 'check (test/helpers.ts:3)' })],
  ],
  ['one more run of the hooks', [ownCode(5, 'users.test.ts')], [ownCode(6, 'users.test.ts')]],
  [
    'a loop that fills a cache in another test',
    [request(5, { test: 'a' }), request(0, { test: 'b' })],
    [request(0, { test: 'a' }), request(5, { test: 'b' })],
  ],
  ['a renamed test', [ownCode(5, 'a')], [ownCode(5, 'b')]],
  ['a function that is put in between', [request(5)], [request(5, { caller: 'wrap (src/wrap.ts:3)' })]],
  ['a slower machine', [request(5)], [request(5, { ms: 200 })]],
  ['more of the same traffic', many(40, (n) => request(5 + (n % 10))), many(95, (n) => request(5 + (n % 11)))],
])('%s changes nothing', async (_, before, after) => {
  expect(await gate(before, after)).toMatchObject({ gate: { passed: true }, findings: [{ change: 'same' }] });
});

test('a route that gets another path is no new endpoint, and its turns still count', async () => {
  const at = (endpoint, turns = 5, test = 'lists') => request(turns, { endpoint, test });
  const change = async (before, after) => (await gate(before, after)).findings.map(({ reasons = [] }) => reasons);
  expect(await change([at('GET /users')], [at('GET /people')])).toEqual([[]]);
  expect(await change([at('GET /users/:id', 5, '')], [at('GET /users/:userId', 5, '')])).toEqual([[]]);
  expect(await change([at('GET /users')], [at('GET /people', 9)])).toEqual([[expect.stringMatching(/^5 → 9 turns/)]]);
  for (const after of [
    [at('GET /people', 5, 'another')],
    [at('GET /users', 0), at('GET /people')],
    [at('GET /staff'), at('GET /people')],
  ]) {
    expect(await change([at('GET /users')], after)).toEqual([[expect.stringMatching(/^now also at GET/)]]);
  }
});

test('a comparison says when the earlier run lost spans', async () => {
  const baseline = await reportOf([request(0, notice('lost-spans'))]);
  const { comparison } = applyGate(await reportOf([request(5)]), { failOn: 'low', baseline });
  expect(comparison.notes).toEqual([expect.stringMatching(/^Spans were lost in the earlier run/)]);
});

test('fewer turns are better, and the gate says how to keep that', async () => {
  expect(await gate([request(9)], [request(5)])).toMatchObject({
    gate: { passed: true, reason: expect.stringContaining('Renew the baseline') },
    findings: [{ change: 'better' }],
  });
});

test('more unread columns are worse, and a column that one machine reads is not unread', async () => {
  const report = await reportOf([request(5)]);
  const withUnread = (...unread) => ({
    ...report,
    findings: report.findings.map((finding) => ({ ...finding, counts: { ...finding.counts, unread } })),
  });
  const baseline = withUnread('bio');
  const after = withUnread('bio', 'photo');
  expect(applyGate(after, { failOn: 'low', baseline }).findings).toMatchObject([
    { change: 'worse', reasons: ['1 → 2 unread columns, with photo'] },
  ]);
  expect(applyGate(mergeRuns([after, baseline]), { failOn: 'low', baseline }).gate.passed).toBe(true);
});

test.each([
  ['its test ran without it', [request(5, { test: 'a' })], [request(0, { test: 'a' })], undefined],
  [
    'its test did not run',
    [request(5, { test: 'a' })],
    [request(0, { test: 'b' })],
    'test/users.test.ts › a did not run',
  ],
  ['it had less data', [request(9)], [request(3)], 'its statement still runs 3 times in a request to GET /users'],
  ['spans were lost', [request(5)], [request(0, notice('lost-spans'))], 'queries are missing from the later run'],
  [
    'it was rare, and few requests came',
    [request(5), many(19, () => request(0))],
    many(4, () => request(0)),
    'it showed in 1 of 20 requests to GET /users, which now had only 4',
  ],
  [
    'it was rare, and as many requests came',
    [request(5), many(19, () => request(0))],
    many(20, () => request(0)),
    undefined,
  ],
  [
    'its request failed',
    [request(5)],
    [failed(request(0))],
    'every request to GET /users failed, or had a query that did',
  ],
  [
    'a failed query was hidden',
    [request(5)],
    [failed(request(0), 0)],
    'every request to GET /users failed, or had a query that did',
  ],
  [
    'its request made no query',
    [request(5)],
    [request(0).slice(-1), request(0, { endpoint: 'GET /other' })],
    'no request to GET /users made a query',
  ],
  [
    'its test failed, and another one reached the endpoint',
    [request(5, { test: 'a' }), request(0, { test: 'b' })],
    [failed(request(0, { test: 'a' })), request(0, { test: 'b' })],
    'a request or a query failed in test/users.test.ts › a',
  ],
  [
    "a query failed in its test's own code",
    [ownCode(5, 'a')],
    [failed(ownCode(0, 'a'), 0)],
    'a request or a query failed in test/users.test.ts › a',
  ],
  [
    'it was rare, and most requests failed',
    [request(5), many(19, () => request(0))],
    [many(4, () => request(0)), many(16, () => failed(request(0)))],
    'it showed in 1 of 20 requests to GET /users, which now had only 4 that did not fail',
  ],
  [
    'it had less data, and most requests failed',
    many(10, () => request(9)),
    [request(3), many(9, () => failed(request(0)))],
    'its statement still runs 3 times in a request to GET /users',
  ],
  [
    'one request of many failed',
    many(10, () => request(5)),
    [failed(request(0)), many(9, () => request(0))],
    undefined,
  ],
  [
    'its test provokes an error in both runs',
    [request(5, { test: 'a' }), failed(request(0, { test: 'a' }))],
    [request(0, { test: 'a' }), failed(request(0, { test: 'a' }))],
    undefined,
  ],
  ['an error is provoked in both runs', [request(5), failed(request(0))], [request(0), failed(request(0))], undefined],
])('a finding that is gone where %s', async (_, before, after, reason) => {
  const { resolved, comparison } = await gate(before, after);
  expect([resolved.length, comparison.unchecked.map((each) => each.reason)]).toEqual(reason ? [0, [reason]] : [1, []]);
});

test('a loop that a failure cut short is not better, and its baseline is not renewed', async () => {
  const [before, after] = [[request(20)], [failed(request(8))]];
  const { findings, comparison, gate: verdict } = await gate(before, after);
  expect([findings[0].change, verdict.passed]).toEqual(['same', true]);
  expect(verdict.reason).toMatch(/could not check 1 known finding in full, because requests now fail there\.$/);
  expect(comparison.notes).toEqual(['The later run had more failures (GET /users), so less work there shows no fix.']);
  expect(comparison.changed).toMatchObject([{ after: { failed: 1 } }]);
  expect((await gate(after, before)).comparison.notes).toEqual([
    expect.stringMatching(/^The earlier run had more failures/),
  ]);

  const known = await reportOf(before);
  const parts = await Promise.all([after, [failed(request(0))]].map((part) => reportOf(part)));
  expect(whyNoBaseline(mergeRuns(parts), known)).toMatch(/^requests now fail where it has findings \(GET \/users\)/);
  // A new test of an error takes no success away.
  expect(whyNoBaseline(await reportOf([request(0), failed(request(0))]), known)).toBeUndefined();
});

test('a finding that is ignored now is not resolved', async () => {
  const ignoring = await reportOf([request(5)], {
    ...DEFAULT_CONFIG,
    ignore: [{ rule: 'n-plus-one', reason: 'Later' }],
  });
  expect(applyGate(ignoring, { failOn: 'low', baseline: await reportOf([request(5)]) })).toMatchObject({
    resolved: [],
    comparison: { unchecked: [{ reason: 'it is ignored now' }] },
  });
});

test('times decide neither a verdict nor a baseline, unless that is asked for', async () => {
  expect((await gate([request(0)], [request(0, slow)])).gate).toMatchObject({
    passed: true,
    reason: expect.stringContaining('--fail-on-time'),
  });
  expect((await gate([request(0)], [request(0, slow)], { failOnTime: true })).gate.passed).toBe(false);
  expect(printBaseline(await reportOf([request(5, { ms: 100, ...slow })]))).not.toContain('slow-query');

  // A short loop is of high severity only where it is slow, and a long one is of medium severity only where it is fast.
  const underHigh = async (turns, ms) => {
    const { findings, gate: verdict } = await gate([request(0)], [request(turns, { ms })], { failOn: 'high' });
    return [findings[0].severity, verdict.passed];
  };
  expect([await underHigh(5, 100), await underHigh(30, 0.1)]).toEqual([
    ['high', true],
    ['medium', false],
  ]);
});

test('lost spans fail any gate, and unrecorded queries fail it where the baseline did not have them', async () => {
  expect(applyGate(await reportOf([request(0, notice('lost-spans'))]), { failOn: 'high' }).gate).toMatchObject({
    passed: false,
    reason: expect.stringMatching(/^spans were lost/),
  });
  const blindTo = (driver) => [request(0, notice('unrecorded-driver', driver))];
  expect((await gate(blindTo('sqlite3'), blindTo('sqlite3'))).gate.passed).toBe(true);
  expect((await gate(blindTo('sqlite3'), blindTo('tedious'))).gate).toMatchObject({
    passed: false,
    reason: expect.stringContaining('unrecorded-driver: tedious'),
  });
  expect((await gate([request(0)], [request(0, notice('lost-line'))])).gate.passed).toBe(true);
});

test("an earlier release's baseline lets pass what that release could not find, and says how to renew it", async () => {
  const thresholds = { ...DEFAULT_CONFIG.thresholds, 'n-plus-one': { minQueries: 2, chunkValues: 50 } };
  const short = await reportOf([request(3)], { thresholds, ignore: [] });
  const ofNewRule = { ...short, findings: [{ id: 'a', rule: 'missing-index', severity: 'high' }] };
  const batch = { id: 'a', rule: 'n-plus-one', severity: 'high', evidence: { caller: { service: BATCHING_CLIENT } } };
  expect(applyGate(await reportOf([request(5)]), { failOn: 'low', baseline: { findings: [] } })).toMatchObject({
    gate: { passed: false },
    comparison: { notes: [expect.any(String), expect.stringContaining('may be in old code')] },
  });
  for (const report of [short, ofNewRule, { ...short, findings: [batch] }]) {
    expect(applyGate(report, { failOn: 'low', baseline: { findings: [] } })).toMatchObject({
      findings: [{ change: 'new' }],
      gate: { passed: true, reason: expect.stringMatching(/lets 1 finding pass .* --update-baseline/) },
    });
  }
});

test('work is compared by the request where the traffic differs', async () => {
  const other = (count) => many(count, () => request(1, { endpoint: 'GET /teams' }));
  const { comparison } = await gate(
    [many(2, () => request(8)), other(1)],
    [many(7, () => request(0)), other(5), ownCode(0, 'new')],
  );
  expect(comparison).toMatchObject({
    changed: [
      {
        endpoint: 'GET /users',
        before: { requests: 2, queries: 9 },
        after: { requests: 7, queries: 1 },
        statements: [{ statement: expect.stringContaining('FROM items'), before: 8, after: 0 }],
      },
    ],
    onlyBefore: [],
    onlyAfter: [{ test: { name: 'new' } }],
  });
});
