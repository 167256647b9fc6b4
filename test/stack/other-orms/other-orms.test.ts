// Drizzle 1, Sequelize 7 and Bookshelf, which cannot stand beside the releases that the workspace has.
import { cp, readFile, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { expectWorkingFixes } from '../../app/advice/support/expect-fixes.ts';
import { sqliteFile } from '../../app/drivers/support/sample-databases.ts';
import { expectWorkingDeclarations } from '../../app/indexes/support/declarations.ts';
import { FIXTURES as INDEX_FIXTURES } from '../../app/indexes/support/orms.ts';
import { SEED } from '../../app/libraries/fixtures/reads/seed.js';
import {
  BUNDLE,
  COMMONJS,
  ES_MODULE,
  expectTrueLines,
  HARDEST,
  OWN_SDK,
} from '../../app/libraries/support/expect-true-lines.ts';
import { membersOf } from '../../app/libraries/support/matrix.ts';
import { FIXTURES, NODE_MODULES, Project } from '../../app/libraries/support/project.ts';
import { fixture, SUBJECTS as ON_POSTGRESQL, type Subject } from '../../app/libraries/support/subjects.ts';
import { expectFaultsAndFixes } from '../../app/pools/support/faults.ts';
import { BOOKSHELF, ON_POSTGRESQL as POOLED, SEQUELIZE_7 } from '../../app/pools/support/libraries.ts';
import { readsSuite } from '../../app/reads/support/reads-suite.ts';
import { createDatabase } from '../../support/database.ts';
import { type MariaDb, startMariaDb } from '../../support/mariadb.ts';
import { SUBJECTS as ON_OTHERS } from '../databases/support/subjects.ts';
import { npmPackages } from '../programs/build.ts';
import { forDrizzle1, forSequelize7 } from './rewrites.ts';

const sourceOf = (title: string): string =>
  [...ON_POSTGRESQL, ...ON_OTHERS].find((each) => each.title === title).source;
const drizzle1 = (driver: string): Subject => ({
  title: `Drizzle 1 on ${driver}`,
  orm: 'drizzle',
  source: forDrizzle1(sourceOf(`Drizzle on ${driver}`)),
});

const SUBJECTS: readonly Subject[] = [
  drizzle1('pg'),
  { title: 'Sequelize 7', orm: 'sequelize', source: forSequelize7(fixture('sequelize')) },
  { title: 'Bookshelf', orm: 'bookshelf', source: fixture('bookshelf') },
];
const SHORT = { ...ES_MODULE, shapes: HARDEST };

let project: Project;
let mariaDb: MariaDb;

beforeAll(async () => {
  project = await Project.create();
  await symlink(join(await npmPackages('other-orms'), 'node_modules'), project.path('node_modules'));
  for (const [name, upgrade] of Object.entries({ drizzle: forDrizzle1, sequelize: forSequelize7 })) {
    const file = `fixes/libraries/${name}.js`;
    await project.write({ [file]: upgrade(await readFile(project.path(file), 'utf8')) });
  }
  mariaDb = await startMariaDb();
});
afterAll(() => Promise.all([project.remove(), mariaDb.stop()]));

describe.each(SUBJECTS)('$title', (subject) => {
  test.each([ES_MODULE, COMMONJS, OWN_SDK, BUNDLE])('names true lines: $name', (setup) =>
    expectTrueLines(project, subject, setup),
  );

  test('has fixes that do what their loops did', async () =>
    expectWorkingFixes(project, subject.orm, { DATABASE_URL: await createDatabase() }));

  // Drizzle 1 loads relations with lateral joins, which MariaDB lacks.
  if (subject.orm !== 'drizzle')
    test('has such fixes on MySQL', async () =>
      expectWorkingFixes(project, subject.orm, { DATABASE_URL: await mariaDb.createDatabase() }));

  test('is shown in docs/libraries.md as it is tested', async () => {
    const page = await readFile(new URL('../../../docs/libraries.md', import.meta.url), 'utf8');
    const operations = membersOf(subject.source, 'operations').size + membersOf(subject.source, 'steps').size;
    expect(page.replace(/ +/g, ' ')).toContain(`| ${subject.title} | ${operations} |`);
  });
});

test('Drizzle 1 names true lines on postgres.js', () => expectTrueLines(project, drizzle1('postgres.js'), SHORT));

test('Drizzle 1 names true lines on mysql2', async () => {
  const DATABASE_URL = await mariaDb.createDatabase(await readFile(join(FIXTURES, 'schema.mysql.sql'), 'utf8'));
  await expectTrueLines(project, drizzle1('mysql2'), SHORT, { env: { DATABASE_URL } });
});

test('Drizzle 1 names true lines on better-sqlite3', async () =>
  expectTrueLines(project, drizzle1('better-sqlite3'), SHORT, { env: await sqliteFile(project) }));

test('Drizzle 1 names true lines on node:sqlite', async () => {
  const { orm, source } = drizzle1('better-sqlite3');
  const onNode = source
    .replace("Database from 'better-sqlite3'", "{ DatabaseSync as Database } from 'node:sqlite'")
    .replace('drizzle-orm/better-sqlite3', 'drizzle-orm/node-sqlite');
  await expectTrueLines(project, { title: 'Drizzle 1 on node-sqlite', orm, source: onNode }, SHORT, {
    env: await sqliteFile(project),
  });
});

test('Drizzle 1 has fixes that do what their loops did on SQLite', () =>
  expectWorkingFixes(project, 'drizzle', { DATABASE_URL: '', DATABASE_FILE: project.path('fixes.db') }));

test('knex 0.21, which Bookshelf asks for, names true lines', () =>
  expectTrueLines(project, { title: 'knex 0.21', orm: 'knex', source: fixture('knex') }, SHORT));

test('Bookshelf names true lines on the newest knex', () => {
  const source = fixture('bookshelf', ["from 'knex'", `from '${join(NODE_MODULES, 'knex/knex.js')}'`]);
  return expectTrueLines(project, { title: 'Bookshelf on knex 3', orm: 'bookshelf', source }, SHORT);
});

test.each([POOLED.find(({ title }) => title === 'Drizzle on pg'), SEQUELIZE_7, BOOKSHELF])(
  '$title: each fault with a connection has one finding, and its fix clears it',
  (library) => expectFaultsAndFixes(project, library),
);

describe.each([
  { name: 'drizzle', edits: [[/^.*$/gs, forDrizzle1]], worded: { joined: 'without those of `authors`' } },
  { name: 'sequelize', edits: [[/^.*$/gs, forSequelize7]] },
])('unread columns with $name', (subject) =>
  readsSuite(
    subject,
    () => project,
    () => createDatabase(SEED.join(';')),
  ),
);

test.each(Object.entries({ drizzle: forDrizzle1, sequelize: forSequelize7 }))(
  "%s's declarations of indexes make the findings go away",
  async (orm, upgrade) => {
    await cp(INDEX_FIXTURES, project.path('indexes'), { recursive: true });
    const file = `indexes/orms/${orm}.js`;
    await project.write({ [file]: upgrade(await readFile(project.path(file), 'utf8')) });
    await expectWorkingDeclarations(project, orm);
  },
);
