// What every driver must record, and what the in-process tools must see of it.
import { beforeAll, expect, test } from 'vitest';
import { REGISTER } from '../../../support/run-node.ts';
import type { Project, Traced } from '../../libraries/support/project.ts';
import type { Environment } from './sample-databases.ts';

export interface DriverUnderTest {
  /** As drivers/connect.js knows it. */
  readonly driver: string;
  readonly system: string;
  /**
   * False for a synchronous driver, which neither waits nor can tell when the first row came. It is `wait` for one that
   * waits, and then hands over all rows at once.
   */
  readonly splitsTime: boolean | 'wait';
  /** False for a driver that tells of columns only by the keys of its rows. */
  readonly describesColumns?: false;
  /** False for a driver that does not tell the table of a column. Default: `describesColumns`. */
  readonly describesTables?: false;
  readonly duplicateKey: { readonly status: string; readonly message: string };
  readonly streams?: false;
  /** True for a driver that has turned the values into text before they can be seen. */
  readonly showsText?: boolean;
}

export function driverSuite(
  subject: DriverUnderTest,
  project: () => Project,
  sample: () => Environment | Promise<Environment>,
): void {
  const {
    driver,
    system,
    splitsTime,
    duplicateKey,
    describesColumns = true,
    describesTables = describesColumns,
  } = subject;
  let env: Environment;
  let run: Traced;
  const spansOf = (step: string) => {
    const traceId = run.spans.find(({ name }) => name === step)?.traceId;
    return run.queries.filter((span) => span.traceId === traceId).toSorted((a, b) => a.startMs - b.startMs);
  };
  const only = (step: string) => {
    expect(spansOf(step)).toHaveLength(1);
    return spansOf(step)[0].attributes;
  };

  beforeAll(async () => {
    env = { ...(await sample()), DRIVER: driver };
    run = await project().trace([...REGISTER, 'drivers/queries.js'], { env });
    expect(run).toMatchObject({ code: 0, stderr: '' });
  });

  test('a span has the attributes of the semantic conventions, and tells equal values from others', () => {
    const [first, again, other] = spansOf('lookups').map(({ attributes }) => attributes);
    expect(spansOf('lookups')).toHaveLength(3);
    expect(first).toMatchObject({
      'db.system.name': system,
      // A libSQL server has one database, with no name.
      ...(system !== 'libsql' && { 'db.namespace': expect.any(String) }),
      'db.query.text': expect.stringMatching(/^SELECT \* FROM users WHERE id = (\?|\$1)$/),
      'db.query.summary': 'SELECT users',
      'db.operation.name': 'SELECT',
      'db.collection.name': 'users',
      'db.response.returned_rows': 1,
      'querytap.response.columns': 2,
      'querytap.params.count': 1,
      'code.file.path': 'drivers/queries.js',
    });
    expect(first['server.port']).toBe(env.DATABASE_URL ? Number(new URL(env.DATABASE_URL).port) : undefined);
    expect(again['querytap.params.hash']).toBe(first['querytap.params.hash']);
    expect(other['querytap.params.hash']).not.toBe(first['querytap.params.hash']);
    expect(only('nothing')).toMatchObject({ 'db.response.returned_rows': 0 });
    expect(only('nothing')['querytap.response.columns']).toBe(describesColumns ? 2 : undefined);
    expect(only('write')['db.response.returned_rows']).toBe(0);
  });

  test('the parts of the time add up, and one that cannot be known is absent', () => {
    const [{ attributes, durationMs }] = spansOf('wide');
    const [wait, execute, transfer] = ['wait', 'execute', 'transfer'].map(
      (part) => attributes[`querytap.time.${part}_ms`],
    );
    expect(execute).toBeGreaterThan(0);
    expect([wait !== undefined, transfer !== undefined]).toEqual([splitsTime !== false, splitsTime === true]);
    expect((wait ?? 0) + execute + (transfer ?? 0)).toBeCloseTo(durationMs, 1);
  });

  test('a large result has its size and its heaviest columns', () => {
    const wide = only('wide');
    expect(wide['db.response.returned_rows']).toBe(30);
    expect(wide['querytap.response.bytes']).toBeGreaterThan(30 * 9600);
    expect(wide['querytap.response.bytes']).toBeLessThan(30 * 9700);
    const heaviest = JSON.parse(wide['querytap.response.heaviest']);
    expect(heaviest.map(({ name }) => name)).toEqual(['body', 'title', 'id']);
    expect(heaviest[0].type).toBe(describesColumns ? 'text' : 'untyped');
    expect(heaviest[0].bytes / (30 * 9600)).toBeCloseTo(1, 2);
  });

  test('a product of joins has its share of repeats, where that can be known', () => {
    expect(only('product')['db.response.returned_rows']).toBe(30 * 24 * 2);
    const share = only('product')['querytap.response.repeated_share'];
    if (describesTables) expect(share).toBeGreaterThan(0.9);
    else expect(share).toBeUndefined();
  });

  test("an error has the database's code, and no value leaves the process", () => {
    const [failed] = spansOf('duplicate key');
    expect(failed.attributes['db.response.status_code']).toBe(duplicateKey.status);
    expect(failed.attributes['db.response.returned_rows']).toBeUndefined();
    expect(failed.status).toMatchObject({ code: 2, message: duplicateKey.message });
    expect(only('bad syntax')['error.type']).toBeDefined();
    expect(only('no table')['error.type']).toBeDefined();
    expect(JSON.stringify(run.spans)).not.toContain('secret');
  });

  if (subject.streams !== false) {
    test('a stream is one span, with all its rows', () => {
      expect(only('stream')).toMatchObject({ 'db.response.returned_rows': 24, 'querytap.response.streamed': true });
    });
  }

  test('profiles and assertions see the queries', () => {
    const { profiled, findings, withinBudget, overBudget, looping } = JSON.parse(run.stdout);
    expect(profiled).toHaveLength(9);
    expect(profiled.slice(0, 2)).toEqual([
      { params: [], rows: 8, status: 'ok' },
      { params: [subject.showsText ? '1' : 1], rows: 1, status: 'ok' },
    ]);
    expect(findings).toEqual([{ rule: 'n-plus-one', maxPerTrace: 8, system }]);
    expect(withinBudget).toBe('passed');
    expect(overBudget).toMatch(/at most 8 queries, but 9 ran/);
    expect(looping).toMatch(/N\+1/);
  });

  test('strict mode refuses a query of the loop, the connection goes on, and the log has each query', async () => {
    const switches = { QUERYTAP_STRICT: '1', QUERYTAP_LOG: '1' };
    const { code, stdout, stderr } = await project().trace([...REGISTER, 'drivers/strict.js'], {
      env: { ...env, ...switches },
    });
    expect(stdout).toBe('NPlusOneError after 4\nthen 8 tags\n');
    expect(stderr.match(/ 1 row .*SELECT \* FROM users/g)).toHaveLength(4);
    expect(stderr).toMatch(/ 8 rows .*drivers\/strict.js:\d+ +SELECT \* FROM tags/);
    expect(code).toBe(0);
  });
}
