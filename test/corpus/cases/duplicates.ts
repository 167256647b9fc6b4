import { type Case, labelled, type TraceBuilder, times } from '../case.ts';

const USER = 'SELECT * FROM users WHERE id = $1';
const read = (t: TraceBuilder, count: number, id = 7) => times(count, () => t.query(USER, { values: [id] }));
const write = (t: TraceBuilder) => t.query('UPDATE users SET seen = now() WHERE id = $1', { values: [7], line: 50 });
const duplicate = (queries: number, more: object = {}) => ({ rule: 'duplicate-query', queries, ...more }) as const;

export const DUPLICATES: readonly Case[] = [
  labelled('the same read three times', (t) => read(t, 3), [duplicate(3, { wastedMs: 4, evidence: { repeats: 3 } })]),
  labelled('the same read twice', (t) => read(t, 2), []),
  labelled('the same read many times is no loop', (t) => read(t, 20), [duplicate(20, { evidence: { repeats: 20 } })]),
  labelled('the same read without values', (t) => times(6, () => t.query('SELECT * FROM settings')), [duplicate(6)]),
  labelled('three reads with different values', (t) => times(3, (n) => read(t, 1, n)), []),
  labelled('three equal reads and one other', (t) => [read(t, 2), read(t, 1, 8), read(t, 1)], [duplicate(3)]),
  labelled(
    'the same read from three files',
    (t) => times(3, (n) => t.query(USER, { values: [7], file: `src/part-${n}.ts` })),
    [duplicate(3, { origin: { file: 'src/part-2.ts' } })],
  ),
  labelled('the same read from three lines', (t) => times(3, (n) => t.query(USER, { values: [7], line: n })), [
    duplicate(3, { origin: { line: 2 } }),
  ]),
  labelled('a re-read after each write', (t) => times(4, () => [read(t, 2), write(t)]), []),
  labelled('a re-read after a call', (t) => [read(t, 2), t.query('CALL refresh()'), read(t, 2)], []),
  labelled('duplicates on both sides of a write', (t) => [read(t, 3), write(t), read(t, 4), write(t), read(t, 1)], [
    duplicate(7, { wastedMs: 10, evidence: { repeats: 4 } }),
  ]),
  labelled(
    'the same read in three transactions',
    (t) => times(3, () => [t.query('BEGIN'), read(t, 1), t.query('COMMIT')]),
    [duplicate(3)],
  ),
  labelled('a loop with repeated values is one finding', (t) => times(3, (id) => read(t, 4, id)), [
    { rule: 'n-plus-one', queries: 12 },
  ]),
  labelled(
    'a loop that is a duplicate in another trace is one finding',
    [(t) => times(6, (id) => read(t, 1, id)), (t) => read(t, 3)],
    [{ rule: 'n-plus-one', queries: 6 }],
  ),
];
