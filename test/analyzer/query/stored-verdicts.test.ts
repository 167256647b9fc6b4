import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DEFAULT_CONFIG, DEFAULT_THRESHOLDS, SECTIONS, toReport } from '#core/index.js';
import { insertSpans } from '../../../analyzer/src/ingest/insert-spans.js';
import { judgeWindow } from '../../../analyzer/src/query/build-report.js';
import { judgeName } from '../../../analyzer/src/query/judge-version.js';
import { SliceJudge } from '../../../analyzer/src/query/keep-judging.js';
import type { Store } from '../../../analyzer/src/store/store.js';
import { CORPUS_START_MS, TraceBuilder, times } from '../../corpus/case.ts';
import { backfilled, useServer } from '../../support/clickhouse-server.ts';
import { randomTraces, someThresholds } from './random-traces.ts';

const server = useServer();
const MINUTE = 60_000;
/** Five minutes before the hour, so that traces cross from one hour into the next. */
const START = CORPUS_START_MS + 55 * MINUTE;
const WHOLE = { from: new Date(START - 24 * 60 * MINUTE), to: new Date(START + 24 * 60 * MINUTE) };

async function openStore() {
  const database = await server.database();
  const store = await database.open();
  await backfilled(store);
  return { database, store };
}

/** All that reports and pages can show of a window. */
async function look(store: Store, window, thresholds, judge: string | null) {
  const options = { ...window, config: { thresholds, ignore: [] }, sections: SECTIONS, stepMs: 2 * MINUTE, judge };
  const { judgement, storedMinutes, trendOf } = await judgeWindow(store, options);
  const { report, sightings, parts } = toReport(judgement, window, { ignore: [] });
  const sorted = (section) => {
    const entries: string[] = [];
    for (const { text, tally } of judgement[section].all()) {
      // Which spelling of a statement the table shows is left to chance.
      tally.forEach((name, ...figure) => {
        if (name !== 'text') entries.push(JSON.stringify([text, name, ...figure]));
      });
    }
    return entries.sort();
  };
  const trend = await trendOf(parts.get(report.findings[0]?.id)?.map(({ key }) => key) ?? []);
  return {
    storedMinutes,
    seen: { report, sightings, trend, endpoints: sorted('endpoints'), statements: sorted('statements') },
  };
}

/** A store that stops for good, as a killed process does, at one of its calls: before it takes effect, or after. */
function dying(store: Store, calls: number, takesEffect: boolean): Store {
  let left = calls;
  const wrap =
    (name: string) =>
    async (...args) => {
      if (left-- > 0) return store[name](...args);
      if (left === -1 && takesEffect) await store[name](...args);
      throw new Error('killed');
    };
  const own = { table: (name) => store.table(name), onShards: (...args) => store.onShards(...args) };
  return {
    ...store,
    ...own,
    ...Object.fromEntries(['query', 'queryNative', 'insert', 'claim'].map((name) => [name, wrap(name)])),
  };
}

const event = fc.record({
  /** Which of the spans that are still on their way arrive, and which of those that are there come again. */
  arriving: fc.integer({ min: 2, max: 9 }),
  repeating: fc.constantFrom(0, 0, 37),
  judging: fc.constantFrom('whole', 'whole', 'killed', 'two replicas', 'spans arrive meanwhile', 'not at all'),
  diesAt: fc.integer({ min: 2, max: 24 }),
  takesEffect: fc.boolean(),
  change: fc.constantFrom('nothing', 'nothing', 'nothing', 'nothing', 'thresholds', 'rule', 'back'),
  thresholds: someThresholds,
  window: fc.option(fc.tuple(fc.nat(4 * MINUTE), fc.integer({ min: 6 * MINUTE, max: 12 * MINUTE }))),
  readOnly: fc.boolean(),
});

test.for([1, 2])('a report equals judging its window afresh, whatever has happened (seed %i)', async (seed) => {
  const { database, store } = await openStore();
  const reader = await database.open({ use: 'read', url: database.url('reader') });
  const all = randomTraces({ seed, count: 120, startMs: START, spreadMs: 10 * MINUTE, long: true }).flat();
  const late = all.filter((_, at) => at % 9 === 0);
  await insertSpans(
    store,
    all.filter((_, at) => at % 9 !== 0),
  );
  const judges = [{ thresholds: DEFAULT_THRESHOLDS, code: 'first' }];
  let usedStored = 0;

  for (const [round, step] of fc.sample(event, { seed, numRuns: 8, unbiased: true }).entries()) {
    const last = judges.at(-1);
    if (step.change === 'thresholds') judges.push({ ...last, thresholds: step.thresholds });
    if (step.change === 'rule') judges.push({ ...last, code: `after round ${round}` });
    if (step.change === 'back') judges.push(judges[0]);
    const { thresholds, code } = judges.at(-1);
    const judge = judgeName(thresholds, code);
    const catchUp = (on: Store) =>
      new SliceJudge(on, { thresholds, judge, leaseMs: 1, chunk: { minutes: 12 } }).catchUp();
    const arrive = () =>
      insertSpans(store, [
        ...late.splice(0, step.arriving),
        ...all.filter((_, at) => step.repeating && at % step.repeating === round),
      ]);

    if (step.judging === 'whole') await catchUp(store);
    if (step.judging === 'two replicas') await Promise.all([catchUp(store), catchUp(store)]);
    if (step.judging === 'spans arrive meanwhile') await Promise.all([catchUp(store), arrive()]);
    if (step.judging === 'killed')
      await catchUp(dying(store, step.diesAt, step.takesEffect)).catch((error) => expect(error.message).toBe('killed'));
    await arrive();

    const window = step.window
      ? { from: new Date(START + step.window[0]), to: new Date(START + step.window[1]) }
      : WHOLE;
    const { seen, storedMinutes } = await look(step.readOnly ? reader : store, window, thresholds, judge);
    expect(seen, `round ${round}`).toEqual((await look(store, window, thresholds, null)).seen);
    expect(seen.report.findings.length).toBeGreaterThan(0);
    usedStored += storedMinutes;
  }
  expect(usedStored).toBeGreaterThan(15);
});

function loopAt(startMs: number, runs = 6, gapMs = 2) {
  const t = new TraceBuilder(['loop', startMs], startMs);
  times(runs, (n) => t.query('SELECT * FROM items WHERE id = $1', { values: [n], at: n * gapMs }));
  return t.finish();
}

test("a late span that gives a trace an earlier start takes it out of its old minute's verdicts", async () => {
  const { store } = await openStore();
  const [root, ...queries] = loopAt(START - 3).toReversed();
  await insertSpans(store, [...queries.slice(0, -1), ...loopAt(START + 10), ...loopAt(START + 3 * MINUTE)]);
  const judge = new SliceJudge(store, DEFAULT_CONFIG);
  expect(await judge.catchUp()).toBe(2);
  await insertSpans(store, [root]);
  // The late span lies outside this window, and changes it all the same.
  const window = { from: new Date(START), to: WHOLE.to };
  const name = judgeName(DEFAULT_THRESHOLDS);
  expect(await look(store, window, DEFAULT_THRESHOLDS, name)).toMatchObject({
    storedMinutes: 1,
    seen: { report: { summary: { traces: 2 } } },
  });
  expect(await judge.catchUp()).toBe(2);
  expect(await judge.catchUp()).toBe(0);
  expect(await look(store, WHOLE, DEFAULT_THRESHOLDS, name)).toMatchObject({
    storedMinutes: 3,
    seen: { report: { summary: { traces: 3 } } },
  });
});

test('replicas share a backlog, and leave the minutes that have not settled', async () => {
  const { database, store } = await openStore();
  await insertSpans(store, [
    ...Array.from({ length: 12 }, (_, n) => loopAt(START + n * MINUTE)).flat(),
    ...loopAt(Date.now()),
  ]);
  const replicas = [store, await database.open(), await database.open()];
  const saved = await Promise.all(
    replicas.map((replica) =>
      new SliceJudge(replica, { ...DEFAULT_CONFIG, settleMs: 10 * MINUTE, chunk: { minutes: 2 } }).catchUp(),
    ),
  );
  expect(saved.reduce((a, b) => a + b)).toBe(12);
  expect(saved.filter((count) => count > 0).length).toBeGreaterThan(1);
});

test('verdicts that vanish while a report reads them are judged afresh', async () => {
  const { database, store } = await openStore();
  await insertSpans(store, loopAt(START));
  await new SliceJudge(store, DEFAULT_CONFIG).catchUp();
  const query = store.query.bind(store);
  store.query = async (sql, ...rest) => {
    if (sql.includes('verdicts.Measure')) await database.run(`TRUNCATE TABLE ${store.table('slices')}`);
    return query(sql, ...rest);
  };
  expect(await look(store, WHOLE, DEFAULT_THRESHOLDS, judgeName(DEFAULT_THRESHOLDS))).toMatchObject({
    storedMinutes: 0,
    seen: { report: { findings: [{ queries: 6 }] } },
  });
});
