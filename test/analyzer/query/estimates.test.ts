import Fastify from 'fastify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { DEFAULT_CONFIG, type Report, SECTIONS } from '#core/index.js';
import { endpointSums } from '#core/judge/traffic.js';
import { insertSpans } from '../../../analyzer/src/ingest/insert-spans.js';
import type { Span } from '../../../analyzer/src/ingest/span.js';
import { buildReport, judgeWindow } from '../../../analyzer/src/query/build-report.js';
import { judgeSpans } from '../../../analyzer/src/query/judge-spans.js';
import { SliceJudge } from '../../../analyzer/src/query/keep-judging.js';
import { screen } from '../../../analyzer/src/query/screen.js';
import { compareRuns } from '../../../analyzer/src/report/compare/compare-runs.js';
import { mergeRuns } from '../../../analyzer/src/report/compare/merge-runs.js';
import { FORMATS } from '../../../analyzer/src/report/formats/index.js';
import { printBaseline } from '../../../analyzer/src/report/gate/print-baseline.js';
import { advanceHistory } from '../../../analyzer/src/report/history/history.js';
import { observeWindow } from '../../../analyzer/src/report/history/observe-window.js';
import { dashboard } from '../../../analyzer/src/serve/dashboard/plugin.js';
import { Metrics } from '../../../analyzer/src/serve/http/metrics.js';
import { slackMessage } from '../../../analyzer/src/serve/schedule/targets/slack-message.js';
import { openTemporaryStore } from '../../../analyzer/src/store/open-store.js';
import { CORPUS_START_MS, TraceBuilder, times } from '../../corpus/case.ts';
import { WHOLE_TIME } from '../../corpus/judge-corpus.ts';
import { loopTrace } from '../../support/otlp-requests.ts';
import { BINARY_FORMATS, JSON_FORMATS, jsonText, read } from '../ingest/trace-files.ts';
import { counted, ONE_IN_16, ONE_IN_256, request, requests } from './sampled-traffic.ts';

async function reportOf(spans: readonly Span[]): Promise<Report> {
  return (await judgeSpans(spans, { config: DEFAULT_CONFIG, comparable: true })).report;
}

async function storeOf(spans: readonly Span[]) {
  const store = await openTemporaryStore();
  onTestFinished(() => store.close());
  await insertSpans(store, spans);
  return store;
}

const SAMPLE = [
  ...requests(3, { traceState: ONE_IN_256, turns: 5 }),
  ...requests(7, { traceState: ONE_IN_256 }),
  ...requests(4, { traceState: ONE_IN_16, minute: 1 }),
  ...requests(2, { endpoint: 'GET /rare', turns: 30 }),
];
const TRIPPED = request({ tripped: true, traceState: ONE_IN_16, turns: 100 });

test('totals are scaled by the probability of each request, and the recorded ones stay', async () => {
  const { summary, findings, endpoints } = await reportOf(SAMPLE);
  expect(summary).toMatchObject({ traces: 16, queries: 91 });
  expect(summary.estimated).toEqual({ traces: 2626, queries: 6526, queryTimeMs: 13_052 });
  // The rare loop wasted more in the recorded requests, and less in the true traffic.
  expect(findings).toMatchObject([
    { traces: 3, queries: 15, wastedMs: 24, estimated: { traces: 768, queries: 3840, wastedMs: 6144 } },
    { traces: 2, wastedMs: 116 },
  ]);
  expect(findings[0].statements).toMatchObject([{ queries: 15, estimated: { queries: 3840, wastedMs: 6144 } }]);
  expect(endpoints[0]).toMatchObject({
    requests: 14,
    estimated: { requests: 2624, queries: 6464, sampleSize: 14 },
    statements: [
      { queries: 15, estimated: { queries: 3840 } },
      { queries: 14, estimated: { queries: 2624 } },
    ],
  });
  expect(JSON.stringify([findings[1], endpoints[1]])).not.toContain('estimated');
});

test('a request that tripped changes no estimate, and adds to what was recorded', async () => {
  const estimates = ({ summary, findings: [loop], endpoints: [users] }: Report) => [
    summary.estimated,
    loop.estimated,
    loop.counts.occurrences[0].estimated,
    users.estimated,
  ];
  const report = await reportOf([...SAMPLE, ...TRIPPED]);
  expect(estimates(report)).toEqual(estimates(await reportOf(SAMPLE)));
  expect(report.findings[0]).toMatchObject({ traces: 4, queries: 115, maxPerTrace: 100 });
  expect(report.findings[0].evidence).toMatchObject({ feeder: { origin: { line: 10 } } });
});

test('severity goes by the usual request of the true traffic', async () => {
  const duplicates = (ms: number, traceState: string, seed: number) => {
    const t = new TraceBuilder(['duplicates', seed]);
    times(3, () => t.query('SELECT * FROM settings', { ms }));
    return t.finish().map((span) => ({ ...span, traceState }));
  };
  const severityWith = async (traceState: string) =>
    (await reportOf([...duplicates(400, '', 1), ...duplicates(1, traceState, 2)])).findings[0].severity;
  expect([await severityWith(''), await severityWith(ONE_IN_256)]).toEqual(['medium', 'low']);
});

test('a finding that only tripped is reported with what was recorded', async () => {
  const report = await reportOf(TRIPPED);
  expect(report.summary.estimated).toEqual({ traces: 0, queries: 0, queryTimeMs: 0 });
  expect(report.findings).toMatchObject([
    { origin: { line: 42 }, estimated: { traces: 1, queries: 100, wastedMs: 198 } },
  ]);
  const text = FORMATS.text.render(report, { width: 200 });
  expect(text).toMatch(/1 finding in 101 queries.*the true traffic cannot be estimated/);
  expect(text).toContain('≥ 198 ms');
  for (const format of Object.values(FORMATS)) expect(format.render(report)).not.toMatch(/NaN|Infinity/);
});

test.for(['text', 'markdown', 'html', 'sarif'])('the format %s gives the estimate, and says so', async (name) => {
  const shown = FORMATS[name].render(await reportOf(SAMPLE), { width: 200 });
  expect(shown).toContain('≈ 6.1 s');
  expect(shown).toContain('estimated from 3 recorded');
});

test('an operation inside a request that tripped counts for nothing either', async () => {
  const t = new TraceBuilder('operation');
  t.requestAttributes = { 'querytap.tripped': 'slow' };
  t.query('SELECT * FROM users', { parent: t.span('query Users', { attributes: { 'querytap.request': true } }) });
  expect((await reportOf(t.finish())).summary.estimated).toMatchObject({ traces: 0, queries: 0 });
});

describe('queries that were only counted', () => {
  const findingsOf = async (write: (t: TraceBuilder) => void) => {
    const t = new TraceBuilder('counted');
    t.requestAttributes = { 'querytap.tripped': 'repeat' };
    write(t);
    return (await reportOf(t.finish())).findings;
  };

  test('are never blamed', async () => {
    const findings = await findingsOf((t) => {
      times(9, (n) => counted(t, `SELECT * FROM items WHERE id = ${n}`));
      times(4, () => counted(t, 'SELECT * FROM settings'));
      counted(t, 'SELECT * FROM logs', 90_000, 3000);
    });
    expect(findings).toEqual([]);
  });

  test('can be the write between two reads', async () => {
    const reads = (between: string) =>
      findingsOf((t) => {
        t.query('SELECT * FROM settings');
        counted(t, between);
        times(2, () => t.query('SELECT * FROM settings'));
      });
    expect(await reads('SELECT * FROM users')).toMatchObject([{ rule: 'duplicate-query', queries: 3 }]);
    expect(await reads('UPDATE settings SET theme = $1')).toEqual([]);
  });
});

const STATES: readonly [traceState: string, weight: number][] = [
  ['ot=th:8', 2],
  ['ot=th:c0', 4],
  ['ot=th:fd70a4', 100],
  ['ot=th:ffff0000000000', 65_536],
  ['vendor=a:b, ot=rv:ffffffffffffff;th:e;x:1 ,other=th:1', 8],
  ...[
    'ot=th:0',
    'ot=th:',
    'ot=th:8g',
    'ot=th:F',
    'ot=th:800000000000000',
    'ot=oth:8',
    'not=th:8',
    'ot=p:1,b=;th:8',
  ].map((state): [string, number] => [state, 1]),
];

test('a file and a store read a tracestate alike', async () => {
  const spans = STATES.flatMap(([traceState], at) => request({ traceState, endpoint: `GET /${'abcdefghijklm'[at]}` }));
  const weights = ({ endpoints }: Report) =>
    endpoints.toSorted((a, b) => a.endpoint.localeCompare(b.endpoint)).map((each) => (each.estimated ?? each).requests);
  const expected = STATES.map(([, weight]) => weight);
  expect(weights(await reportOf(spans))).toEqual(expected);
  expect(weights(await buildReport(await storeOf(spans), { ...WHOLE_TIME, comparable: true }))).toEqual(expected);
});

test('every kind of file carries the probability', async () => {
  const spans = loopTrace().map((span) => ({ ...span, traceState: ONE_IN_16 }));
  const tagged = spans.map((span) => ({
    ...span,
    attributes: [...span.attributes, { key: 'w3c.tracestate', value: { stringValue: ONE_IN_16 } }],
  }));
  const files = [
    jsonText(JSON_FORMATS['OTLP JSON'](spans)),
    BINARY_FORMATS.protobuf(spans),
    jsonText(JSON_FORMATS.Jaeger(tagged)),
    jsonText(JSON_FORMATS.Zipkin(tagged)),
  ];
  for (const file of files) {
    expect((await reportOf(await read(file))).summary.estimated).toMatchObject({ traces: 16, queries: 160 });
  }
});

test('a store gives the same estimates, from the sums of innocent traces and from stored verdicts', async () => {
  // The request's own span decides, whatever its queries say.
  const onlyRoot = request({}).map((span) => ({ ...span, traceState: span.parentSpanId ? '' : ONE_IN_16 }));
  const spans = [...SAMPLE, ...TRIPPED, ...request({ tripped: true }), ...onlyRoot];
  const expected = { ...(await reportOf(spans)), window: expect.anything() };
  const store = await storeOf(spans);
  const range = { from: CORPUS_START_MS * 1000, to: (CORPUS_START_MS + 600_000) * 1000 };
  expect((await screen(store, range, DEFAULT_CONFIG)).suspects).toHaveLength(8);
  expect(await buildReport(store, { ...WHOLE_TIME, comparable: true })).toEqual(expected);
  expect((await buildReport(store, WHOLE_TIME)).summary).toEqual(expected.summary);

  expect(await new SliceJudge(store, { ...DEFAULT_CONFIG, alone: true }).catchUp()).toBe(2);
  expect(await buildReport(store, { ...WHOLE_TIME, comparable: true })).toEqual(expected);
  const { judgement, storedMinutes } = await judgeWindow(store, { ...WHOLE_TIME, sections: SECTIONS });
  expect(storedMinutes).toBe(2);
  expect(endpointSums(judgement.endpoints)).toMatchObject([
    { endpoint: 'GET /rare', basis: 'exact', requests: 2 },
    {
      endpoint: 'GET /users',
      basis: 'estimated',
      requests: 2640,
      sampleSize: 15,
      most: 101,
      p95: expect.closeTo(14, 0),
    },
  ]);
});

test('only sampled requests resolve a finding in the history, and those that tripped do not hasten it', async () => {
  const store = await storeOf([
    ...requests(20, { traceState: ONE_IN_16 }),
    ...requests(30, { tripped: true, turns: 6 }),
    ...requests(70, { tripped: true, minute: 1 }),
    ...requests(59, { traceState: ONE_IN_16, minute: 2 }),
    ...request({ traceState: ONE_IN_16, minute: 3 }),
  ]);
  let remembered = [];
  const statuses = [];
  for (const minute of [0, 1, 2, 3]) {
    const [from, to] = [minute, minute + 1].map((at) => new Date(CORPUS_START_MS + at * 60_000));
    ({ remembered } = advanceHistory(remembered, await observeWindow(store, { from, to, config: DEFAULT_CONFIG })));
    statuses.push(remembered[0].history.status);
  }
  expect(statuses).toEqual(['new', 'ongoing', 'ongoing', 'resolved']);
});

test('every page gives the estimates, and a request that tripped is in no total', async () => {
  const sampled = SAMPLE.filter(({ attributes }) => String(attributes).includes('FROM items'));
  const store = await storeOf([...SAMPLE, ...TRIPPED, ...request({ endpoint: 'GET /other', tripped: true, turns: 7 })]);
  const app = Fastify().register(dashboard, { store, config: DEFAULT_CONFIG });
  onTestFinished(() => app.close());
  const page = async (path: string) => (await app.inject(`${path}since=all`)).body;
  for (const path of ['/?', '/endpoints?', '/statements?']) expect(await page(path), path).toContain('≈ 6,526');
  expect(await page('/endpoints?')).toMatch(/≈ 2,624<small>from 14 sampled.*GET \/other.*≥ 1/s);
  expect(await page('/endpoint?endpoint=GET+/users&')).toMatch(/≈ 2,624.*≈ 6,464.*≈ 6.1 s/s);
  const [finding] = /\/findings\/\w+/.exec(await page('/?'));
  expect(await page(`${finding}?`)).toMatch(/Over time, estimated.*6.1 s in 768 traces/s);
  for (const [{ traceId }] of [sampled, TRIPPED]) {
    const alone = await page(`/traces/${traceId}?`);
    expect(alone).toMatch(/<b>\d+ ms<\/b> wasted/);
    expect(alone).not.toMatch(/≈|≥|estimate/);
  }
});

test('metrics and Slack give the estimate, and say so', async () => {
  const report = await reportOf(SAMPLE);
  const metrics = new Metrics();
  metrics.showFindings(report);
  const text = await metrics.registry.metrics();
  expect(text).toMatch(/^querytap_wasted_seconds\{.*\} 6\.26/m);
  expect(text).toMatch(/^querytap_findings_estimated\{.*\} 1$/m);
  const news = advanceHistory([], { report, sightings: new Map(), traffic: [] }).report;
  expect(JSON.stringify(slackMessage(news, undefined))).toMatch(/wasted ≈ 6.1 s over 768 traces.*estimated from 3/);
});

describe('a comparison', () => {
  const loops = (count: number, turns: number, traceState = ONE_IN_16) => requests(count, { turns, traceState });

  test('sees no change where only the sampling differs, and more requests tripped', async () => {
    const before = await reportOf([...loops(32, 6, ''), ...loops(32, 0, '')]);
    const after = await reportOf([
      ...loops(2, 6),
      ...loops(32, 0, 'ot=th:0'),
      ...requests(9, { tripped: true, turns: 80 }),
    ]);
    for (const [was, now] of [
      [before, after],
      [after, before],
      [JSON.parse(printBaseline(after)), before],
      [before, mergeRuns([after, after])],
    ]) {
      const { findings, comparison } = compareRuns(was, now);
      expect([findings[0].change, comparison.changed]).toEqual(['same', []]);
      expect(comparison.notes.join()).toContain('the figures are estimates');
    }
  });

  test('sees a loop that grew, in requests of the true traffic', async () => {
    const { findings, comparison } = compareRuns(await reportOf(loops(4, 6)), await reportOf(loops(3, 20, ONE_IN_256)));
    expect(findings[0].change).toBe('worse');
    expect(comparison.changed).toMatchObject([
      { before: { requests: 64, queries: 7 }, after: { requests: 768, queries: 21, estimated: true } },
    ]);
  });

  test('takes no request that tripped for proof of a fix', async () => {
    const before = await reportOf(loops(4, 6));
    const unproven = compareRuns(before, await reportOf(requests(50, { tripped: true })));
    expect(unproven.comparison.unchecked).toMatchObject([{ reason: 'no request to GET /users was in the sample' }]);
    expect(compareRuns(before, await reportOf(loops(4, 0))).resolved).toHaveLength(1);
  });
});
