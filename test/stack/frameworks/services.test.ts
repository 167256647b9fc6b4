import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../support/free-port.ts';
import { nodeBinary } from '../../support/node-versions.ts';
import { start } from '../../support/run-node.ts';
import { App, summarize } from './app.ts';

const REGISTER = createRequire(import.meta.url).resolve('@querytap/instrumentation/register');

let app: App;
let loop: string;
const run = (...args: string[]) => app.report([process.execPath, ...args]);

beforeAll(async () => {
  app = await App.create('services');
  loop = await app.place('db.js', 'loop');
});
afterAll(() => app.remove());

test.each([
  ['pg-boss', 'process audit'],
  ['pg-boss-10', 'process audit'],
  ['graphile-worker', 'process audit'],
  ['graphile-worker-0.16', 'process audit'],
  ['node-cron', 'cron audit'],
  ['node-cron-3', 'cron audit'],
])('%s: thirty jobs of one query are no loop, and a loop in a job has its name', async (library, name) => {
  const report = await run('jobs.js', library);
  expect(summarize(report)).toEqual([`n-plus-one ×6 at ${loop} in ${name}`]);
  expect(report.summary.queries).toBeGreaterThanOrEqual(36);
});

test.each([
  ['bullmq', 'process audit', 36],
  ['bullmq-sandbox', 'process apart', 98],
])('%s: thirty jobs of one query are no loop, and a loop in a job has its name', async (program, name, queries) => {
  const port = String(await freePort());
  const redis = start('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], { cwd: app.root });
  onTestFinished(() => void redis.child.kill());
  await redis.waitFor(/Ready to accept/);
  const report = await app.report([process.execPath, 'jobs.js', program], { REDIS_PORT: port });
  expect(summarize(report)).toEqual([`n-plus-one ×6 at ${loop} in ${name}`]);
  expect(report.summary.queries).toBe(queries);
});

test.each(['hono', 'hono-4'])('%s names a request by its route', async (library) => {
  expect(summarize(await run('hono.js', library))).toEqual([`n-plus-one ×12 at ${loop} in GET /teams/:team`]);
});

test('hono names a list of paths, a pattern and a middleware without the words of the path', async () => {
  const { findings } = await app.report([process.execPath, 'hono.js', 'hono', '/guilds/chess/all,/homes/grace/all']);
  expect(findings[0].endpoints.toSorted()).toEqual(['GET /guilds/:guild{[a-z]+}/all', 'GET /homes/:owner/all']);
});

test.each(['graphql', 'graphql-17', 'yoga', 'apollo'])('%s names the operation and the field', async (library) => {
  const report = await run('graphql.js', library);
  const place = await app.place('graphql.js', 'resolver');
  expect(report.output).toContain('{"data":{"teams":[{"count":3},');
  expect(summarize(report)).toEqual([`n-plus-one ×12 at ${place} in query TeamSizes, query { teams }`]);
  expect(report.findings[0].evidence).toMatchObject({ resolver: true, field: 'Team.size' });
});

test.each(['yoga', 'apollo'])('like operations in one batch to %s are a loop', async (library) => {
  const { findings } = await app.report([process.execPath, 'graphql.js', library, 'batch']);
  expect(findings).toMatchObject([
    { rule: 'n-plus-one', endpoints: ['query Size'], queries: 12, evidence: { caller: { requests: 12 } } },
  ]);
  expect(findings[0].fix).toContain('DataLoader');
});

test.each(['24', '22.16', '20.19'])(
  'on Node %s, each call of a tRPC batch is a request, and like calls are a loop',
  async (version) => {
    const report = await app.report([version === '24' ? process.execPath : await nodeBinary(version), 'trpc.js']);
    expect(summarize(report)).toEqual([
      `n-plus-one ×6 at ${loop} in trpc team.audit`,
      `n-plus-one ×6 at ${await app.place('trpc.js', 'byId')} in trpc team.byId`,
      `n-plus-one ×6 at ${await app.place('trpc.js', 'byId')} in trpc team.viaCaller`,
    ]);
    expect(report.findings.flatMap(({ evidence }) => evidence.caller ?? [])).toEqual([
      { service: 'a batching client', endpoint: 'GET /:procedures', requests: 6 },
    ]);
    expect(report.summary.queries).toBe(18);
  },
);

test('strict mode takes each call of a batch by itself', async () => {
  const answers = JSON.parse(
    await app.node(['--require', REGISTER, 'trpc.js'], { QUERYTAP_STRICT: '1', OTEL_TRACES_EXPORTER: 'none' }),
  );
  expect(answers.map((answer) => 'error' in answer)).toEqual([...Array(6).fill(false), true, true]);
});

test('the spans of an app on a newer OpenTelemetry API are kept', async () => {
  const { version } = JSON.parse(await readFile(join(app.packages, '@opentelemetry/api/package.json'), 'utf8'));
  expect(version).not.toMatch(/^1\.9\./);
  const place = await app.place('newer-api.js', 'query');
  expect(summarize(await run('newer-api.js'))).toEqual([`n-plus-one ×6 at ${place} in nightly sync`]);
});
