import { readFile } from 'node:fs/promises';
import { expect } from 'vitest';
import { LIBRARY_ADVICE } from '#core/advice/libraries/index.js';
import { isLibraryName } from '#core/model/library-name.js';
import type { Project } from '../../libraries/support/project.ts';

type Environment = Readonly<Record<string, string | undefined>>;

/** What each loop of fixes/loops.js does. */
const ACTIONS = {
  one: 'look-up-one',
  many: 'look-up-many',
  filtered: 'look-up-many',
  latest: 'look-up-one',
  top: 'look-up-many',
  listed: 'look-up-many',
  byText: /^look-up/,
  count: 'count',
  sum: 'aggregate',
  exists: 'check-existence',
  chain: 'walk-chain',
  tree: 'walk-tree',
  reread: 'reread',
  insert: 'insert',
  upsert: 'upsert',
  insertMissing: 'upsert',
  updateAlike: 'update-alike',
  increment: 'update-alike',
  updateEach: 'update-each',
  delete: 'delete',
};

/** The same for loops that only some libraries run. */
const OTHERS = {
  levels: 'walk-tree',
  arrays: 'walk-tree',
  counted: 'look-up-one',
  rereadByObject: 'reread',
  oneWithChildren: 'look-up-one',
  manyWithParent: 'look-up-many',
  latestWithParent: 'look-up-one',
  topWithParent: 'look-up-many',
};

export async function generatePrisma(project: Project, provider: string): Promise<void> {
  const schema = await readFile(project.path('fixes/schema.prisma'), 'utf8');
  await project.write({ [`fixes/${provider}/prisma/schema.prisma`]: schema.replace('postgresql', provider) });
  await project.generatePrisma(`fixes/${provider}`);
}

/** Runs every kind of loop in one library, and the code from each finding beside it. `env` leads to an empty database. */
export async function expectWorkingFixes(project: Project, library: string, env: Environment): Promise<void> {
  const { phrases = {}, calls } = isLibraryName(library) ? LIBRARY_ADVICE[library] : {};
  const { code, stdout, stderr } = await project.run(['fixes/loops.js', library], {
    env: { ...env, PHRASES: JSON.stringify(phrases) },
  });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  const { tried, used, duplicate } = JSON.parse(stdout);

  // A library's file says why it leaves a kind out.
  const mayLack =
    {
      prisma: ['exists', 'upsert', 'insertMissing'],
      typeorm: env.DATABASE_FILE ? ['increment'] : [],
      bookshelf: ['sum', 'exists', 'upsert', 'insertMissing', 'increment'],
    }[library] ?? [];
  expect(Object.keys(ACTIONS).filter((kind) => !(kind in tried || mayLack.includes(kind)))).toEqual([]);
  if (calls?.builder?.findAgain) expect(tried).toHaveProperty('oneWithChildren');
  for (const [kind, { fix, fixCode, starts, loopAction, others, before, after, error }] of Object.entries<Tried>(
    tried,
  )) {
    const label = `${kind}: ${fix}\n${fixCode}\n${error ?? ''}`;
    const found = { loopAction, others, findings: after?.findings, result: after?.result };
    const wanted = {
      loopAction: expect.stringMatching(ACTIONS[kind] ?? OTHERS[kind] ?? /./),
      others: [],
      findings: [],
      result: before.result,
    };
    expect.soft(found, label).toEqual(wanted);
    if (starts) expect.soft(fixCode?.replace(/\s+\./g, '.'), label).toContain(`await ${starts}`);
    if (after) expect.soft(after.queries, label).toBeLessThan(Math.min(before.queries, 5));
    // A fix that reads more than the loop did must say so.
    if (after && /^(latest|top)/.test(kind) && !fix?.includes('reads all rows'))
      expect.soft(after.rows, label).toBeLessThanOrEqual(2 * before.rows);
  }
  if (library !== 'objection') expect(tried.latest.fix).not.toContain('reads all rows');

  expect(Object.keys(used)).toEqual(expect.arrayContaining(Object.keys(phrases)));
  if (calls?.builder?.condition)
    for (const name of ['condition', 'groupedCondition']) expect(used[name]).toHaveLength(6);
  const tasksOfTeams = (rows) => rows.toSorted((a, b) => a.id - b.id).map(({ tasks }) => tasks);
  if (used.select) expect(used.select).toEqual(Array(22).fill({ id: expect.any(Number) }));
  if (used.page) expect(used.page).toMatchObject([{ id: 21 }, { id: 22 }]);
  if ('eager' in phrases) expect(tasksOfTeams(used.eager)).toEqual([3, 3, 4, 4, 4, 4, 0, 0]);
  if (library === 'bookshelf') expect(tasksOfTeams(used.insteadOfLazy)).toEqual([3, 3, 4, 4, 4, 4, 0, 0]);
  expect(duplicate.rule).toBe('duplicate-query');
  for (const { fix } of [duplicate, tried.reread])
    expect(fix.includes('withRelated'), fix).toBe(library === 'bookshelf');
  if (used.separate) expect(tasksOfTeams(used.separate)).toEqual([3, 3, 4, 4, 4, 4, 0, 0]);
}

interface Tried {
  readonly fix?: string;
  readonly fixCode?: string;
  /** How the call in the code must start, where that takes the app's own names. */
  readonly starts?: string;
  readonly loopAction?: string;
  readonly others: unknown[];
  readonly before: { queries: number; rows: number; result: unknown };
  readonly after?: { queries: number; rows: number; result: unknown; findings: unknown[] };
  readonly error?: string;
}

/** Runs generated lookups with one driver. `env` leads to an empty database. */
export async function expectTrueLookups(project: Project, driver: string, env: Environment): Promise<void> {
  const { code, stdout, stderr } = await project.run(['fixes/lookups.js', driver], { env });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  // Advice that offered nothing would pass every comparison.
  const counts = JSON.parse(stdout);
  for (const kind of ['id', 'owner_id', 'loose', 'strict', 'bytes', 'day', 'joins', 'limits', 'groups', 'statements'])
    expect(counts[kind], kind).toBeGreaterThan(5);
}
