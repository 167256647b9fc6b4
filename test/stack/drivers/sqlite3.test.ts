import { randomUUID } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { expectWorkingFixes } from '../../app/advice/support/expect-fixes.ts';
import { driverSuite } from '../../app/drivers/support/driver-suite.ts';
import { sqliteFile } from '../../app/drivers/support/sample-databases.ts';
import { driverSuite as indexSuite, reportOf, scansIn } from '../../app/indexes/support/driver-suite.ts';
import {
  BUNDLE,
  COMMONJS,
  ES_MODULE,
  expectTrueLines,
  HARDEST,
  OWN_SDK,
} from '../../app/libraries/support/expect-true-lines.ts';
import { fixture } from '../../app/libraries/support/subjects.ts';
import { readsSuite } from '../../app/reads/support/reads-suite.ts';
import { useApp } from './support/app.ts';
import {
  type Attributes,
  budgetSuite,
  differentialSuite,
  IN_TURN,
  NO_CASTS,
  onDriver,
  stepsOf,
  without,
  withoutSteps,
} from './support/suites.ts';

const project = useApp();
const sample = () => sqliteFile(project());
const emptyFile = () => ({ DATABASE_URL: '', DATABASE_FILE: project().path(`${randomUUID()}.db`) });
const FILE = 'process.env.DATABASE_FILE';

describe.each(['sqlite3', 'sqlite3-5.1'])('%s', (name) => {
  const duplicateKey = { status: 'SQLITE_CONSTRAINT', message: 'UNIQUE constraint failed: users.id' };
  const driver = `sqlite3=${name}`;
  driverSuite({ driver, system: 'sqlite', splitsTime: 'wait', describesColumns: false, duplicateKey }, project, sample);
  differentialSuite(() => ({ driver: 'sqlite3', package: name, cwd: project().root }));
});

const BARE = { title: 'sqlite3', orm: 'sqlite3', source: fixture('sqlite3') };
test.each([ES_MODULE, COMMONJS, OWN_SDK, BUNDLE])('names true lines: $name', (setup) =>
  expectTrueLines(project(), BARE, setup, { env: sample() }),
);

test.each([
  {
    title: 'knex on sqlite3',
    orm: 'knex',
    source: fixture(
      'knex',
      onDriver('sqlite3'),
      [/knex\(\{.*/, `knex({ client: 'sqlite3', connection: { filename: ${FILE} }, useNullAsDefault: true });`],
      NO_CASTS,
      ...withoutSteps('driver in a transaction'),
    ),
  },
  {
    title: 'Sequelize on sqlite3',
    orm: 'sequelize',
    source: fixture(
      'sequelize',
      onDriver('sqlite3'),
      ['process.env.DATABASE_URL, {', `{ dialect: 'sqlite', storage: ${FILE},`],
      // Each transaction has a connection of its own, which it sets up first.
      [/<- START/g, '<- PRAGMA BEGIN'],
      // Sequelize asks for a table's types before each read.
      [/<- SELECT(?! \[rare)/g, '<- SELECT PRAGMA'],
      IN_TURN,
      ...without('findOrCreate'),
    ),
  },
  {
    title: 'TypeORM on sqlite3',
    orm: 'typeorm',
    source: fixture(
      'typeorm',
      ["from 'typeorm'", "from 'typeorm-0.3'"],
      onDriver('sqlite3'),
      [/type: 'postgres'.*poolSize: 2/, `type: 'sqlite', driver: pg, database: ${FILE}`],
      [/<- START/g, '<- BEGIN'],
      [/\$1(::int)?/g, '?'],
      IN_TURN,
      ...without('stream'),
    ),
  },
])('$title names true lines', (subject) =>
  expectTrueLines(project(), subject, { ...ES_MODULE, shapes: HARDEST }, { env: sample() }),
);

test('behind the package sqlite, a loop is found at its line, and Sequelize adds no finding of its own', async () => {
  const { findings } = await reportOf(project(), ['run', '--', 'node', 'drivers/sqlite3-libraries.js'], sample());
  expect(findings.map(({ rule, endpoints, origin }) => `${rule} ${endpoints} ${origin.file}`).sort()).toEqual([
    'n-plus-one Sequelize drivers/sqlite3-libraries.js',
    'n-plus-one sqlite drivers/sqlite3-libraries.js',
  ]);
  // Its methods give promises and take no callback, so the driver's own fix would never return.
  expect(findings.find(({ endpoints }) => endpoints[0] === 'sqlite').fixCode ?? '').not.toContain('promisify');
});

test('each fix does what its loop did', () => expectWorkingFixes(project(), 'sql sqlite3=sqlite3', emptyFile()));

describe('reads', () =>
  readsSuite({ name: 'more-drivers', edits: [['DRIVER', 'sqlite3=sqlite3']] }, project, async () => ''));

describe('indexes in memory', () => indexSuite('sqlite3=sqlite3', project, async () => ({})));
describe('indexes in a file', () => indexSuite('sqlite3=sqlite3', project, async () => emptyFile()));

test('the copy of a schema in memory follows its scripts and rollbacks, and opens no file', async () => {
  const report = await reportOf(project(), ['run', '--indexes', '--', 'node', 'drivers/sqlite3-schema.js'], {});
  expect(report).toMatchObject({ code: 0, notices: [] });
  expect(
    scansIn(report)
      .map(({ title }) => title)
      .sort(),
  ).toEqual(['Missing index on notes (dropped)', 'Missing index on notes (undone)']);
});

test('without node:sqlite, the notice names the Node that plans need', async () => {
  const app = ['node', '--no-experimental-sqlite', 'drivers/sqlite3-schema.js'];
  const { notices } = await reportOf(project(), ['run', '--indexes', '--', ...app], {});
  expect(JSON.stringify(notices)).toContain('Node 22.13');
});

describe('its own ways', () => {
  let under: (step: string) => Attributes[];
  beforeAll(async () => {
    under = await stepsOf(project(), 'drivers/sqlite3.js', sample());
  });

  test('the rows that `get` steps through are one query, until the statement is reset', () => {
    expect(under('row by row')).toHaveLength(2);
  });

  test('a call without values has those that were bound last', () => {
    const [bound, again, other] = under('bound').map((span) => span['querytap.params.hash']);
    expect([again === bound, other === bound]).toEqual([true, false]);
  });

  test('a query waits for the one before it, and for a busy process', () => {
    const [slow, queued] = under('queued');
    expect(queued['querytap.time.wait_ms']).toBeGreaterThan(0.9 * slow['querytap.time.execute_ms']);
    expect(queued['querytap.time.execute_ms']).toBeLessThan(slow['querytap.time.execute_ms']);
    expect(under('busy')[0]['querytap.time.wait_ms']).toBeGreaterThan(200);
  });

  test('a statement that cannot be prepared fails once, with or without a callback', () => {
    expect(under('unprepared').map((span) => span.message)).toEqual(Array(3).fill('no such table: nowhere'));
  });

  test('a query stays in its trace after the callbacks of a further row, `finalize` and `wait`', () => {
    expect(under('from callbacks').map((span) => span['db.query.text'])).toEqual(['SELECT id FROM users', 'SELECT ?']);
  });

  test("a trigger's message stays in the process", () => {
    expect(under('raised').at(-1).message).toBe('raised by a database function: ?');
  });
});

budgetSuite('sqlite3=sqlite3', project, sample);
