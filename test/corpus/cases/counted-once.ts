import { type Case, labelled, type TraceBuilder, times } from '../case.ts';

const ITEMS = 'select * from "items" where "owner_id" = $1';
const KNEX = { scope: '@opentelemetry/instrumentation-knex' };
const SQLALCHEMY = { scope: 'opentelemetry.instrumentation.sqlalchemy' };

const twice = (labelledOnce: Case): Case => ({
  ...labelledOnce,
  spans: [...labelledOnce.spans, ...labelledOnce.spans.filter((_, at) => at % 3 > 0)],
});
const nested = (t: TraceBuilder, at: number) =>
  t.foreign(ITEMS, { at: at + 1, ms: 2, parent: t.foreign(ITEMS.replace('$1', '?'), { ...KNEX, at, ms: 4 }) });
const siblings = (t: TraceBuilder, at: number) => [
  t.foreign(ITEMS, { ...SQLALCHEMY, at, ms: 4 }),
  t.foreign(ITEMS, { at: at + 1, ms: 2 }),
];

export const COUNTED_ONCE: readonly Case[] = [
  twice(
    labelled('a short loop delivered twice', (t) => times(4, (n) => t.query(ITEMS, { values: [n] })), [], {
      spans: 5,
      queries: 4,
      queryTimeMs: 8,
    }),
  ),
  twice(
    labelled('a loop delivered twice', (t) => times(6, (n) => t.query(ITEMS, { values: [n] })), [
      { rule: 'n-plus-one', queries: 6, wastedMs: 10, evidence: { totalMs: 12 } },
    ]),
  ),
  labelled('four queries seen by an ORM and its driver, nested', (t) => times(4, (n) => nested(t, n * 10)), [], {
    spans: 9,
    queries: 4,
    queryTimeMs: 8,
  }),
  labelled('four queries seen by an ORM and its driver, as siblings', (t) => times(4, (n) => siblings(t, n * 10)), [], {
    spans: 9,
    queries: 4,
    queryTimeMs: 16,
  }),
  labelled('a loop seen twice, nested', (t) => times(6, (n) => nested(t, n * 10)), [
    { rule: 'n-plus-one', queries: 6, statement: ITEMS, evidence: { orm: { name: 'knex' } } },
  ]),
  labelled('a concurrent loop seen twice, nested', (t) => times(6, () => nested(t, 1)), [
    { rule: 'n-plus-one', queries: 6 },
  ]),
  labelled('a loop seen twice, as siblings', (t) => times(6, (n) => siblings(t, n * 10)), [
    { rule: 'n-plus-one', queries: 6, evidence: { orm: { name: 'sqlalchemy' } } },
  ]),
  labelled('a concurrent loop seen twice, as siblings', (t) => times(6, (n) => siblings(t, n / 10)), [
    { rule: 'n-plus-one', queries: 6 },
  ]),
  labelled(
    "a loop seen by an ORM's instrumentation and by ours",
    (t) =>
      times(6, (n) =>
        t.query(ITEMS, { values: [n], at: n * 10, parent: t.foreign(ITEMS, { ...KNEX, at: n * 10, ms: 4 }) }),
      ),
    [{ rule: 'n-plus-one', queries: 6, origin: { line: 42 } }],
  ),
  labelled(
    'a loop whose origin only the outer span knows',
    (t) =>
      times(6, (n) => {
        const parent = t.foreign(ITEMS, { ...KNEX, at: n * 10, ms: 4, attributes: { 'code.filepath': 'users.js' } });
        t.foreign(ITEMS, { at: n * 10 + 1, parent });
      }),
    [{ rule: 'n-plus-one', queries: 6, origin: { file: 'users.js' } }],
  ),
  labelled(
    'a loop seen twice, with a span between the two',
    (t) =>
      times(6, (n) => {
        const outer = t.foreign(ITEMS.replace('$1', '?'), { ...KNEX, at: n * 10, ms: 6 });
        t.foreign(ITEMS, { at: n * 10 + 2, parent: t.span('acquire', { at: n * 10 + 1, ms: 4, parent: outer }) });
      }),
    [{ rule: 'n-plus-one', queries: 6 }],
  ),
  labelled(
    'a slow query seen twice',
    (t) => t.foreign(ITEMS, { at: 2, ms: 700, parent: t.foreign(ITEMS, { ...KNEX, at: 1, ms: 702 }) }),
    [{ rule: 'slow-query', queries: 1, wastedMs: 700 }],
  ),
  labelled(
    'queries with a prepare span each',
    (t) =>
      times(4, () => [t.foreign(ITEMS, { name: 'sql.conn.prepare' }), t.foreign(ITEMS, { name: 'sql.stmt.query' })]),
    [],
    { queries: 4 },
  ),
  labelled(
    'two instrumentations that each saw queries of their own',
    (t) => times(3, () => [t.foreign(ITEMS, KNEX), t.foreign(ITEMS)]),
    [{ rule: 'n-plus-one', queries: 6 }],
  ),
  labelled(
    'a loop in which each query is the parent of the next',
    (t) => [1, 2, 3, 4, 5, 6].reduce((parent) => t.foreign(ITEMS, { parent }), t.requestId),
    [{ rule: 'n-plus-one', queries: 6 }],
  ),
];
