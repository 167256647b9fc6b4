import { readFile } from 'node:fs/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { expectWorkingFixes } from '../../app/advice/support/expect-fixes.ts';
import { withoutPostgresGoodbye as steady } from '../../app/differential/support/expect-same.ts';
import { driverSuite } from '../../app/drivers/support/driver-suite.ts';
import { driverSuite as indexSuite, reportOf } from '../../app/indexes/support/driver-suite.ts';
import { SEED } from '../../app/libraries/fixtures/reads/seed.js';
import {
  BUNDLE,
  bundle,
  COMMONJS,
  ES_MODULE,
  expectTrueLines,
  HARDEST,
  OWN_SDK,
} from '../../app/libraries/support/expect-true-lines.ts';
import { type Edit, fixture } from '../../app/libraries/support/subjects.ts';
import { expectFaultsAndFixes } from '../../app/pools/support/faults.ts';
import { ON_NEON } from '../../app/pools/support/libraries.ts';
import { readsSuite } from '../../app/reads/support/reads-suite.ts';
import { createDatabase } from '../../support/database.ts';
import { useApp, webSocketsOf } from './support/app.ts';
import { startNeon } from './support/neon-stand-in.ts';
import type { StandIn } from './support/stand-in.ts';
import { budgetSuite, differentialSuite, kyselyOn, withoutSteps } from './support/suites.ts';

const project = useApp();
let standIn: StandIn;
beforeAll(async () => {
  standIn = await startNeon(webSocketsOf(project()), Number(new URL(await createDatabase()).port));
});
afterAll(() => standIn.stop());

async function urlOf(sql?: string): Promise<string> {
  const url = new URL(await createDatabase(sql));
  return Object.assign(url, { password: 'unchecked', search: `standIn=${standIn.port}` }).href;
}

const database = async (sql?: string) => ({ DATABASE_URL: await urlOf(sql) });
const sample = async () => database(await readFile(project().path('schema.sql'), 'utf8'));
/** A profile alone comes too late to patch `neon()`. */
const LOADED_FIRST = { NODE_OPTIONS: '--import @querytap/instrumentation/register', OTEL_TRACES_EXPORTER: 'none' };
const NEWEST = '@neondatabase/serverless';

describe.each([NEWEST, 'neon-0.9'])('%s', (name) => {
  const duplicateKey = { status: '23505', message: 'duplicate key value violates unique constraint "users_pkey"' };
  const common = { system: 'postgresql', streams: false, duplicateKey } as const;
  describe('over WebSocket', () =>
    driverSuite({ ...common, driver: `neon-ws=${name}`, splitsTime: true }, project, sample));
  describe('over HTTP', () =>
    driverSuite(
      {
        ...common,
        driver: `neon-http=${name}`,
        splitsTime: 'wait',
        describesColumns: false,
        showsText: name !== NEWEST,
      },
      project,
      sample,
    ));

  differentialSuite(async () => ({ driver: 'neon', package: name, cwd: project().root, url: await urlOf(), steady }));

  test('each fix does what its loop did over HTTP', async () =>
    expectWorkingFixes(project(), `sql neon-http=${name}`, { ...(await database()), ...LOADED_FIRST }));
});

const withoutAll = (prefix: RegExp): Edit => [new RegExp(`^ {2}${prefix.source}.*: \\(id\\).*\n`, 'gm'), ''];
/** HTTP has no transactions that the app holds open, and a matrix needs one step. */
const onlyStep = (query: string): Edit => [
  /^export const steps.*/ms,
  `export const steps = {\n  async one(id) {\n    await ${query}; // <- SELECT\n  },\n};\n`,
];
const OVER_SOCKET = { title: 'neon-ws', orm: undefined, source: fixture('neon', withoutAll(/'http/)) };
const OVER_HTTP = {
  title: 'neon-http',
  orm: 'neon',
  source: fixture('neon', withoutAll(/'?(pool|client)/), onlyStep('sql.query(USER, [id])')),
};

test.each([ES_MODULE, COMMONJS, OWN_SDK, BUNDLE])('names true lines over WebSocket: $name', async (setup) =>
  expectTrueLines(project(), OVER_SOCKET, setup, { env: await sample() }),
);

test.each([ES_MODULE, COMMONJS])('names true lines over HTTP: $name', async (setup) =>
  expectTrueLines(project(), OVER_HTTP, setup, { env: await sample() }),
);

const ON_STAND_IN: Edit = [
  "import pg from 'pg';",
  `import * as pg from '${NEWEST}'; import { viaStandIn } from '../drivers/neon-settings.js'; viaStandIn(pg);`,
];
const URL_OF_FIXTURE = 'process.env.DATABASE_URL';

test.each([
  {
    title: 'Drizzle on Neon',
    orm: 'drizzle',
    source: fixture('drizzle', ON_STAND_IN, ['node-postgres', 'neon-serverless']),
  },
  {
    title: 'Drizzle on Neon over HTTP',
    orm: 'drizzle',
    source: fixture(
      'drizzle',
      ON_STAND_IN,
      ['node-postgres', 'neon-http'],
      [/new pg\.Pool.*/, `pg.neon(${URL_OF_FIXTURE});`],
      ['client.end()', '{}'],
      [
        '  catch:',
        '  batch: (id) => db.batch([db.select().from(users).where(is(id)), db.select().from(tags)]),\n  catch:',
      ],
      onlyStep('db.select().from(users).where(is(id))'),
    ),
  },
  {
    title: 'Kysely on Neon',
    orm: 'kysely',
    source: kyselyOn(
      `new PostgresDialect({ pool: new pg.Pool({ connectionString: ${URL_OF_FIXTURE}, max: 2 }) })`,
      ON_STAND_IN,
    ),
  },
  {
    title: 'Kysely on Neon over HTTP',
    orm: 'kysely',
    source: kyselyOn(
      `new NeonDialect({ neon: pg.neon(${URL_OF_FIXTURE}) })`,
      ON_STAND_IN,
      [/^/, "import { NeonDialect } from 'kysely-neon'; "],
      ...withoutSteps('transaction', 'startTransaction'),
    ),
  },
])('$title names true lines', async (subject) =>
  expectTrueLines(project(), subject, { ...ES_MODULE, shapes: HARDEST }, { env: await sample() }),
);

describe.each(['neon-ws', 'neon-http'])('%s', (opener) => {
  const driver = `${opener}=${NEWEST}`;
  describe('reads', () =>
    readsSuite({ name: 'more-drivers', edits: [['DRIVER', driver]] }, project, () => urlOf(SEED.join(';'))));
  indexSuite(driver, project, async () => ({
    ...(await database()),
    ...(opener === 'neon-http' && { NO_TRANSACTIONS: '1' }),
  }));
});

test.each(ON_NEON)(
  '$title: each fault of a connection has one finding at its line, and its fix clears it',
  async (library) => expectFaultsAndFixes(project(), library, await sample()),
);

test('a transaction over HTTP is no loop, and a loop has the fix of the calls that the app makes', async () => {
  const { notices, findings } = await reportOf(project(), ['run', '--', 'node', 'drivers/neon.js'], await sample());
  expect(notices).toEqual([]);
  const loops = findings.filter(({ rule }) => rule !== 'slow-query');
  expect(Object.fromEntries(loops.map(({ rule, endpoints, fixCode }) => [`${rule} ${endpoints}`, fixCode]))).toEqual({
    'n-plus-one template': expect.stringMatching(/await db\.query\(.*fullResults/s),
    'n-plus-one pool over HTTP': expect.stringMatching(/await pool\.query\((?!.*fullResults)/s),
    'n-plus-one Vercel': expect.anything(),
  });
});

test('where neon() could not be patched, its first query leaves a notice', async () => {
  await bundle(project(), 'drivers/neon-bundled.js', 'dist/neon.js');
  const noticesAfter = async (...args: string[]) =>
    (await reportOf(project(), ['run', '--', 'node', 'dist/neon.js', ...args], await sample())).notices;
  expect(await noticesAfter()).toEqual([]);
  expect(await noticesAfter('http')).toEqual([
    { code: 'bundled-driver', message: expect.stringContaining('`neon()`') },
  ]);
});

for (const opener of ['neon-ws', 'neon-http']) budgetSuite(`${opener}=${NEWEST}`, project, sample);
