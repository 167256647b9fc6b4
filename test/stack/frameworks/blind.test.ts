import { createRequire } from 'node:module';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { freePort } from '../../support/free-port.ts';
import { QUERYTAP_BIN } from '../../support/run-node.ts';
import { App } from './app.ts';

let app: App;

beforeAll(async () => {
  app = await App.create('more-libraries', 'blind');
});
afterAll(() => app.remove());

async function noticesOfBundled(file: string) {
  const options = { bundle: true, minify: true, sourcemap: true, platform: 'node', logLevel: 'error' } as const;
  await build({ ...options, absWorkingDir: app.root, entryPoints: [file], outfile: 'out.cjs' });
  return (await app.report([process.execPath, 'out.cjs'], { CLOSED_PORT: String(await freePort()) })).notices;
}

test('a driver that is not recorded is named, in the report and by the gate', async () => {
  const running = await app.start([QUERYTAP_BIN, 'run', '--fail-on', 'high', '--', process.execPath, 'two-drivers.js']);
  const { code, stdout, stderr } = await running.finished;
  expect(stdout).toContain('Notice (unrecorded-driver): The app loads @planetscale/database,');
  expect(stdout).not.toContain('No problems found');
  expect(stderr).toMatch(/Gate passed: .* could not see everything/);
  expect(code).toBe(0);
});

test('unless its queries are said not to matter', async () => {
  const env = { QUERYTAP_IGNORE_DRIVERS: 'tedious, @planetscale/database' };
  expect(await app.report([process.execPath, 'two-drivers.js'], env)).toMatchObject({
    summary: { queries: 1 },
    notices: [],
  });
});

test('it is found inside a minified bundle too', async () => {
  expect(await noticesOfBundled('on-planetscale.cjs')).toEqual([
    { code: 'unrecorded-driver', message: expect.stringContaining('@planetscale/database') },
  ]);
});

test('a bundled mysql2 is recorded, and so gets no notice', async () => {
  expect(await noticesOfBundled('on-mysql2.cjs')).toEqual([]);
});

test('a driver that is recorded only outside a bundle is named when it is in one', async () => {
  expect(await noticesOfBundled('on-mariadb.cjs')).toEqual([
    { code: 'bundled-driver', message: expect.stringMatching(/^The queries of mariadb went unrecorded/) },
  ]);
});

test('an assertion throws beside such a driver, although the queries that it saw add up', async () => {
  const TESTING = createRequire(import.meta.url).resolve('@querytap/instrumentation/testing');
  expect(await app.node(['asserting.cjs'], { TESTING })).toMatch(
    /cannot see queries: The app loads @planetscale\/database,/,
  );
  expect(await app.node(['asserting.cjs'], { TESTING, QUERYTAP_IGNORE_DRIVERS: '@planetscale/database' })).toBe(
    'passed\n',
  );
});
