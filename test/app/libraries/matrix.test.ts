import { afterAll, beforeAll, describe, test } from 'vitest';
import { ES_MODULE, expectTrueLines } from './support/expect-true-lines.ts';
import { Project } from './support/project.ts';
import { SUBJECTS } from './support/subjects.ts';

let project: Project;

beforeAll(async () => {
  project = await Project.create();
  await project.generatePrisma();
});
afterAll(() => project.remove());

// stack/libraries.test.ts has CommonJS, an app's own SDK, bundles and other versions of Node.
describe.each(SUBJECTS)('$title', (subject) => {
  test('names the true line of every operation in every shape', () => expectTrueLines(project, subject, ES_MODULE));
});
