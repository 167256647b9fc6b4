import { randomUUID } from 'node:crypto';
import { DatabaseSync } from 'node:sqlite';
import { afterAll, describe, expect, test } from 'vitest';
import { expectWorkingFixes } from '../../app/advice/support/expect-fixes.ts';
import { driverSuite } from '../../app/drivers/support/driver-suite.ts';
import { type Environment, sqliteFile } from '../../app/drivers/support/sample-databases.ts';
import { driverSuite as indexSuite, reportOf } from '../../app/indexes/support/driver-suite.ts';
import { SEED } from '../../app/libraries/fixtures/reads/seed.js';
import {
  BUNDLE,
  COMMONJS,
  ES_MODULE,
  expectTrueLines,
  HARDEST,
  OWN_SDK,
} from '../../app/libraries/support/expect-true-lines.ts';
import { type Edit, fixture } from '../../app/libraries/support/subjects.ts';
import { readsSuite } from '../../app/reads/support/reads-suite.ts';
import { useApp, webSocketsOf } from './support/app.ts';
import { startLibsql } from './support/libsql-stand-in.ts';
import type { StandIn } from './support/stand-in.ts';
import { budgetSuite, differentialSuite, IN_TURN, kyselyOn, NO_CASTS, without } from './support/suites.ts';

const project = useApp();
const servers: StandIn[] = [];
afterAll(() => servers.forEach((server) => void server.stop()));

type Transport = 'file' | 'http' | 'ws';
const URL_OF_FIXTURE = "process.env.DATABASE_URL || 'file:' + process.env.DATABASE_FILE";

/** The variables that lead to a file, or to a new server in front of it. */
async function over(transport: Transport, env: Environment): Promise<Environment> {
  if (transport === 'file') return env;
  const server = await startLibsql(env.DATABASE_FILE, webSocketsOf(project()));
  servers.push(server);
  return { ...env, DATABASE_URL: `${transport}://127.0.0.1:${server.port}` };
}

const sample = (transport: Transport) => over(transport, sqliteFile(project()));

function empty(transport: Transport, sql = ''): Promise<Environment> {
  const file = project().path(`${randomUUID()}.db`);
  using database = new DatabaseSync(file);
  database.exec(`PRAGMA journal_mode = WAL; ${sql}`);
  return over(transport, { DATABASE_URL: '', DATABASE_FILE: file });
}

const DUPLICATE = 'UNIQUE constraint failed: users.id';
const ON_FILE = {
  system: 'sqlite',
  splitsTime: false,
  duplicateKey: { status: 'SQLITE_CONSTRAINT_PRIMARYKEY', message: DUPLICATE },
};
const ON_SERVER = {
  system: 'libsql',
  splitsTime: 'wait',
  describesTables: false,
  duplicateKey: { status: 'SQLITE_CONSTRAINT', message: DUPLICATE },
} as const;

describe.each(['libsql', 'libsql-0.3'])('the package %s', (name) =>
  driverSuite({ ...ON_FILE, driver: `libsql-file=${name}` }, project, () => sample('file')),
);

describe.each(['file', 'http', 'ws'] as const)('the client over %s', (transport) => {
  const isFile = transport === 'file';
  /** A server gets BEGIN together with the first statement. */
  const begins: Edit[] = isFile ? [IN_TURN] : [IN_TURN, [/ \/\/ <- BEGIN$|(?<=<-) BEGIN(?= )/gm, '']];

  describe.each(['@libsql/client', 'libsql-client-0.8'])('%s', (name) => {
    const subject = { ...(isFile ? ON_FILE : ON_SERVER), driver: `libsql=${name}`, streams: false } as const;
    driverSuite(subject, project, () => sample(transport));
    // The transports to a server share all of querytap's code. The oldest addon aborts on an odd value by itself.
    if (transport === 'ws' || (isFile && name !== '@libsql/client')) return;
    differentialSuite(async () => {
      const { DATABASE_URL: url } = await empty(transport);
      return {
        driver: 'libsql',
        package: name,
        cwd: project().root,
        env: { LIBSQL_URL: url || 'file::memory:?cache=shared' },
      };
    });
  });

  const bare = { title: `libsql-${transport}`, orm: 'libsql', source: fixture('libsql', ...begins) };
  test.each([ES_MODULE, COMMONJS, OWN_SDK, ...(transport === 'http' ? [BUNDLE] : [])])(
    'names true lines: $name',
    async (setup) => expectTrueLines(project(), bare, setup, { env: await sample(transport) }),
  );

  const drizzle = fixture(
    'drizzle-sqlite',
    ["Database from 'better-sqlite3'", "{ createClient } from '@libsql/client'"],
    ['drizzle-orm/better-sqlite3', isFile ? 'drizzle-orm/libsql' : `drizzle-orm/libsql/${transport}`],
    [/new Database.*/, `createClient({ url: ${URL_OF_FIXTURE} });`],
    ['  raw:', '  batch: (id) => db.batch([db.select().from(users).where(is(id)), db.select().from(tags)]),\n  raw:'],
    [/(transaction\(id\)|function work)/g, 'async $1'],
    [/^( +)(tx\.|db\.transaction)/gm, '$1await $2'],
    ...without('sync'),
    ...begins,
  );
  const kysely = kyselyOn(
    `new pg.LibsqlDialect({ url: ${URL_OF_FIXTURE} })`,
    ["import pg from 'pg'", "import * as pg from '@libsql/kysely-libsql'"],
    NO_CASTS,
    ...without('merge'),
    // This dialect has no savepoints.
    [/^.*savepoint.*\n/m, ''],
    ...begins,
  );
  test.each([
    { title: `Drizzle on libSQL ${transport}`, orm: 'drizzle', source: drizzle },
    { title: `Kysely on libSQL ${transport}`, orm: 'kysely', source: kysely },
  ])('$title names true lines', async (subject) =>
    expectTrueLines(project(), subject, { ...ES_MODULE, shapes: HARDEST }, { env: await sample(transport) }),
  );

  test('each fix does what its loop did', async () =>
    expectWorkingFixes(project(), 'sql libsql=@libsql/client', await empty(transport)));

  // Each `execute` of the client stands alone, so the fixture's own BEGIN and COMMIT cannot be sent.
  indexSuite('libsql=@libsql/client', project, async () => ({ ...(await empty(transport)), NO_TRANSACTIONS: '1' }));

  test('a batch is no loop, a loop is as bad as its round trips, and no column is called unread', async () => {
    const report = await reportOf(project(), ['run', '--', 'node', 'drivers/libsql.js'], await sample(transport));
    expect(report.notices).toEqual([]);
    const [loop, wide] = ['n-plus-one', 'wide-select'].map((name) =>
      report.findings.filter(({ rule }) => rule === name),
    );
    expect(loop).toMatchObject([{ endpoints: ['loop'], maxPerTrace: 24 }]);
    expect(loop[0].fix.includes('no round trips')).toBe(isFile);
    expect(wide).toMatchObject([{ evidence: { reads: { unwatched: 'shape' } } }]);
  });
});

describe('reads through the package libsql', () =>
  readsSuite({ name: 'more-drivers', edits: [['DRIVER', 'libsql-file=libsql']] }, project, async () => ''));

describe('reads through Drizzle on a server', () => {
  const edits: Edit[] = [
    ["import Database from 'better-sqlite3';", ''],
    ['better-sqlite3', 'libsql'],
    ["new Database(':memory:')", 'process.env.DATABASE_URL'],
    [/^for \(const sql of SEED.*/gm, ''],
    [/\(\) => titles\((.*)\.all\(\)\)/g, 'async () => titles(await $1)'],
  ];
  readsSuite(
    { name: 'drizzle-sqlite', edits },
    project,
    async () => (await empty('http', SEED.join(';'))).DATABASE_URL,
  );
});

test('the asynchronous API of the package libsql is not recorded, and a notice says so', async () => {
  const { notices } = await reportOf(project(), ['run', '--', 'node', '-e', "require('libsql/promise')"], {});
  expect(notices).toContainEqual({ code: 'unrecorded-driver', message: expect.stringContaining('libsql/promise') });
});

for (const transport of ['file', 'http'] as const)
  describe(transport, () => budgetSuite('libsql=@libsql/client', project, () => sample(transport)));
