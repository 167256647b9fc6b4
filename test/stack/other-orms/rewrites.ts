// The fixtures are written for Drizzle 0 and Sequelize 6. These functions rewrite them as an upgrade would.
import type { Edit } from '../../app/libraries/support/subjects.ts';

/** Makes each edit that fits. A fixture that still has an old call fails when it runs. */
const rewrite = (source: string, edits: readonly Edit[]): string =>
  edits.reduce((text, [from, to]) => text.replace(from, to), source);

/** Defines a parent with many children, both ways. */
const oneToMany = (parent: string, children: string, key: string): string =>
  `${parent}s: { ${children}: r.many.${children}() },
  ${children}: { ${parent}: r.one.${parent}s({ from: r.${children}.${key}, to: r.${parent}s.id }) }`;

const OF_POSTS = `posts: {
  author: r.one.authors({ from: r.posts.authorId, to: r.authors.id }),
  comments: r.many.comments({ from: r.posts.id, to: r.comments.postId }) }`;

export const forDrizzle1 = (source: string): string =>
  rewrite(source, [
    [/\brelations, (?=.*from 'drizzle-orm')/, 'defineRelations, '],
    // The matrix
    [
      /const ofUsers = .*?\n\}\)\);/s,
      `const relations = defineRelations({ users, items }, (r) => ({ ${oneToMany('user', 'items', 'userId')} }));`,
    ],
    [/drizzle\(client, .*/, 'drizzle({ client, relations });'],
    [/(?<=find\w+\(\{ where: )is\(id\)/g, '{ id }'],
    // The fixes
    [
      /const teamRelations = .*?\n\};/s,
      `const options = { relations: defineRelations({ teams, tasks, treeNodes }, (r) => ({ ${oneToMany('team', 'tasks', 'teamId')} })) };`,
    ],
    [/(?<=const treeNodes = )table/, 'core.snakeCase.table'],
    ["like(tasks.title, '%1%')", "{ title: { like: '%1%' } }"],
    ['orderBy: desc(tasks.id)', "orderBy: { id: 'desc' }"],
    ['where: and(eq(tasks.teamId, team), LIKE)', 'where: { teamId: team, ...LIKE }'],
    [/where: eq\(\w+\.(\w+), (\w+)\)/g, 'where: { $1: $2 }'],
    // The indexes, whose test runs no query that loads a relation
    [/const schema = \{\n {2}users.*?\n\};/s, 'const relations = defineRelations({ users, posts, comments });'],
    [/where: eq\(users\.email, (`.*?`)\)/g, 'where: { email: $1 }'],
    // The unread columns
    [
      /const schema = \{\n {2}authors.*?\n\};/s,
      `const relations = defineRelations({ authors, posts, comments }, (r) => ({ ${OF_POSTS} }));`,
    ],
    ['DATABASE_URL, { schema })', 'DATABASE_URL, { relations })'],
  ]);

export const forSequelize7 = (source: string): string =>
  rewrite(source, [
    ['const { TEXT, INTEGER, DATE, Op,', 'const { Op,'],
    [
      "import { INTEGER, Op, Sequelize, STRING } from 'sequelize';",
      "import { DataTypes, Op, Sequelize } from 'sequelize';",
    ],
    [/(?:Sequelize\.)?(?<!DataTypes\.)\b(TEXT|STRING|INTEGER|DATE)\b/g, 'DataTypes.$1'],
    ["import Sequelize from 'sequelize';", "import Sequelize from 'sequelize';\nconst { DataTypes } = Sequelize;"],
    ["from 'sequelize'", "from '@sequelize/core'"],
    [/new Sequelize\(([\w.]+), \{(?: dialectModule: pg,)?/, "new Sequelize({ url: $1, dialect: $1.split(':')[0],"],
    [/\bUserId\b/g, 'userId'],
    ["{ as: 'firstItem', foreignKey: 'userId' }", "{ as: 'firstItem', foreignKey: 'userId', inverse: 'owner' }"],
    [/include: \{ model: Item,/, "include: { association: 'items',"],
    [/await db\.transaction\(\)/, 'await db.startUnmanagedTransaction()'],
    [
      "db.getQueryInterface().bulkDelete('tags', { id: -id })",
      "db.queryInterface.bulkDelete('tags', { where: { id: -id } })",
    ],
    [/(\w+)\.(afterFind|beforeFind)\(/g, "$1.hooks.addListener('$2', "],
    [/\.unscoped\(\)/g, '.withoutScope()'],
  ]);
