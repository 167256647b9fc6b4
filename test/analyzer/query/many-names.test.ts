import Fastify from 'fastify';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { DEFAULT_CONFIG, Judgement, SECTIONS, sumOf, toReport } from '#core/index.js';
import { foldMinutes } from '#core/judge/folding.js';
import { endpointSums } from '#core/judge/traffic.js';
import { insertSpans } from '../../../analyzer/src/ingest/insert-spans.js';
import { buildReport, judgeWindow } from '../../../analyzer/src/query/build-report.js';
import { SliceJudge } from '../../../analyzer/src/query/keep-judging.js';
import { observeWindow } from '../../../analyzer/src/report/history/observe-window.js';
import { dashboard } from '../../../analyzer/src/serve/dashboard/plugin.js';
import { openTemporaryStore } from '../../../analyzer/src/store/open-store.js';
import type { Store } from '../../../analyzer/src/store/store.js';
import { CORPUS_START_MS, TraceBuilder, times } from '../../corpus/case.ts';
import { WHOLE_TIME } from '../../corpus/judge-corpus.ts';
import { pagesOf, tilesOf } from '../serve/dashboard.ts';

// The benchmark `names` runs with the real limits.
vi.mock('#core/model/name-limits.js', async (original) => ({
  ...(await original<object>()),
  MAX_ENDPOINTS: 10,
  MAX_STATEMENTS: 10,
  MAX_FINDINGS: 5,
  MAX_STATEMENT_PARTS: 20,
}));

const NAMES = 60;
const name = (n: number): string => [...String(n)].map((digit) => 'abcdefghij'[Number(digit)]).join('');

/** Each request has an endpoint and a loop of its own, and one loop that all share. The later ones take longer. */
function traffic(minuteOf: (n: number) => number) {
  return Array.from({ length: NAMES }, (_, n) => {
    const t = new TraceBuilder(['names', n], CORPUS_START_MS + minuteOf(n) * 60_000 + n);
    t.endpoint = `GET /${name(n)}`;
    times(5, (id) => t.query('SELECT * FROM shared WHERE id = $1', { values: [id], ms: 10 + n, file: 'src/all.ts' }));
    times(5, (id) => t.query(`SELECT * FROM own_${name(n)} WHERE id = $1`, { values: [id], ms: 1 + n }));
    return t.finish();
  }).flat();
}

test('many services are folded now and then, and not after every trace', () => {
  const judgement = new Judgement(DEFAULT_CONFIG.thresholds, SECTIONS);
  const listed = vi.spyOn(judgement.endpoints, 'all');
  for (let n = 0; n < 300; n++) {
    const service = name(n % 100);
    judgement.addTotals(service, { traces: 1 });
    judgement.endpoints.of({ service, endpoint: `GET /${name(n)}` }).add('count', 1);
    foldMinutes(judgement, 2);
  }
  expect(judgement.endpoints.size).toBeLessThan(300);
  expect(listed.mock.calls.length).toBeLessThan(10);
});

describe.each([
  { when: 'in one stored minute', minuteOf: () => 0, stored: 1 },
  { when: 'over many stored minutes', minuteOf: (n: number) => n >> 1, stored: NAMES / 2 },
  { when: 'in minutes that are judged afresh', minuteOf: (n: number) => n >> 5, stored: 0 },
])('too many names $when', ({ minuteOf, stored }) => {
  let store: Store;
  beforeAll(async () => {
    store = await openTemporaryStore();
    await insertSpans(store, traffic(minuteOf));
    if (stored) await new SliceJudge(store, { ...DEFAULT_CONFIG, alone: true }).catchUp();
  });
  afterAll(() => store.close());

  test('are folded with a notice, the largest are kept, and the totals stay whole', async () => {
    const judged = await judgeWindow(store, { ...WHOLE_TIME, sections: SECTIONS, focus: {}, stepMs: 3_600_000 });
    const { judgement } = judged;
    expect(judged.storedMinutes).toBe(stored);
    const { report, parts } = toReport(judgement, WHOLE_TIME, { ignore: [] });
    expect(report.summary).toMatchObject({ traces: NAMES, queries: 10 * NAMES });
    expect(report.notices.map(({ code }) => code).sort()).toEqual([
      'many-endpoints',
      'many-findings',
      'many-statements',
    ]);

    const [shared, ...own] = report.findings;
    expect(shared).toMatchObject({
      traces: NAMES,
      queries: 5 * NAMES,
      endpoints: expect.arrayContaining(['(other endpoints)', 'GET /fj']),
    });
    expect(own.map(({ endpoints }) => endpoints)).toEqual([['GET /fj'], ['GET /fi'], ['GET /fh'], ['GET /fg']]);
    expect(report.notices.find(({ code }) => code === 'many-findings').message).toContain('280 queries');
    expect(await judged.trendOf(parts.get(shared.id).map(({ key }) => key))).toMatchObject([{ traces: NAMES }]);

    const endpoints = endpointSums(judgement.endpoints);
    expect(endpoints).toHaveLength(11);
    expect(endpoints[0]).toMatchObject({ endpoint: '(other endpoints)', requests: NAMES - 10, mean: 10 });
    const statements = judgement.statements.all();
    expect(new Set(statements.map(({ key }) => key.fingerprint)).size).toBe(11);
    expect(sumOf(statements, ({ tally }) => tally.sum('count'))).toBe(10 * NAMES);
  });

  // What a stored minute has folded is gone from its verdicts.
  if (stored !== 1)
    test('can still be reached by a filter, and by a report outside the server', async () => {
      const app = Fastify().register(dashboard, { store, config: DEFAULT_CONFIG });
      onTestFinished(() => app.close());
      const page = async (path: string) => (await app.inject(`${path}since=all`)).body;
      expect(await page('/statements?')).toMatch(/too many statements.*\(other statements\)/s);
      expect(await page('/statements?')).not.toMatch(/own_b\b/);
      expect(await page('/statements?search=OWN_B+WHERE&')).toMatch(/own_b\b/);
      expect(await page('/endpoint?endpoint=GET+/b&')).toContain('N+1: 5 queries on own_b ');
      expect((await buildReport(store, WHOLE_TIME)).findings).toHaveLength(NAMES + 1);
    });

  test('are not said to be absent, or to be fewer than they are', async () => {
    const get = pagesOf(store);
    expect(tilesOf(await get('/endpoints?since=all')).Endpoints).toBe('≥ 10');
    expect(tilesOf(await get('/statements?since=all')).Statements).toBe('≥ 10');
    // The stored minute has folded GET /b. It is used only in a window that holds the whole of it.
    const endpoint = stored === 1 ? 'GET+/b' : 'GET+/unknown';
    for (const path of ['/', '/endpoint', '/endpoints', '/statements']) {
      const { body } = await get(`${path}?since=9999d&endpoint=${endpoint}`);
      expect(body, path).toMatch(/too many endpoints.*in this window, except perhaps among/s);
    }
  });

  test('are no evidence that a finding is gone', async () => {
    expect((await observeWindow(store, WHOLE_TIME)).incomplete).toEqual(new Set(['shop']));
  });
});

test('a minute that the store refuses is given up, holds up no other, and is still in reports', async () => {
  const store = await openTemporaryStore();
  onTestFinished(() => store.close());
  await insertSpans(
    store,
    traffic((n) => n % 3),
  );
  const insert = store.insert.bind(store);
  let refusals = 0;
  store.insert = async (rows) => {
    if (!String(rows.body).includes(`"Slice":${CORPUS_START_MS / 1000 + 60},`)) return insert(rows);
    refusals++;
    throw new Error('Too large.');
  };
  const judge = new SliceJudge(store, { ...DEFAULT_CONFIG, alone: true, retryPausesMs: [0, 0] });
  const outcomes = [];
  for (let turn = 0; turn < 5; turn++) outcomes.push(await judge.catchUp().catch(({ message }) => message));
  expect(outcomes).toEqual([
    'Too large.',
    'Too large.',
    expect.stringMatching(/00:01:00.*not tried again.*Too large/),
    0,
    0,
  ]);
  expect(refusals).toBe(3);
  const { storedMinutes, judgement } = await judgeWindow(store, WHOLE_TIME);
  expect([storedMinutes, judgement.summary().traces]).toEqual([2, NAMES]);
});
