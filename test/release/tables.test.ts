import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TEST_ROOT } from '../support/run-node.ts';
import { TABLES, withTable } from './tables.ts';

const ROOT = join(TEST_ROOT, '..');
const read = (path) => readFileSync(join(ROOT, path), 'utf8');

test.each(TABLES)('the table under $heading in $page says what the code does', (table) => {
  expect(read(table.page), 'Run `npm run tables`.').toBe(withTable(read(table.page), table));
});

test('no other page repeats a range of versions', () => {
  const [{ page, rows }] = TABLES;
  // Such a range as "3 to 4" is also a count.
  const ranges = rows.map(([, , range]) => range).filter((range) => /^\d.* to /.test(range) && range.includes('.'));
  expect(ranges.length).toBeGreaterThan(10);
  const others = globSync(['*.md', '{docs,analyzer,instrumentation}/*.md'], { cwd: ROOT }).filter(
    (each) => each !== page,
  );
  const repeats = (other, range) => new RegExp(`[a-z\`] ${RegExp.escape(range)}(?!\\.?\\d)`, 'i').test(read(other));
  const found = others.flatMap((other) =>
    ranges.filter((range) => repeats(other, range)).map((range) => [other, range]),
  );
  expect(found).toEqual([]);
});
