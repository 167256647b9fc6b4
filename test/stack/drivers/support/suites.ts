// The checks that each of these drivers gets, beside the suites that all drivers share.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runShop } from '../../../app/budget/shop.ts';
import { expectSame, type Subject as Generated } from '../../../app/differential/support/expect-same.ts';
import type { Environment } from '../../../app/drivers/support/sample-databases.ts';
import { reportOf } from '../../../app/indexes/support/driver-suite.ts';
import { markedPlace, type Project, type Traced } from '../../../app/libraries/support/project.ts';
import { type Edit, fixture } from '../../../app/libraries/support/subjects.ts';
import { REGISTER } from '../../../support/run-node.ts';
import { scratchFolder } from '../../../support/scratch.ts';

export function differentialSuite(subject: () => Generated | Promise<Generated>): void {
  test.each([
    { does: 'watches reads', seed: 1, env: { QUERYTAP_WATCH_READS: '1' } },
    { does: 'exports values', seed: 2, env: { QUERYTAP_PARAMS: '1', QUERYTAP_WATCH_READS: '1' } },
    { does: 'checks indexes', seed: 3, env: { QUERYTAP_INDEXES: '1' } },
  ])('a generated program behaves the same when querytap $does', async ({ seed, env }) =>
    expectSame(await subject(), { seed, rounds: 1, env }),
  );
}

export function budgetSuite(
  driver: string,
  project: () => Project,
  sample: () => Environment | Promise<Environment>,
): void {
  test(`on ${driver}, rare faults are found among requests that are only counted`, async () => {
    const spool = scratchFolder();
    const env = { ...(await sample()), DRIVER: driver, QUERYTAP_BUDGET: '0', QUERYTAP_SPOOL_DIR: spool };
    const { stderr } = await runShop(project(), 'more-drivers', { env }, async (shop) => {
      for (let turn = 0; turn < 12; turn++) await shop.get('/customers/1');
      for (const fault of ['loop', 'wide']) await shop.get(`/customers/1?fault=${fault}`);
    });
    expect(stderr).not.toContain('recording failed');
    const files = readdirSync(spool).map((file) => join(spool, file));
    const found = (await reportOf(project(), ['report', ...files], {})).findings.filter(
      ({ rule }) => rule !== 'slow-query',
    );
    const places = await Promise.all(['loop', 'wide'].map((mark) => markedPlace('budget/more-drivers.js', mark)));
    expect(found.map(({ origin }) => `${origin?.file}:${origin?.line}`).sort()).toEqual(places.sort());
  });
}

export type Attributes = Traced['spans'][number]['attributes'];

/** Runs a fixture whose steps are traces. The result gives the attributes of the queries of one step, in order. */
export async function stepsOf(
  project: Project,
  file: string,
  env: Environment,
): Promise<(step: string) => Attributes[]> {
  const run = await project.trace([...REGISTER, file], { env });
  expect(run).toMatchObject({ code: 0, stderr: '' });
  expect(JSON.stringify(run.spans)).not.toContain('secret');
  return (step) => {
    const traceId = run.spans.find(({ name }) => name === step)?.traceId;
    expect(traceId, step).toBeDefined();
    const spans = run.queries.filter((span) => span.traceId === traceId);
    return spans
      .toSorted((a, b) => a.startMs - b.startMs)
      .map(({ attributes, status }) => ({ ...attributes, ...status }));
  };
}

/** These take operations and steps out of a library's fixture. */
export const without = (...names: string[]): Edit[] =>
  names.map((name) => [new RegExp(`^ {2}'?${name.replace('$', '\\$')}'?: .*\n`, 'm'), '']);
export const withoutSteps = (...names: string[]): Edit[] =>
  names.map((name) => [new RegExp(`^ {2}async '?${name}'?\\(.*?^ {2}},\n`, 'ms'), '']);

export const NO_CASTS: Edit = [/::int/g, ''];
/** A SQLite file takes one writing transaction at a time. */
export const IN_TURN: Edit = [
  /$/,
  'let last; for (const [name, step] of Object.entries(steps)) steps[name] = async (id) => (last = Promise.resolve(last).then(() => step(id)));',
];

/** The fixtures of libraries call their driver `pg`. */
export const onDriver = (module: string, how = 'pg'): Edit => ["import pg from 'pg'", `import ${how} from '${module}'`];

/** Kysely's fixture, with this expression as its dialect. */
export const kyselyOn = (dialect: string, ...edits: Edit[]): string =>
  fixture(
    'kysely',
    [/^(import Cursor|const pool).*\n/gm, ''],
    [/new PostgresDialect\(.*?\)/, dialect],
    ...without('stream'),
    ...edits,
  );
