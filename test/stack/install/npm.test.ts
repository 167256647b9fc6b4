import { afterAll, beforeAll, expect, test } from 'vitest';
import { expectOwnSdkEnriched, fromManual, Machine, type Shell, SLOW } from './support/machine.ts';
import { BOTH, INSTRUMENTATION } from './support/managers.ts';

const QUERYTAP = 'node_modules/.bin/querytap';
const machine = new Machine();
let app: Shell;

beforeAll(async () => {
  await machine.start();
  app = await machine.project();
  await app.succeed(`${fromManual(`npm install ${BOTH}`)} pg knex`);
}, SLOW);
afterAll(() => machine.stop(), SLOW);

test.each(['20.19', '22', '24'])('finds an N+1 on Node %s', async (node) => {
  expect(await app.succeed('node --version', { node })).toContain(`v${node}.`);
  for (const file of ['loop.mjs', 'loop.cjs']) await app.expectLoop(QUERYTAP, `node ${file}`, file, { node });
});

test('says so plainly on an older Node', async () => {
  const { code, stderr } = await (await app.start(`${QUERYTAP} --help`, { node: '18' })).finished;
  expect(code).toBe(2);
  expect(stderr).toMatch(/^querytap.*20\.19.*18\.[^\n]*\n$/);
});

test('brings the embedded ClickHouse', async () => {
  await app.succeed(`${QUERYTAP} run --data .querytap -- node loop.mjs`);
  expect(await app.succeed(`${QUERYTAP} report`)).toContain('N+1: 50 queries');
});

test('joins an app on OpenTelemetry SDK 2.x', () => expectOwnSdkEnriched(app, '20.19'));

test('joins an app on OpenTelemetry SDK 3.x', { timeout: SLOW }, async () => {
  const modern = await machine.project();
  await modern.succeed('npm install @opentelemetry/api@1.10 @opentelemetry/sdk-node@0.302 pg');
  await modern.succeed(`npm install ${INSTRUMENTATION}`);
  await expectOwnSdkEnriched(modern, '24');
});
