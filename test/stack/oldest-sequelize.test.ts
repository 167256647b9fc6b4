// Sequelize 6.1 has another main file and other exports than the release that the workspace has.
import { symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, test } from 'vitest';
import { SEED } from '../app/libraries/fixtures/reads/seed.js';
import { ES_MODULE, expectTrueLines, HARDEST } from '../app/libraries/support/expect-true-lines.ts';
import { Project } from '../app/libraries/support/project.ts';
import { type Edit, fixture } from '../app/libraries/support/subjects.ts';
import { readsSuite } from '../app/reads/support/reads-suite.ts';
import { createDatabase } from '../support/database.ts';
import { compileBetterSqlite, npmPackages } from './programs/build.ts';

/** It has no named exports for ES modules. */
const BY_DEFAULT: Edit = [/import (\{.*\}) from 'sequelize';/g, "import library from 'sequelize'; const $1 = library;"];
/** Its `increment` takes no attribute whose column has another name. */
const BY_COLUMN: Edit = ['increment({ UserId: 0 })', 'increment({ id: 0 })'];

let project: Project;
beforeAll(async () => {
  project = await Project.create();
  const packages = await npmPackages('old-libraries', compileBetterSqlite);
  await symlink(join(packages, 'node_modules'), project.path('node_modules'));
}, 10 * 60_000);
afterAll(() => project.remove());

test('names true lines', () =>
  expectTrueLines(
    project,
    { title: 'Sequelize 6.1', orm: 'sequelize', source: fixture('sequelize', BY_COLUMN) },
    { ...ES_MODULE, shapes: HARDEST },
  ));

describe('unread columns', () =>
  readsSuite(
    { name: 'sequelize', edits: [BY_DEFAULT] },
    () => project,
    () => createDatabase(SEED.join(';')),
  ));
