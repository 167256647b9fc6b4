// Libraries that are not installed with the workspace, and releases that cannot stand beside the current ones.
import { readFile, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { SEED } from '../app/libraries/fixtures/reads/seed.js';
import { COMMONJS, ES_MODULE, expectTrueLines } from '../app/libraries/support/expect-true-lines.ts';
import { membersOf } from '../app/libraries/support/matrix.ts';
import { Project } from '../app/libraries/support/project.ts';
import { fixture, type Subject } from '../app/libraries/support/subjects.ts';
import { expectFaultsAndFixes } from '../app/pools/support/faults.ts';
import { SLONIK } from '../app/pools/support/libraries.ts';
import { readsSuite } from '../app/reads/support/reads-suite.ts';
import { createDatabase } from '../support/database.ts';
import { npmPackages } from './programs/build.ts';

const mikroOrm6 = fixture(
  'mikro-orm',
  [/ {2}stream: .*\n/, ''],
  ['findByCursor(User, {', 'findByCursor(User, {}, {'],
  // Hooks are given with the schema.
  [/(columns\(\)\.id \}) \}\);\nAudited\.addHook\('onLoad', (.*\n.*\n)\}\);/, '$1,\nhooks: { onLoad: [$2}] } });'],
  ['new MikroORM({', 'MikroORM.initSync({ connect: false,'],
);

const SUBJECTS: readonly Subject[] = [
  { title: 'slonik', orm: 'slonik', source: fixture('slonik') },
  { title: 'MikroORM 6', orm: 'mikro-orm', source: mikroOrm6 },
  {
    title: 'Prisma 6',
    orm: 'prisma',
    // It has no nested transactions.
    source: fixture('prisma', [/.*SAVEPOINT RELEASE\n/, ''], [/.*const rename = .*\n/, '']),
  },
];

let project: Project;

beforeAll(async () => {
  project = await Project.create();
  await symlink(join(await npmPackages('more-libraries'), 'node_modules'), project.path('node_modules'));
  const schema = (await readFile(project.path('prisma/schema.prisma'), 'utf8')).replace(
    'provider = "postgresql"',
    '$&\nurl = env("DATABASE_URL")',
  );
  await project.write({
    'prisma/schema.prisma': schema.replace(/^generator .*$/gm, '$&\nengineType = "client"'),
  });
  await project.generatePrisma('.', project.path('node_modules'));
});
afterAll(() => project.remove());

test('slonik: each fault with a connection has one finding, and its fix clears it', () =>
  expectFaultsAndFixes(project, SLONIK));

describe.each(SUBJECTS)('$title', (subject) => {
  test('names the true line of every operation in every shape', () => expectTrueLines(project, subject, ES_MODULE));
  if (subject.title !== 'slonik') test('does so in CommonJS', () => expectTrueLines(project, subject, COMMONJS));

  test('is shown in docs/libraries.md as it is tested', async () => {
    const page = await readFile(new URL('../../docs/libraries.md', import.meta.url), 'utf8');
    const operations = membersOf(subject.source, 'operations').size + membersOf(subject.source, 'steps').size;
    expect(page.replace(/ +/g, ' ')).toContain(`| ${subject.title} | ${operations} |`);
  });
});

describe.each(['slonik', 'mikro-orm', 'prisma'])('unread columns with %s', (name) =>
  readsSuite(
    { name },
    () => project,
    () => createDatabase(SEED.join(';')),
  ),
);
