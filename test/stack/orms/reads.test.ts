import { afterAll, beforeAll, describe } from 'vitest';
import { SEED } from '../../app/libraries/fixtures/reads/seed.js';
import { Project } from '../../app/libraries/support/project.ts';
import { readsSuite } from '../../app/reads/support/reads-suite.ts';
import { createDatabase } from '../../support/database.ts';

let project: Project;

beforeAll(async () => {
  project = await Project.create();
  await project.generatePrisma();
});
afterAll(() => project.remove());

describe.each([
  { name: 'pg-promise' },
  { name: 'knex' },
  { name: 'kysely' },
  { name: 'objection' },
  { name: 'sequelize' },
  { name: 'typeorm', worded: { accessor: 'Leave out `body` and `notes`' } },
  { name: 'drizzle', worded: { joined: 'without those of `authors`' } },
  { name: 'mikro-orm' },
  { name: 'prisma' },
])('$name', (subject) =>
  readsSuite(
    subject,
    () => project,
    () => createDatabase(SEED.join(';')),
  ),
);
