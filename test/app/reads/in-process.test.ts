import { inspect } from 'node:util';
import { ignore, profile, profiled, report } from '@querytap/instrumentation';
import { assertNoUnreadColumns, matchers } from '@querytap/instrumentation/testing';
import express from 'express';
import pg from 'pg';
import request from 'supertest';
import { afterAll, expect, test, vi } from 'vitest';
import { createDatabase } from '../../support/database.ts';
import { QUERYTAP_BIN } from '../../support/run-node.ts';
import { SEED } from '../libraries/fixtures/reads/seed.js';
import { NODE_MODULES, Project } from '../libraries/support/project.ts';

expect.extend(matchers);

const url = await createDatabase(SEED.join(';'));
const db = new pg.Pool({ connectionString: url });
const project = await Project.create();
afterAll(() => Promise.all([db.end(), project.remove()]));

const load = async (sql = 'SELECT * FROM posts') => (await db.query(sql)).rows;
const titles = async (sql?: string) => (await load(sql)).map(({ title }) => title);
const unreadIn = ({ findings }) => findings.flatMap(({ evidence }) => evidence.unread?.map(({ name }) => name) ?? []);

test('a profile names what its block never read', async () => {
  const whole = await profile(titles);
  expect(unreadIn(whole)).toEqual(['body', 'notes']);
  expect(report(whole)).toContain('The code never read body and notes in 1 watched request: 195 KiB,');
  expect(report(whole, { format: 'html' })).toMatch(
    /read and unread.*<code>body<\/code> <span class="muted">never read/s,
  );
});

test('rows that a profile returns may yet be read, and are plain again', async () => {
  const whole = await profile(load);
  expect(unreadIn(whole)).toEqual([]);
  expect(report(whole)).toContain('The rows outlived their request');
  expect(inspect(whole.result[0], { customInspect: false })).not.toContain('Getter');
});

test('a profile says so when all heavy columns were read', async () => {
  const whole = await profile(async () => JSON.stringify(await load()).length);
  expect(whole.findings).toMatchObject([{ rule: 'wide-select', severity: 'low', wastedMs: 0 }]);
  expect(report(whole)).toContain('The code read all heavy columns (body and notes)');
});

test('profiled functions prove it too, but not of a call that throws', async () => {
  const seen = [];
  const onProfile = (whole) => seen.push(unreadIn(whole));
  await profiled(titles, { onProfile })();
  await expect(profiled(() => titles().then(() => Promise.reject(new Error('late'))), { onProfile })()).rejects.toThrow(
    'late',
  );
  expect(seen).toEqual([['body', 'notes'], []]);
});

test('a running profile proves it too', async () => {
  await project.write({
    'running.js': `import { report, startProfile } from '@querytap/instrumentation';
      import pg from 'pg';
      const db = new pg.Pool({ connectionString: process.env.DATABASE_URL });
      const titles = async () => (await db.query('SELECT * FROM posts')).rows.map(({ title }) => title);
      const running = startProfile();
      await titles();
      console.log(report(running.collect()));
      await db.end();`,
  });
  // While V8 optimizes a function in the background it can hold a row, and `collect()` cannot wait for that to end.
  const { stdout } = await project.run(['--no-concurrent-recompilation', 'running.js'], { env: { DATABASE_URL: url } });
  expect(stdout).toContain('never read body and notes');
});

test('the keys within a JSON column are values, and are never named', async () => {
  const sql = `SELECT title, jsonb_build_object('secret', body) AS settings FROM posts`;
  const whole = await profile(() => titles(sql));
  expect(unreadIn(whole)).toEqual(['settings']);
  expect(JSON.stringify(whole.findings[0].evidence)).not.toContain('secret');
});

test('the assertion fails with the columns and the fix, and passes once that is applied', async () => {
  await expect(assertNoUnreadColumns(titles)).rejects.toThrow(
    /^Expected no unread columns, but the code never read body and notes\..*Write a shorter select list: `SELECT id, author_id, title`/s,
  );
  expect(await assertNoUnreadColumns(() => titles('SELECT id, author_id, title FROM posts'))).toHaveLength(20);
  await assertNoUnreadColumns(() => ignore(titles));
});

test('the assertion follows a request to a server of this process', async () => {
  const app = express().get('/', async (_, response) => response.json(await titles()));
  await expect(() => request(app).get('/')).toHaveUnreadColumns();
});

test('a lower threshold holds with little data, also under fake timers', async () => {
  const short = () => titles('SELECT title, left(body, 100) AS body FROM posts');
  await expect(short).not.toHaveUnreadColumns();
  vi.useFakeTimers({ toFake: ['setTimeout'] });
  try {
    await expect(short).toHaveUnreadColumns({ thresholds: { 'wide-select': { minBytes: 1000 } } });
  } finally {
    vi.useRealTimers();
  }
});

const FROM_TWO_ROWS = { thresholds: { 'wide-select': { minListRows: 2 } } };
const small = (rows: number) => `SELECT id, title, left(body, 5) AS body FROM posts LIMIT ${rows}`;

test('with minListRows, a small list fails for an unread text column, and one row or a read column does not', async () => {
  await assertNoUnreadColumns(() => titles(small(2)));
  await expect(assertNoUnreadColumns(() => titles(small(2)), FROM_TWO_ROWS)).rejects.toThrow('never read body.');
  await assertNoUnreadColumns(() => titles(small(1)), FROM_TWO_ROWS);
  await assertNoUnreadColumns(async () => (await load(small(2))).map(({ body }) => body), FROM_TWO_ROWS);
});

test('with minListRows, run gives a low finding for a small list', async () => {
  await project.write({
    'small.json': JSON.stringify(FROM_TWO_ROWS),
    'small.js': `import pg from 'pg';
      const db = new pg.Pool({ connectionString: process.env.DATABASE_URL });
      (await db.query('${small(2)}')).rows.map(({ id }) => id);
      await db.end();`,
  });
  const args = [QUERYTAP_BIN, 'run', '--config', 'small.json', '--format', 'json', '--', process.execPath, 'small.js'];
  const { stdout } = await project.run(args, { env: { DATABASE_URL: url } });
  expect(JSON.parse(stdout).findings).toMatchObject([
    { severity: 'low', title: 'Wide select: each row from posts carries body, never read' },
  ]);
});

test('the assertion does not pass on a large result that it cannot watch', async () => {
  const asArrays = async () => (await db.query({ text: 'SELECT * FROM posts', rowMode: 'array' })).rowCount;
  await expect(assertNoUnreadColumns(asArrays)).rejects.toThrow(
    'cannot tell which columns of a large result are read, because querytap cannot watch rows',
  );
});

test('an object can still be given its own way to show itself', async () => {
  await profile(titles);
  const custom = Symbol.for('nodejs.util.inspect.custom');
  const object = {};
  expect(object[custom]).toBeUndefined();
  object[custom] = () => 'mine';
  expect(inspect(object)).toBe('mine');
});

const JEST = [`${NODE_MODULES}/jest/bin/jest.js`, '--testMatch', '**/in-runner.jest.cjs', '--transform', '{}'];

test.each([
  ['node:test', ['--test', '--test-reporter=tap', 'reads/in-runner.node.js'], /# pass 3\n# fail 1\n/],
  ['Vitest', [`${NODE_MODULES}/vitest/vitest.mjs`, 'run'], /Tests +1 failed \| 3 passed/],
  ['Jest', JEST, /Tests: +1 failed, 3 passed/],
  ['Jest within querytap run', [QUERYTAP_BIN, 'run', '--', process.execPath, ...JEST], /Tests: +1 failed, 3 passed/],
])('deep equality and the assertion under %s', async (_, args, totals) => {
  await project.write({ 'vitest.config.js': `export default { test: { include: ['reads/*.vitest.js'] } };` });
  const { stdout, stderr } = await project.run(args, { env: { DATABASE_URL: url, NO_COLOR: '1' } });
  expect(stdout + stderr).toMatch(totals);
  expect(stdout + stderr).toContain('the code never read body and notes');
});
