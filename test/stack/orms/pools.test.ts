import { afterAll, beforeAll, test } from 'vitest';
import { Project } from '../../app/libraries/support/project.ts';
import { expectFaultsAndFixes } from '../../app/pools/support/faults.ts';
import { ON_POSTGRESQL } from '../../app/pools/support/libraries.ts';

let project: Project;

beforeAll(async () => {
  project = await Project.create();
  await project.generatePrisma();
});
afterAll(() => project.remove());

// app/pools/fixes.test.ts has pg.
test.each(ON_POSTGRESQL.filter(({ title }) => title !== 'pg'))(
  '$title: each fault has one finding at its line, and its fix clears it',
  (library) => expectFaultsAndFixes(project, library),
);
