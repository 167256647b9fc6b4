import fc from 'fast-check';
import { expect, test } from 'vitest';
import { foldTrace } from '../../src/report/waterfall/fold-trace.js';
import { renderTraceText } from '../../src/report/waterfall/waterfall-text.js';

function span(spanId, parentSpanId, startMs, name, overrides = {}) {
  return {
    spanId,
    parentSpanId,
    name,
    service: 'shop',
    startMs,
    durationMs: 1,
    error: false,
    query: null,
    findingIds: [],
    ...overrides,
  };
}

function query(spanId, parentSpanId, startMs, statement, { line = 1, findingIds = [] } = {}) {
  const origin = { file: 'a.ts', line, function: null };
  return span(spanId, parentSpanId, startMs, 'query', {
    query: { statement, fingerprint: statement, origin, rows: 2 },
    findingIds,
  });
}

const root = span('root', '', 0, 'GET /users', { durationMs: 100 });
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n)).flat();
const outline = (spans) =>
  foldTrace(spans).rows.map(
    ({ depth, count, span }) => `${' '.repeat(depth)}${count} ${span.query?.statement ?? span.name}`,
  );

test('interleaved loops take a line each, and keep their gaps', () => {
  const spans = [
    root,
    ...times(5, (n) => [query(`a${n}`, 'root', 10 * n, 'A'), query(`b${n}`, 'root', 10 * n + 5, 'B')]),
  ];
  expect(outline(spans.toReversed())).toEqual(['1 GET /users', ' 5 A', ' 5 B']);
  expect(foldTrace(spans).rows[2]).toMatchObject({
    totalMs: 5,
    rows: 10,
    stretches: times(5, (n) => ({ startMs: 10 * n + 5 })),
  });
});

test('a loop spread over resolver spans is folded at both levels', () => {
  const turn = (n) => [span(`r${n}`, 'root', n, `resolve users.${n}.items`), query(`q${n}`, `r${n}`, n, 'A')];
  expect(outline([root, ...times(20, turn)])).toEqual(['1 GET /users', ' 20 resolve users.0.items', '  20 A']);
});

test('two runs, and runs from different lines, stay apart', () => {
  const spans = [root, ...times(4, (n) => query(`q${n}`, 'root', n, 'A', { line: n % 2 }))];
  expect(outline(spans)).toHaveLength(5);
});

test('a long trace is cut short, but keeps the lines of its findings', () => {
  const guilty = query('last', 'root', 5000, 'guilty', { findingIds: ['f'] });
  const { rows, omitted } = foldTrace([root, ...times(1000, (n) => query(`q${n}`, 'root', n, `S${n}`)), guilty]);
  expect([rows.length, omitted, rows.at(-1).findingIds]).toEqual([301, 701, ['f']]);
});

test('100,000 spans fold, whether in a loop or nested', () => {
  const [, looped] = foldTrace([root, ...times(100_000, (n) => query(`q${n}`, 'root', n * 2, 'A'))]).rows;
  expect([looped.count, looped.stretches.length]).toEqual([100_000, 1]);
  expect(foldTrace(times(100_000, (n) => span(`s${n}`, `s${n - 1}`, n, 'step'))).omitted).toBe(99_700);
});

test('each span is shown once, whatever its parents, even in a cycle', () => {
  const links = fc.array(fc.tuple(fc.nat(25), fc.nat(9), fc.constantFrom('a', 'b')), { maxLength: 20 });
  fc.assert(
    fc.property(links, (parents) => {
      const { rows } = foldTrace(parents.map(([parent, start, name], n) => span(`s${n}`, `s${parent}`, start, name)));
      expect(rows.reduce((sum, { count }) => sum + count, 0)).toBe(parents.length);
    }),
    { seed: 1 },
  );
});

test('the text says why a line of runs takes longer than its trace', () => {
  const textOf = (durationMs) => {
    const runs = times(3, (n) => ({ ...query(`q${n}`, 'root', n, 'A'), durationMs }));
    const trace = { traceId: 'abc', spans: [root, ...runs], transactions: [], findings: [], ignored: [] };
    return renderTraceText(trace, undefined, {});
  };
  expect(textOf(90)).toMatch(/3 × A +270 ms .*\n.*time summed over runs that overlap/);
  expect(textOf(1)).not.toContain('summed');
});
