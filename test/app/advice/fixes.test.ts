import { afterAll, beforeAll, expect, test } from 'vitest';
import { LIBRARY_NAMES } from '#core/model/library-name.js';
import { createDatabase } from '../../support/database.ts';
import { Project } from '../libraries/support/project.ts';
import { expectTrueLookups, expectWorkingFixes, generatePrisma } from './support/expect-fixes.ts';

const WITH_CALLS = ['knex', 'objection', 'kysely', 'drizzle', 'sequelize', 'typeorm', 'mikro-orm', 'prisma'];

let project: Project;
beforeAll(async () => {
  project = await Project.create();
});
afterAll(() => project.remove());

const onPostgres = async () => ({ DATABASE_URL: await createDatabase() });
const onSqlite = (name: string) => ({ DATABASE_URL: '', DATABASE_FILE: project.path(`${name}.db`) });

test.each([...WITH_CALLS, 'sql pg', 'sql postgres', 'sql pg-promise'])(
  'each fix does what its loop did: %s',
  async (library) => {
    if (library === 'prisma') await generatePrisma(project, 'postgresql');
    await expectWorkingFixes(project, library, await onPostgres());
  },
);

test('each fix does what its loop did: node:sqlite', () =>
  expectWorkingFixes(project, 'sql node:sqlite', onSqlite('loops')));

test('no library has advice that is not run here, or for slonik and Bookshelf in test/stack', () => {
  expect([...WITH_CALLS, 'postgres.js', 'pg-promise', 'slonik', 'bookshelf'].sort()).toEqual(LIBRARY_NAMES.toSorted());
});

test('each key gets its own rows on PostgreSQL, whatever the join, the type and the collation', async () =>
  expectTrueLookups(project, 'pg', await onPostgres()));

test('each key gets its own rows on SQLite, whatever the join, the type and the collation', () =>
  expectTrueLookups(project, 'node:sqlite', onSqlite('lookups')));
