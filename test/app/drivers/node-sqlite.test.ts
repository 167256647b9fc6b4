import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { REGISTER } from '../../support/run-node.ts';
import { BUNDLE, COMMONJS, ES_MODULE, expectTrueLines, OWN_SDK } from '../libraries/support/expect-true-lines.ts';
import { NODE_MODULES, Project } from '../libraries/support/project.ts';
import { expectTrueBatches } from './support/advice-suite.ts';
import { driverSuite } from './support/driver-suite.ts';
import { NODE_SQLITE } from './support/node-sqlite.ts';
import { sqliteFile } from './support/sample-databases.ts';

let project: Project;

beforeAll(async () => {
  project = await Project.create();
});
afterAll(() => project.remove());

describe('node:sqlite', () =>
  driverSuite(
    {
      driver: 'node:sqlite',
      system: 'sqlite',
      splitsTime: false,
      duplicateKey: { status: '1555', message: 'UNIQUE constraint failed: users.id' },
    },
    () => project,
    () => sqliteFile(project),
  ));

test.each([ES_MODULE, COMMONJS, OWN_SDK, BUNDLE])('names true lines: $name', (setup) =>
  expectTrueLines(project, NODE_SQLITE, setup, { env: sqliteFile(project) }),
);

test('an iterator that is dropped early is recorded with the rows and the time that were taken of it', async () => {
  const run = await project.trace([...REGISTER, 'drivers/dropped-iterators.js'], { env: sqliteFile(project) });
  expect(run).toMatchObject({ code: 0, stderr: '' });
  const under = (step: string) =>
    run.queries.filter(({ traceId }) => traceId === run.spans.find(({ name }) => name === step)?.traceId);
  const rowsUnder = (step: string) => under(step).map(({ attributes }) => attributes['db.response.returned_rows']);
  for (const step of ['afresh', 'again']) expect(rowsUnder(step)).toEqual(Array(20).fill(1));
  expect(rowsUnder('nested').sort()).toEqual([...Array(800).fill(1), 8]);
  expect(Math.max(...under('afresh').map(({ durationMs }) => durationMs))).toBeLessThan(1000);
});

test('an app loads the patches of no driver that it does not use, and node:sqlite only by itself', async () => {
  const list = `console.log(JSON.stringify({
    folders: [...new Set(Object.keys(require.cache).flatMap((file) => /integrations.drivers.([\\w-]+).patch\\.js$/.exec(file)?.[1] ?? []))],
    sqlite: process.moduleLoadList.includes('NativeModule sqlite'),
  }));`;
  await project.write({ 'none.cjs': list, 'sqlite.cjs': `process.getBuiltinModule('node:sqlite'); ${list}` });
  const loadedBy = async (file: string) =>
    JSON.parse((await project.trace([...REGISTER, file], { env: { DATABASE_URL: '' } })).stdout);

  expect(await loadedBy('none.cjs')).toEqual({ folders: [], sqlite: false });
  expect(await loadedBy('sqlite.cjs')).toEqual({ folders: ['node-sqlite'], sqlite: true });
});

test('a batched statement gives the rows of its loop, and a finding says that SQLite has no round trips', async () => {
  const { read, write, wide } = await expectTrueBatches(project, sqliteFile(project), 'node:sqlite');
  expect(read.severity).not.toBe('high');
  expect(read.fix).toMatch(/no round trips/);
  expect(read.evidence).toMatchObject({ feeder: { rows: 8 }, time: null });
  expect(write.fix).toMatch(/insert them in one statement.*in no transaction yet/);
  expect(wide).toMatchObject({ rule: 'wide-select', fix: expect.stringContaining('Leaving out body') });
  expect(wide.wastedMs).toBeGreaterThan(0);
});

test('assertions see it under Jest and Vitest, which load modules their own way', async () => {
  await project.write({ 'vitest.config.js': "export default { test: { include: ['drivers/*.vitest.js'] } };" });
  const jest = [join(NODE_MODULES, 'jest/bin/jest.js'), '--testMatch', '**/sqlite.jest.cjs', '--transform={}'];
  for (const args of [jest, [join(NODE_MODULES, 'vitest/vitest.mjs'), 'run']]) {
    const { code, stdout, stderr } = await project.run(args, { env: { DATABASE_URL: '' } });
    expect(stdout + stderr).toContain('1 passed');
    expect(code).toBe(0);
  }
});
