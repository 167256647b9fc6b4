import { readFile } from 'node:fs/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { expectWorkingFixes } from '../../app/advice/support/expect-fixes.ts';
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
import { markedPlace } from '../../app/libraries/support/project.ts';
import { fixture } from '../../app/libraries/support/subjects.ts';
import { expectFaultsAndFixes } from '../../app/pools/support/faults.ts';
import { ON_MYSQL_DRIVER } from '../../app/pools/support/libraries.ts';
import { readsSuite } from '../../app/reads/support/reads-suite.ts';
import { freePort } from '../../support/free-port.ts';
import { type MariaDb, startMariaDb } from '../../support/mariadb.ts';
import { REGISTER } from '../../support/run-node.ts';
import { useApp } from './support/app.ts';
import {
  type Attributes,
  budgetSuite,
  differentialSuite,
  NO_CASTS,
  onDriver,
  stepsOf,
  without,
  withoutSteps,
} from './support/suites.ts';

const project = useApp();
let server: MariaDb;
beforeAll(async () => {
  server = await startMariaDb();
});
afterAll(() => server.stop());

const database = async (sql?: string) => ({ DATABASE_URL: await server.createDatabase(sql) });
const sample = async () => database(await readFile(project().path('schema.mysql.sql'), 'utf8'));

describe.each(['mysql', 'mysql-2.16'])('%s', (name) => {
  const duplicateKey = { status: '1062', message: 'Duplicate entry ?' };
  driverSuite({ driver: `mysql=${name}`, system: 'mysql', splitsTime: true, duplicateKey }, project, sample);
  differentialSuite(async () => ({
    driver: 'mysql',
    package: name,
    cwd: project().root,
    url: await server.createDatabase(),
  }));
});

const BARE = { title: 'mysql', orm: 'mysql', source: fixture('mysql') };
test.each([ES_MODULE, COMMONJS, OWN_SDK, BUNDLE])('names true lines: $name', async (setup) =>
  expectTrueLines(project(), BARE, setup, { env: await sample() }),
);

test.each([
  {
    title: 'knex on mysql',
    orm: 'knex',
    source: fixture(
      'knex',
      onDriver('mysql'),
      ["client: 'pg'", "client: 'mysql'"],
      NO_CASTS,
      ...withoutSteps('driver in a transaction'),
    ),
  },
  {
    title: 'TypeORM on mysql',
    orm: 'typeorm',
    source: fixture(
      'typeorm',
      ["from 'typeorm'", "from 'typeorm-0.3'"],
      onDriver('mysql'),
      ["type: 'postgres'", "type: 'mysql', connectorPackage: 'mysql'"],
      [/\$1(::int)?/g, '?'],
      // The driver's streams are too old for `for await`.
      ...without('stream'),
    ),
  },
])('$title names true lines', async (subject) =>
  expectTrueLines(project(), subject, { ...ES_MODULE, shapes: HARDEST }, { env: await sample() }),
);

test('each fix does what its loop did', async () => expectWorkingFixes(project(), 'sql mysql=mysql', await database()));

describe('reads', () =>
  readsSuite({ name: 'more-drivers', edits: [['DRIVER', 'mysql=mysql']] }, project, () =>
    server.createDatabase(SEED.join(';')),
  ));

indexSuite('mysql=mysql', project, () => database('DO 0'));

test.each(ON_MYSQL_DRIVER)(
  '$title: each fault of a connection has one finding at its line, and its fix clears it',
  async (library) => expectFaultsAndFixes(project(), library, await sample()),
);

describe('its own ways', () => {
  let under: (step: string) => Attributes[];
  let env: Awaited<ReturnType<typeof sample>>;
  beforeAll(async () => {
    env = Object.assign(await sample(), { CLOSED_PORT: String(await freePort()) });
    under = await stepsOf(project(), 'drivers/mysql-callbacks.js', env);
  });

  test('a span holds the statement that the driver wrote, masked, where one mark stands for more than a value', () => {
    expect(under('written out').map((span) => span['db.query.text'])).toEqual([
      'SELECT `name` FROM `users` WHERE id IN (?, ?)',
      'UPDATE tags SET `name` = ? WHERE id = ?',
    ]);
  });

  test('the rows of all results count, and the columns of the largest', () => {
    expect(under('several results')).toMatchObject([
      { 'db.response.returned_rows': 32, 'querytap.response.columns': 3 },
    ]);
  });

  test('the wait for a connection is told from the execution, whether or not the values are plain', () => {
    const [slow, ...queued] = under('full pool');
    expect(slow['querytap.time.execute_ms']).toBeGreaterThan(190);
    expect(queued.map((span) => span['querytap.time.wait_ms'] > 190)).toEqual([true, true]);
  });

  test("a query stays in its trace after `changeUser` and `ping` on another request's connection", () => {
    expect(under('from callbacks')).toHaveLength(1);
  });

  test('a query ends when its connection is destroyed, or never made', () => {
    expect(under('destroyed')).toMatchObject([{ 'error.type': 'Error' }]);
    expect(under('no server')).toMatchObject([{ 'error.type': 'ECONNREFUSED' }]);
  });

  test('an error stays in the domain of a caller that has waited for the pool', async () => {
    const run = await project().trace([...REGISTER, 'drivers/mysql-domains.js'], { env });
    expect(run).toMatchObject({ code: 0, stdout: 'first caught first\nsecond caught second\n' });
  });

  test('ending the pool does not hide a leak, and a release after it still counts', async () => {
    const file = 'drivers/mysql-ended-pool.js';
    const { findings } = await reportOf(project(), ['run', '--', 'node', file], env);
    expect(findings.map(({ rule, origin }) => `${rule} ${origin.file}:${origin.line}`)).toEqual([
      `leaked-connection ${await markedPlace(file, 'leaked')}`,
    ]);
  });

  test('`register` finds the driver inside a bundle', async () => {
    await bundle(project(), 'drivers/mysql-callbacks.js', 'dist/callbacks.js');
    const { queries, stderr } = await project().trace(['--no-deprecation', ...REGISTER, 'dist/callbacks.js'], { env });
    expect(stderr).toBe('');
    expect(queries.map(({ attributes }) => attributes['code.file.path'])).toEqual(
      Array(9).fill('drivers/mysql-callbacks.js'),
    );
  });
});

budgetSuite('mysql=mysql', project, sample);
