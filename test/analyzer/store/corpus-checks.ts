// What must hold on every kind of server and table: the corpus gets the report that it gets without ClickHouse.
import { expect } from 'vitest';
import { DEFAULT_CONFIG } from '#core/index.js';
import { buildReport, judgeWindow } from '../../../analyzer/src/query/build-report.js';
import { judgeSpans } from '../../../analyzer/src/query/judge-spans.js';
import { SliceJudge } from '../../../analyzer/src/query/keep-judging.js';
import { loadTrace } from '../../../analyzer/src/query/load-trace.js';
import type { Store } from '../../../analyzer/src/store/store.js';
import { corpusSpans, WHOLE_TIME } from '../../corpus/judge-corpus.ts';
import type { TestDatabase } from '../../support/clickhouse-server.ts';

const spans = corpusSpans();
const { report } = await judgeSpans(spans, { config: DEFAULT_CONFIG });

export const CORPUS_REPORT = { ...report, window: expect.anything() };

/** The report, and the trace of its first finding. */
export async function expectCorpusReport(store: Store): Promise<void> {
  expect(await buildReport(store, WHOLE_TIME)).toEqual(CORPUS_REPORT);
  const [{ traceId }] = report.findings[0].examples;
  const trace = await loadTrace(store, traceId, DEFAULT_CONFIG);
  expect(trace.spans).toHaveLength(
    new Set(spans.filter((span) => span.traceId === traceId).map(({ spanId }) => spanId)).size,
  );
  expect(trace.findings.map(({ id }) => id)).toContain(report.findings[0].id);
}

/** The same once the verdicts are stored, with the dashboard's figures and a trend. */
export async function expectCorpusFromVerdicts(store: Store): Promise<void> {
  const judge = new SliceJudge(store, { ...DEFAULT_CONFIG, settleMs: -1e12 });
  const minutes = await judge.catchUp();
  const sections = ['verdicts', 'totals', 'endpoints', 'statements'] as const;
  const [stored, fresh] = [
    await judgeWindow(store, { ...WHOLE_TIME, sections, stepMs: 60_000, focus: { service: 'shop', search: 'items' } }),
    await judgeWindow(store, { ...WHOLE_TIME, sections, stepMs: 60_000, judge: null }),
  ];
  expect(minutes).toBeGreaterThan(2);
  expect(stored.storedMinutes).toBe(minutes);
  const [{ key }] = fresh.judgement.verdicts.all();
  expect(await stored.trendOf([key])).toEqual(await fresh.trendOf([key]));
  expect(await buildReport(store, WHOLE_TIME)).toEqual(CORPUS_REPORT);
}

/** Traces of one slow query each. Every one is a suspect, and their keys together are too long for one parameter. */
export async function insertManySuspects(database: TestDatabase, table = 'otel_traces'): Promise<number> {
  const traces = 20_000;
  await database.run(`
    INSERT INTO ${database.name}.${table} (Timestamp, TraceId, SpanId, ServiceName, SpanKind, Duration, SpanAttributes)
    SELECT now() - 100, hex(number), hex(number), 'shop', 'Client', if(number < ${traces}, 9e9, 1e6),
      map('db.system.name', 'postgresql', 'db.query.text', 'SELECT name FROM items')
    FROM numbers(${traces + 1})
    SETTINGS distributed_foreground_insert = 1`);
  return traces;
}
