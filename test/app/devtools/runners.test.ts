import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, expect, test } from 'vitest';
import { runNode } from '../../support/run-node.ts';
import { createShopDatabase, fixture, placeOf } from './shop.ts';

const env = { DATABASE_URL: await createShopDatabase(), NO_COLOR: '1' };
const cache = mkdtempSync(join(tmpdir(), 'querytap-jest-'));
afterAll(() => rmSync(cache, { recursive: true }));

const bin = (name: string, path: string) =>
  join(dirname(createRequire(import.meta.url).resolve(`${name}/package.json`)), path);
const run = (args: string[], more = {}) => runNode(args, { cwd: fixture('runners'), env: { ...env, ...more } });
const jest = (file: string) =>
  run([bin('jest', 'bin/jest.js'), '-c', 'jest.config.cjs', '--json', '--cacheDirectory', cache, file]);

/** Jest and Vitest write the same JSON. */
function outcomes(stdout: string) {
  const results = JSON.parse(stdout).testResults[0].assertionResults;
  const failed = results.filter(({ status }) => status === 'failed');
  return {
    passed: results.filter(({ status }) => status === 'passed').length,
    failures: Object.fromEntries(failed.map(({ title, failureMessages }) => [title, failureMessages.join()])),
  };
}

const GUILTY = `6× SELECT id, title FROM items WHERE owner_id = $1\n     from ${placeOf('items')} ← ${placeOf('loop')}`;
const expectedOutcomes = (file: string) => ({
  passed: 7,
  failures: {
    'fails on a count': expect.stringContaining(`Expected 2 queries, but 7 ran.\n\n  ${GUILTY}`),
    'fails on a loop': expect.stringContaining(GUILTY),
    'fails in a matcher': expect.stringContaining(`from ${placeOf('matcher', `runners/${file}`)}\n`),
  },
});

test('node:test', async () => {
  const { stdout } = await run(['--test', '--test-reporter=tap', 'shop.node.mjs']);
  expect(stdout.match(/(?<=^ +not ok \d+ - ).+/gm)).toEqual(['fails on a count', 'fails on a loop']);
  expect(stdout).toContain('# pass 7\n');
  expect(stdout).toContain('Expected 2 queries, but 7 ran.');
  expect(stdout).toContain(`from ${placeOf('items')} ← ${placeOf('loop')}`);
});

test('Vitest', async () => {
  const { stdout } = await run([
    bin('vitest', 'vitest.mjs'),
    'run',
    'shop',
    '--reporter=json',
    '--outputFile',
    join(cache, 'vitest.json'),
  ]);
  expect(stdout).toContain('vitest.json');
  expect(outcomes(readFileSync(join(cache, 'vitest.json'), 'utf8'))).toEqual(expectedOutcomes('shop.vitest.ts'));
});

test('Jest', async () => {
  expect(outcomes((await jest('shop.jest')).stdout)).toEqual(expectedOutcomes('shop.jest.cjs'));
});

test('Jest, with a driver that loads late or again', async () => {
  const midway = expect.stringContaining("Load it earlier, as with require('pg')");
  expect(outcomes((await jest('late.jest')).stdout)).toEqual({
    passed: 2,
    failures: {
      'fails with no driver': expect.stringContaining('libsql) is loaded'),
      'fails when the driver loads midway': midway,
      'fails when the driver loads midway again': midway,
    },
  });
});

test.each([
  [{}, 'none of the drivers that querytap records ('],
  [{ QUERYTAP_DISABLED: '1' }, 'QUERYTAP_DISABLED is set'],
])('with nothing instrumented, no assertion passes on zero (%o)', async (more, reason) => {
  const { stdout, stderr } = await run([fixture('no-driver.mjs')], more);
  expect(stdout.trim().split('\n')).toEqual(Array(3).fill(expect.stringContaining(`cannot see queries: ${reason}`)));
  expect(stderr.includes('a profile cannot see queries')).toBe(!more.QUERYTAP_DISABLED);
});

test.each([[[]], [['--import', '@querytap/instrumentation/register']]])(
  'a script sees each query once, on its line, through libraries that it has used already (flags: %o)',
  async (flags) => {
    const { stdout } = await run([...flags, fixture('script.mjs')], { OTEL_TRACES_EXPORTER: 'none' });
    const { queries, filtered } = JSON.parse(stdout);
    expect(queries.map(({ origin }) => `${origin.file}:${origin.line}`)).toEqual(
      ['pg', 'kysely', 'drizzle', 'postgres'].map((marker) => placeOf(marker, 'script.mjs')),
    );
    expect(filtered).toMatchObject([{ sql: 'SELECT 4' }]);
  },
);

test.each([false, true])('@profiled() prints a report (experimentalDecorators: %s)', async (experimentalDecorators) => {
  const { outputFiles } = await build({
    entryPoints: [fixture('decorated.ts')],
    target: 'node20',
    write: false,
    tsconfigRaw: { compilerOptions: { experimentalDecorators } },
  });
  const { stdout, stderr } = await runNode(['--input-type=module'], {
    cwd: fixture(''),
    env,
    input: outputFiles[0].text,
  });
  expect(stdout).toBe('5\n');
  expect(stderr).toMatch(/^querytap: 1 finding in 6 queries\.[\s\S]+Endpoint +list\n/);
});

test('the types fit Vitest, Jest, Express and Fastify', async () => {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target esnext --types node'.split(
    ' ',
  );
  expect(await run([bin('typescript', 'bin/tsc'), ...flags, fixture('types.ts')])).toMatchObject({
    stdout: '',
    code: 0,
  });
});

test.each([
  ['node:test', ['--import', '@querytap/instrumentation/testing', '--test', '--test-reporter=tap', 'strict.node.mjs']],
  ['Vitest', [bin('vitest', 'vitest.mjs'), 'run', 'strict']],
  [
    'Jest',
    [
      bin('jest', 'bin/jest.js'),
      '-c',
      'jest.config.cjs',
      '--cacheDirectory',
      cache,
      'strict',
      '--setupFiles',
      'pg',
      '@querytap/instrumentation/testing',
    ],
  ],
])('strict mode fails a test that imports nothing of ours, under %s', async (_name, args) => {
  const { code, stdout, stderr } = await run(args, { QUERYTAP_STRICT: '1' });
  expect(stdout + stderr).toContain(`N+1: ${placeOf('items')} in itemsOf asked for this statement 5 times`);
  expect(code).toBe(1);
});
