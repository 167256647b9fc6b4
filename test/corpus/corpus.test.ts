import { afterAll, beforeAll, expect, test } from 'vitest';
import type { Report } from '#core/index.js';
import { buildReport } from '../../analyzer/src/judge/build-report.js';
import { openTemporaryStore } from '../../analyzer/src/store/open-store.js';
import type { Store } from '../../analyzer/src/store/store.js';
import { CORPUS } from './index.ts';
import { findingsOf, insertCorpus, reportOn, WHOLE_TIME } from './judge-corpus.ts';

let store: Store;
let report: Report;
beforeAll(async () => {
  store = await openTemporaryStore();
  // Copies must be dropped when they are read, whether or not a merge has done so.
  await store.command(`SYSTEM STOP MERGES ${store.table('span_rows')}`);
  await insertCorpus(store);
  report = await buildReport(store, WHOLE_TIME);
});
afterAll(() => store.close());

test.for(CORPUS.map((labelled) => [labelled.name, labelled] as const))('%s', async ([, labelled]) => {
  expect(findingsOf(labelled, report)).toMatchObject(labelled.findings);
  if (labelled.summary) expect((await reportOn(store, labelled)).summary).toMatchObject(labelled.summary);
});

test('no literal reaches the report', () => {
  const planted = /secret|\b9001\d{0,2}\b/;
  expect(CORPUS.some(({ spans }) => spans.some(({ attributes }) => planted.test(String(attributes))))).toBe(true);
  expect(JSON.stringify(report)).not.toMatch(planted);
});

test('no finding wastes more than its queries or its requests took', () => {
  for (const { wastedMs, evidence } of report.findings) {
    expect(wastedMs).toBeLessThanOrEqual(Math.min(evidence.totalMs, evidence.requestMs ?? Number.POSITIVE_INFINITY));
  }
});

test('the report is the same straight from the spans, as for a read-only user', async () => {
  const readOnly = Object.create(store, {
    derivedComplete: { value: false },
    query: { value: (...statement) => store.query(...statement) },
  });
  expect(await buildReport(readOnly, WHOLE_TIME)).toEqual(report);
});

test('the report is the same when every span comes again', async () => {
  await insertCorpus(store);
  expect(await buildReport(store, WHOLE_TIME)).toEqual(report);
});
