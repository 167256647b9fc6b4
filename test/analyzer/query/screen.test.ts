import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { DEFAULT_CONFIG, DEFAULT_THRESHOLDS, Judgement, SECTIONS, toReport } from '#core/index.js';
import { endpointSums } from '#core/judge/traffic.js';
import { insertSpans } from '../../../analyzer/src/ingest/insert-spans.js';
import { buildReport, judgeWindow } from '../../../analyzer/src/query/build-report.js';
import { judgeRanges } from '../../../analyzer/src/query/judge-minutes.js';
import { judgeSpans } from '../../../analyzer/src/query/judge-spans.js';
import { screen } from '../../../analyzer/src/query/screen.js';
import { fetchSuspects } from '../../../analyzer/src/query/suspects.js';
import { openTemporaryStore } from '../../../analyzer/src/store/open-store.js';
import type { Store } from '../../../analyzer/src/store/store.js';
import { CORPUS_START_MS, TraceBuilder, times } from '../../corpus/case.ts';
import { randomTraces, someThresholds } from './random-traces.ts';

const DAY = 86_400_000;
const dayOf = (day: number) => ({
  from: new Date(CORPUS_START_MS + day * DAY),
  to: new Date(CORPUS_START_MS + (day + 1) * DAY),
});
const rangeOf = ({ from, to }) => ({ from: from.getTime() * 1000, to: to.getTime() * 1000 });

// Each trace has services of its own, so that a finding that is hidden in one cannot show in another.
const traces = randomTraces({ seed: 11, count: 1500, startMs: CORPUS_START_MS, spreadMs: 600_000 });
const spans = traces.flatMap((trace, number) =>
  trace.map((span) => ({
    ...span,
    resource: { ...span.resource, serviceName: `${span.resource.serviceName}-${number}` },
  })),
);

let store: Store;
beforeAll(async () => {
  store = await openTemporaryStore();
  await insertSpans(store, [...spans, ...spans.filter((_, at) => at % 97 === 0)]);
});
afterAll(() => store.close());

test.for([DEFAULT_THRESHOLDS, ...fc.sample(someThresholds, { seed: 11, numRuns: 4 })])(
  'the screen hides no finding and changes no count (thresholds %#)',
  async (thresholds) => {
    const config = { thresholds, ignore: [] };
    const { report } = await judgeSpans(spans, { config });
    expect(await buildReport(store, { ...dayOf(0), config })).toEqual({ ...report, window: expect.anything() });

    // Neither side of the screen is empty, or the comparison would prove nothing.
    const { suspects } = await screen(store, rangeOf(dayOf(0)), { thresholds });
    expect(report.findings.length).toBeGreaterThan(50);
    expect(report.summary.traces - suspects.length).toBeGreaterThan(300);
  },
);

test("ClickHouse sums innocent traces' statements and endpoints as the judge would", async () => {
  const sums = async (thresholds) => {
    const { judgement } = await judgeWindow(store, {
      ...dayOf(0),
      config: { thresholds, ignore: [] },
      sections: SECTIONS,
    });
    const figures = (tallies, names) =>
      tallies.all().map(({ key, tally }) => [key, ...names.map((name) => tally.sum(name)), tally.most('most')]);
    const calls = new Map();
    for (const { key, tally } of judgement.statements.all()) {
      const name = `${key.service} ${key.fingerprint}`;
      calls.set(name, (calls.get(name) ?? 0) + tally.sum('count'));
    }
    const inSample = endpointSums(judgement.endpoints).map((endpoint) => endpoint.inSample);
    for (const kind of ['failed', 'withoutQueries']) expect(inSample.some((counts) => counts[kind] > 0)).toBe(true);
    return { calls, inSample, endpoints: figures(judgement.endpoints, ['count', 'time']) };
  };
  // With this threshold, every trace that has a query is a suspect.
  expect(await sums(DEFAULT_THRESHOLDS)).toEqual(await sums({ ...DEFAULT_THRESHOLDS, 'slow-query': { minMs: 0 } }));
});

test('a window that is judged in many pieces gives the same, also for traces that last for hours', async () => {
  const window = dayOf(9);
  await insertSpans(
    store,
    randomTraces({ seed: 3, count: 300, startMs: window.from.getTime(), spreadMs: 7_200_000, long: true }).flat(),
  );
  const reportIn = async (minutes: number[]) => {
    const cuts = [0, ...minutes, 1440].map((minute) => rangeOf(window).from + minute * 60e6);
    const judgement = new Judgement(DEFAULT_THRESHOLDS);
    const ranges = cuts.slice(1).map((to, at) => ({ from: cuts[at], to }));
    await judgeRanges(store, ranges, DEFAULT_THRESHOLDS, { detailed: false, judgementAt: () => judgement });
    return toReport(judgement, window, DEFAULT_CONFIG).report;
  };
  expect(await reportIn([7, 8.5, 31, 59, 60, 61, 100, 150])).toEqual(await reportIn([]));
});

test('suspects come in bounded batches, and a trace that is larger than one is judged in parts', async () => {
  const window = dayOf(3);
  const loops = [30, 30, 30, 250].map((runs, number) => {
    const t = new TraceBuilder(['batches', number], window.from.getTime() + number);
    times(runs, (n) => t.query('SELECT * FROM items WHERE id = $1', { values: [n] }));
    return t.finish();
  });
  await insertSpans(store, loops.flat());
  const { suspects } = await screen(store, rangeOf(window), DEFAULT_CONFIG);
  const sizes: number[] = [];
  for await (const batch of fetchSuspects(store, suspects, 100))
    sizes.push([...batch].flatMap(({ rows }) => rows).length);
  expect(sizes).toEqual([93, 100, 100, 51]);

  const judgement = new Judgement(DEFAULT_THRESHOLDS);
  await judgeRanges(
    store,
    [rangeOf(window)],
    DEFAULT_THRESHOLDS,
    { detailed: false, judgementAt: () => judgement },
    100,
  );
  expect(toReport(judgement, window, DEFAULT_CONFIG).report).toMatchObject({
    summary: { traces: 4, spans: 344, queries: 340 },
    findings: [{ queries: 340 }],
    notices: [{ code: 'huge-trace' }],
  });
});

test('every span of a trace that lasts for hours is counted once, however the day is cut into windows', async () => {
  const { from, to } = dayOf(6);
  const t = new TraceBuilder('all day', from.getTime() + 1_800_000);
  times(40, (n) =>
    t.query('SELECT * FROM items WHERE id = $1', { values: [n], at: n * 600_000 + (n > 30 ? 9_000_000 : 0) }),
  );
  await insertSpans(store, t.finish());
  const cuts = [from, ...[0.4, 0.6, 2, 2.5, 7.1].map((hours) => new Date(from.getTime() + hours * 3_600_000)), to];
  const parts = await Promise.all(
    cuts.slice(1).map((end, at) => buildReport(store, { from: cuts[at], to: end, config: DEFAULT_CONFIG })),
  );
  expect(parts.reduce((sum, { summary }) => sum + summary.spans, 0)).toBe(41);
  expect((await buildReport(store, { from, to, config: DEFAULT_CONFIG })).summary.spans).toBe(41);
});
