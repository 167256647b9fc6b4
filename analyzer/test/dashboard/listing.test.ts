import { expect, test } from 'vitest';
import { loadPage } from '../../src/dashboard/queries/listing';

/** Rows whose `calls` fall as their `total` rises. The first has none. */
function table(count) {
  const rows = Array.from({ length: count }, (_, total) => ({ total, calls: total === 0 ? null : count - total }));
  const asked = [];
  const load = async ({ sort, offset, limit }) => {
    asked.push(sort);
    return { rows: rows.toSorted((a, b) => b[sort] - a[sort]).slice(offset, offset + limit), count };
  };
  return { asked, load };
}

test('a short table is sorted and paged from one answer, with unknown values last', async () => {
  const { asked, load } = table(102);
  expect(await loadPage({ sort: 'calls', page: 2 }, load)).toEqual({
    rows: [
      { total: 101, calls: 1 },
      { total: 0, calls: null },
    ],
    count: 102,
  });
  expect(asked).toEqual(['total']);
});

test.each([
  ['total', 20, 1099, ['total']],
  ['total', 21, 999, ['total', 'total']],
  ['calls', 1, 1, ['total', 'calls']],
])('in a long table by %s, page %i starts with the right row', async (sort, page, total, questions) => {
  const { asked, load } = table(3000);
  const { rows } = await loadPage({ sort, page }, load);
  expect([rows[0].total, rows.length]).toEqual([total, 100]);
  expect(asked).toEqual(questions);
});
