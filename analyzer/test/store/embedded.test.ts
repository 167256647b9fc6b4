import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { openTemporaryStore } from '../../src/store/open-store.js';
import type { Store } from '../../src/store/store.js';

let store: Store;
beforeAll(async () => {
  store = await openTemporaryStore();
});
afterAll(() => store.close());

test('any text comes back from a parameter as it went in', async () => {
  const unit = fc.oneof(fc.constantFrom(...`'\\\t\n\r\0;{}"\`N`), fc.string({ unit: 'grapheme', maxLength: 2 }));
  await fc.assert(
    fc.asyncProperty(fc.string({ unit }), async (text) => {
      const sql = 'SELECT {text: String} AS text, {list: Array(String)} AS list';
      expect(await store.query(sql, { text, list: [text] })).toEqual([{ text, list: [text] }]);
    }),
    { seed: 7, numRuns: 60 },
  );
});

test.each([0, 1500, 1_800_000_000_123])('the date %i is the same instant in a parameter', async (ms) => {
  const rows = await store.query('SELECT toUnixTimestamp64Milli({at: DateTime64(3)}) AS ms', { at: new Date(ms) });
  expect(rows).toEqual([{ ms }]);
});

test('a failed query leaves none of its rows in the next results', async () => {
  await expect(store.query('SELECT throwIf(number = 100000) FROM numbers(200000)')).rejects.toMatchObject({
    reason: 'FUNCTION_THROW_IF_VALUE_IS_NON_ZERO',
    exitCode: 3,
  });
  for (const n of [1, 2, 3]) expect((await store.query('SELECT {n: UInt8} AS n', { n })).length).toBe(1);
});

test('concurrent queries keep their own parameters', async () => {
  const numbers = Array.from({ length: 100 }, (_, n) => n);
  const rows = await Promise.all(numbers.map((n) => store.query('SELECT {n: UInt8} AS n', { n })));
  expect(rows.flat()).toEqual(numbers.map((n) => ({ n })));
});

test('inserts go on while slow queries fill every reader', async () => {
  let finished = 0;
  const slow = [1, 2].map(() =>
    store.query('SELECT sleepEachRow(1) FROM numbers(8) SETTINGS max_block_size = 1').then(() => finished++),
  );
  // A length of 32 is a space, which ClickHouse would skip in a body that follows the statement.
  const body = Buffer.concat([Buffer.from([32]), Buffer.alloc(32, 'a')]);
  await store.insert({ table: store.spans.table, columns: ['TraceId'], format: 'RowBinary', body });
  // An insert that had to wait for a reader would end after the first of them.
  expect(finished).toBe(0);
  await Promise.all(slow);
  expect(await store.query(`SELECT TraceId FROM ${store.spans.table}`)).toEqual([{ TraceId: 'a'.repeat(32) }]);
});

test('temporary stores do not share spans', async () => {
  const [one, other] = [await openTemporaryStore(), await openTemporaryStore()];
  await one.insert({ table: one.spans.table, format: 'JSONEachRow', body: '{"TraceId":"b"}' });
  expect(await one.query(`SELECT count() AS n FROM ${one.spans.table}`)).toEqual([{ n: 1 }]);
  await one.close();
  expect(await other.query(`SELECT count() AS n FROM ${other.spans.table}`)).toEqual([{ n: 0 }]);
  await other.close();
});

test('a key is claimed once, also by callers that ask at the same moment', async () => {
  const won = await Promise.all([1, 2, 3, 4].map(() => store.claim('window', 3_600_000)));
  expect(won.filter(Boolean)).toHaveLength(1);
  expect(await store.query(`SELECT count() AS n FROM ${store.table('claims')}`)).toEqual([{ n: 1 }]);
});
