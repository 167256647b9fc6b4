import { afterAll, beforeAll, expect, test } from 'vitest';
import { ATTR, analyzeSql, groupBy, judge, parseStack, type Report } from '#core/index.js';
import { buildReport } from '../../analyzer/src/judge/build-report.js';
import { openTemporaryStore } from '../../analyzer/src/store/open-store.js';
import type { Store } from '../../analyzer/src/store/store.js';
import { CORPUS } from '../corpus/index.ts';
import { findingsOf, insertCorpus, WHOLE_TIME } from '../corpus/judge-corpus.ts';

/** What the recorder knew when it wrote this span. */
function toQuery(span, zeroNs) {
  const attributes = Object.fromEntries(span.attributes);
  const text = (name) => attributes[name] ?? null;
  const number = (name) => (name in attributes ? Number(attributes[name]) : null);
  const [waitMs, executeMs, transferMs, ormMs] = [ATTR.waitMs, ATTR.executeMs, ATTR.transferMs, ATTR.ormMs].map(number);
  return {
    statement: { ...analyzeSql(text(ATTR.text), 'postgresql'), fingerprint: text(ATTR.fingerprint) },
    system: text('db.system.name'),
    database: ['server.address', 'server.port', 'db.namespace'].map(text).join(),
    startMs: Number(span.startNs - zeroNs) / 1e6,
    durationMs: Number(span.durationNs) / 1e6,
    time:
      (executeMs ?? waitMs) === null
        ? null
        : { waitMs: +waitMs, executeMs: +executeMs, transferMs: +transferMs, ormMs: +ormMs },
    origin: text(ATTR.file) && { file: text(ATTR.file), line: number(ATTR.line), function: text(ATTR.function) },
    stack: parseStack(text(ATTR.stack) ?? ''),
    orm: text(ATTR.orm) && { name: text(ATTR.orm), call: text(ATTR.ormCall) },
    resolver: text(ATTR.resolver) === 'true',
    paramsHash: text(ATTR.paramsHash),
    paramsCount: number(ATTR.paramsCount) ?? 0,
    lookupHash: text(ATTR.lookupHash),
    rows: number(ATTR.rows),
    bytes: number(ATTR.bytes),
    columns: number(ATTR.columns),
    heaviest: JSON.parse(text(ATTR.heaviest) ?? '[]'),
    repeatedShare: number(ATTR.repeatedShare),
    streamed: text(ATTR.streamed) === 'true',
    ignored: text(ATTR.ignored) === 'true',
    spanId: span.spanId,
  };
}

function toTrace(spans) {
  const request =
    spans.find(({ kind }) => kind === 'Server') ?? spans.find((span) => !span.parentSpanId && span.kind !== 'Client');
  return {
    traceId: spans[0].traceId,
    endpoint: request?.name ?? null,
    durationMs: request ? Number(request.durationNs) / 1e6 : null,
    queries: spans
      .filter(({ attributes }) => attributes.some(([key]) => key === ATTR.fingerprint))
      .map((span) => toQuery(span, spans[0].startNs)),
  };
}

/** The corpus gives each case's service another name, which the id holds. Examples and equal ranks have no set order. */
function comparable(findings) {
  const settled = (key, value) => {
    if (key === 'stacks') return value.map((stack) => JSON.stringify(stack)).sort();
    return typeof value === 'number' ? Number(value.toFixed(1)) : value;
  };
  return findings
    .map(({ id, examples, fix, ...rest }) =>
      JSON.parse(JSON.stringify({ ...rest, fix: fix.replace(id, 'ID') }, settled)),
    )
    .sort((a, b) =>
      `${a.rule}${a.fingerprint}${a.origin?.file}`.localeCompare(`${b.rule}${b.fingerprint}${b.origin?.file}`),
    );
}

let store: Store;
let report: Report;
beforeAll(async () => {
  store = await openTemporaryStore();
  await insertCorpus(store);
  report = await buildReport(store, WHOLE_TIME);
});
afterAll(() => store.close());

const OURS = CORPUS.filter(({ ours }) => ours);

test('the cases cover every rule, and silence', () => {
  expect(new Set(OURS.flatMap(({ findings }) => findings.map(({ rule }) => rule))).size).toBe(6);
  expect(OURS.some(({ findings }) => findings.length === 0)).toBe(true);
});

test.for(OURS.map((labelled) => [labelled.name, labelled] as const))(
  'agrees with the analyzer on: %s',
  ([, labelled]) => {
    const traces = groupBy(labelled.spans, ({ traceId }) => [traceId]).map(toTrace);
    const service = labelled.spans[0].resource.serviceName;
    expect(comparable(judge(traces, { service }))).toEqual(comparable(findingsOf(labelled, report)));
  },
);
