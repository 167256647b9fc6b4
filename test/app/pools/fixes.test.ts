import { afterAll, beforeAll, test } from 'vitest';
import { Project } from '../libraries/support/project.ts';
import { expectFaultsAndFixes } from './support/faults.ts';
import { ON_POSTGRESQL } from './support/libraries.ts';

let project: Project;

beforeAll(async () => {
  project = await Project.create();
});
afterAll(() => project.remove());

// stack/orms/pools.test.ts has the other libraries.
test('pg: each fault has one finding at its line, and its fix clears it', () =>
  expectFaultsAndFixes(
    project,
    ON_POSTGRESQL.find(({ title }) => title === 'pg'),
  ));
