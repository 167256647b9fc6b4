import { readFile } from 'node:fs/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { expectWorkingDeclarations, fixesFor } from '../../app/indexes/support/declarations.ts';
import { createProject, ORMS } from '../../app/indexes/support/orms.ts';
import { rows, SCHEMA } from '../../app/indexes/support/statements.ts';
import type { Project } from '../../app/libraries/support/project.ts';
import { createDatabase } from '../../support/database.ts';

let project: Project;
beforeAll(async () => {
  project = await createProject({ prisma: true });
});
afterAll(() => project.remove());

test.each(ORMS.filter((orm) => orm !== 'prisma'))("%s's declarations make the findings go away", (orm) =>
  expectWorkingDeclarations(project, orm),
);

// Prisma's engine for migrations is not on npm, so the schema can be checked but not applied.
test("Prisma's declarations name its fields, and Prisma accepts them", async () => {
  const fixes = await fixesFor(project, 'prisma', { DATABASE_URL: await createDatabase(SCHEMA + rows(1, 5)) });
  expect(fixes).toEqual([
    ['comments', '@@index([postId], map: "comments_post_id_idx")'],
    ['posts', '@@index([score], map: "posts_score_idx")'],
  ]);
  const schema = await readFile(project.path('indexes/prisma/schema.prisma'), 'utf8');
  const changed = fixes.reduce((text, [table, code]) => text.replace(`@@map("${table}")`, `$&\n${code}`), schema);
  await project.write({ 'changed/prisma/schema.prisma': changed });
  await project.generatePrisma('changed');
});
