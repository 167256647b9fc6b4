// Holds each patch's range of versions to the releases that tests really run. The newest are those of the other suites.
import { globSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../support/free-port.ts';
import { type MariaDb, startMariaDb } from '../support/mariadb.ts';
import { start, TEST_ROOT } from '../support/run-node.ts';
import { App, summarize } from './frameworks/app.ts';
import { compileBetterSqlite, npmPackages } from './programs/build.ts';

const require = createRequire(import.meta.url);
const { INTEGRATIONS } = require('@querytap/instrumentation/internal/integrations/index');

test('a release at each end of each range is pinned for some suite', () => {
  const locks = globSync(['../package-lock.json', 'stack/programs/*/package-lock.json'], { cwd: TEST_ROOT })
    // These two are whole apps, which no test runs.
    .filter((lock) => !/strapi|vendure/.test(lock))
    .map((lock) => JSON.parse(readFileSync(join(TEST_ROOT, lock), 'utf8')).packages);
  const pinned = locks
    .flatMap((packages) => Object.entries<{ name?: string; version: string }>(packages))
    .map(([path, { name, version }]) => `${name ?? path.split('node_modules/').at(-1)} ${version}.`);
  const ends = INTEGRATIONS.flatMap(({ versions }) => Object.entries(versions))
    .filter(([name]) => name !== 'node')
    .flatMap(([name, [oldest, newest]]) => [
      `${name} ${oldest}${oldest.includes('.') ? '' : '.0'}`,
      `${name} ${newest}`,
    ]);
  expect(ends.length).toBeGreaterThan(50);
  expect(ends.filter((end) => !pinned.some((each) => each.startsWith(`${end}.`)))).toEqual([]);
});

describe('with real packages', () => {
  let app: App;
  let services: App;
  let mariaDb: MariaDb;
  let env: Record<string, string>;

  beforeAll(async () => {
    await npmPackages('old-libraries', compileBetterSqlite);
    app = await App.create('old-libraries', 'oldest');
    services = await App.create('old-libraries', 'services');
    mariaDb = await startMariaDb();
    env = { MYSQL_URL: await mariaDb.createDatabase('CREATE TABLE teams (id int); INSERT INTO teams VALUES (1), (2)') };
  }, 10 * 60_000);
  afterAll(() => Promise.all([app.remove(), services.remove(), mariaDb.stop()]));

  /** The report on a program, which must print what it prints without querytap. */
  async function reportOn(on: App, args: string[], variables = env) {
    const report = await on.report([process.execPath, ...args], variables);
    expect(report.output).toContain(await on.node(args, variables));
    expect(report.output).not.toMatch(report.notices.length > 0 ? /recording failed/ : /lacks a hook|recording failed/);
    return report;
  }

  test.each([
    { libraries: ['mysql2', 'mariadb', '@electric-sql/pglite', 'better-sqlite3'] },
    { libraries: ['knex', 'objection', 'sequelize', 'typeorm', 'drizzle-orm'] },
    { libraries: ['kysely', '@mikro-orm/postgresql', 'pg-promise', 'slonik'] },
  ])('a loop is found at its line in the oldest $libraries', async ({ libraries }) => {
    const report = await reportOn(app, ['queries.js', ...libraries], { ...env, QUERYTAP_DEBUG: '1' });
    const places = await Promise.all(libraries.map((name) => app.place('queries.js', name)));
    expect(summarize(report)).toEqual(places.map((place) => `n-plus-one ×6 at ${place} in queries.js`).sort());
    expect(report.notices).toEqual([]);
    // An awaited call has its line on the driver's stack too, so the line does not show that its library was patched.
    const patched = [...report.output.matchAll(/applied patch \S+ \((\S+)/g)].map(([, name]) => name);
    expect(libraries.filter((name) => !patched.includes(name))).toEqual([]);
  });

  test('the oldest routers name their requests', async () => {
    const report = await reportOn(app, ['routes.js']);
    const routes = ['express', 'fastify', 'koa', 'react-router'].map((name) => `GET /${name}/:team`);
    expect(summarize(report)).toEqual([
      `n-plus-one ×24 at ${await app.place('routes.js', 'loop')} in ${routes.join(', ')}`,
    ]);
    expect(report.notices).toEqual([]);
  });

  test.each([
    ['hono', 'hono.js', 'GET /teams/:team'],
    ['graphql', 'graphql.js', 'query TeamSizes'],
    ['yoga', 'graphql.js', 'query TeamSizes'],
    ['trpc', 'trpc.js', 'trpc team.audit'],
    ['pg-boss', 'jobs.js', 'process audit'],
    ['graphile-worker', 'jobs.js', 'process audit'],
    ['bullmq', 'jobs.js', 'process audit'],
  ])('the oldest %s names its requests', async (library, file, name) => {
    const report = await reportOn(services, [file, library], library === 'bullmq' ? await startRedis() : {});
    expect(report.findings.flatMap(({ endpoints }) => endpoints)).toContain(name);
    expect(report.notices).toEqual([]);
  });

  test('a loop is found at its line in the oldest MikroORM 7', async () => {
    const seventh = await App.create('old-frameworks', 'oldest');
    onTestFinished(() => seventh.remove());
    const report = await reportOn(seventh, ['queries.js', '@mikro-orm/postgresql']);
    const place = await seventh.place('queries.js', '@mikro-orm/postgresql');
    expect(summarize(report)).toEqual([`n-plus-one ×6 at ${place} in queries.js`]);
    expect(report.notices).toEqual([]);
  }, 600_000);

  test('older drivers work, and each is named with its version', async () => {
    const report = await reportOn(app, ['queries.js', 'mysql2-1', 'mariadb-2', 'mariadb-3.1']);
    expect(summarize(report)).toEqual([`n-plus-one ×6 at ${await app.place('queries.js', 'mysql2')} in queries.js`]);
    expect(report.notices.map(({ code, message }) => `${code}: ${/loads (.*?),/.exec(message)[1]}`).sort()).toEqual([
      'unrecorded-version: mariadb 2.5.6',
      'unrecorded-version: mariadb 3.1.2',
      'unrecorded-version: mysql2 1.7.0',
    ]);
  });

  test('an assertion throws beside a driver that is too old, unless its queries are said not to matter', async () => {
    const TESTING = require.resolve('@querytap/instrumentation/testing');
    const args = ['asserting.cjs', 'mariadb-2'];
    expect(await app.node(args, { TESTING })).toMatch(/cannot see queries: The app loads mariadb 2\.5\.6,/);
    expect(await app.node(args, { TESTING, QUERYTAP_IGNORE_DRIVERS: 'mariadb' })).toBe('passed\n');
  });

  async function startRedis() {
    const port = String(await freePort());
    const redis = start('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', ''], { cwd: app.root });
    onTestFinished(() => void redis.child.kill());
    await redis.waitFor(/Ready to accept/);
    return { REDIS_PORT: port };
  }
});
