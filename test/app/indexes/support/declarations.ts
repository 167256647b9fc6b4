import { expect } from 'vitest';
import { createDatabase } from '../../../support/database.ts';
import type { Project } from '../../libraries/support/project.ts';
import { reportOf, scansIn } from './driver-suite.ts';
import { rows, SCHEMA } from './statements.ts';

/** The table and the declaration of each index that the ORM's operations lack. */
export async function fixesFor(
  project: Project,
  orm: string,
  env: Record<string, string>,
): Promise<[string, string][]> {
  const command = ['node', 'indexes/operate.js', orm, 'byEmail', 'anyCase', 'count', 'update', 'top', 'newest'];
  const report = await reportOf(project, ['run', '--indexes', '--', ...command], env);
  expect(report, report.stderr).toMatchObject({ code: 0, notices: [] });
  const fixes = scansIn(report).flatMap(({ evidence: { index }, fixCode }): [string, string][] =>
    index ? [[index.table, fixCode?.split('\n').at(-1) ?? '']] : [],
  );
  return fixes.sort();
}

export async function expectWorkingDeclarations(project: Project, orm: string): Promise<void> {
  const env = { DATABASE_URL: await createDatabase(SCHEMA + rows(1, 5)) };
  const fixes = await fixesFor(project, orm, env);
  expect(fixes.map(([table]) => table)).toEqual(['comments', 'posts', 'users']);
  expect(fixes.filter(([, code]) => code.startsWith('CREATE'))).toEqual([]);
  expect(await fixesFor(project, orm, { ...env, FIXES: JSON.stringify(fixes) })).toEqual([]);
}
