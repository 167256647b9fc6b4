import { mkdtempSync, readdirSync, rmSync, truncateSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { InsertJournal } from '../../src/store/embedded/insert-journal.js';

let folder: string;
beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'querytap-journal-'));
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
});
afterEach(() => {
  vi.useRealTimers();
  rmSync(folder, { recursive: true });
});

function openJournal() {
  const table = { inserts: [] as string[], full: false };
  const journal = new InsertJournal(folder, async ({ body }) => {
    if (table.full) throw new Error('The disk is full');
    table.inserts.push(Buffer.from(body).toString());
  });
  const add = (body: string) => journal.insert({ table: 't', format: 'TSV', body, mayBeJoined: true });
  return { journal, table, add };
}

test('small inserts that come often are joined, and one that comes alone is not held', async () => {
  const { journal, table, add } = openJournal();
  for (const row of ['a', 'b', 'c']) await add(row);
  expect(table.inserts).toEqual(['a']);
  await vi.advanceTimersByTimeAsync(4000);
  expect(table.inserts).toEqual(['a', 'bc']);
  await journal.settle();
  await vi.advanceTimersByTimeAsync(60_000);
  await add('d');
  expect([table.inserts, readdirSync(folder)]).toEqual([['a', 'bc', 'd'], []]);
});

test('a read sees every insert before it, also while another read is flushing', async () => {
  const { journal, table, add } = openJournal();
  for (const row of ['a', 'b']) await add(row);
  void journal.settle();
  await add('c');
  await journal.settle();
  expect(table.inserts.join('')).toBe('abc');
});

test('large inserts, other kinds, and any that find the journal full go in at once', async () => {
  const { journal, table, add } = openJournal();
  await add('a');
  await add('b'.repeat(300_000));
  await journal.insert({ table: 'claims', format: 'TSV', body: 'c' });
  expect(table.inserts).toHaveLength(3);
  for (let count = 0; count < 30; count++) await add('d'.repeat(200_000));
  expect([readdirSync(folder).length, table.inserts.length]).toEqual([21, 3 + 9]);
});

test('the next process stores what a killed one had acknowledged, and drops a file that was cut short', async () => {
  const killed = openJournal();
  for (const row of ['a', 'torn']) await killed.add(row);
  truncateSync(join(folder, readdirSync(folder)[0] as string), 60);
  await killed.add('two\nlines');
  const { journal, table } = openJournal();
  await journal.settle();
  expect([table.inserts, readdirSync(folder)]).toEqual([['two\nlines'], []]);
});

test('while the table refuses rows, senders are told, reads go on, and nothing acknowledged is lost', async () => {
  const { journal, table, add } = openJournal();
  for (const row of ['a', 'b']) await add(row);
  table.full = true;
  await journal.settle();
  await expect(add('c')).rejects.toThrow('The disk is full');
  table.full = false;
  await vi.advanceTimersByTimeAsync(4000);
  expect(table.inserts).toEqual(['a', 'b']);
  await journal.close();
});
