import { afterAll, beforeAll, describe } from 'vitest';
import { createDatabase } from '../../support/database.ts';
import { SEED } from '../libraries/fixtures/reads/seed.js';
import { Project } from '../libraries/support/project.ts';
import { readsSuite } from './support/reads-suite.ts';

let project: Project;

beforeAll(async () => {
  project = await Project.create();
});
afterAll(() => project.remove());

// stack/orms/reads.test.ts has the libraries.
describe.each([{ name: 'pg' }, { name: 'postgres' }, { name: 'node-sqlite' }])('$name', (subject) =>
  readsSuite(
    subject,
    () => project,
    () => createDatabase(SEED.join(';')),
  ),
);
