import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseServerAddress } from '../../../analyzer/src/store/remote/server-address.js';
import { ServerConnection } from '../../../analyzer/src/store/remote/server-connection.js';
import { useFront } from '../../support/clickhouse-server.ts';
import { serveInProcess } from '../receive/in-process.ts';

const MANY = 'numbers(1000000)';
const ROWS = `SELECT number FROM ${MANY}`;

/** For each limit that can end a statement early: its setting, its mode, and a statement that reaches it. */
const LIMITS = {
  rows_read: ['max_rows_to_read', 'read_overflow_mode', `SELECT sum(number) FROM ${MANY}`],
  result: ['max_result_rows', 'result_overflow_mode', ROWS],
  groups: ['max_rows_to_group_by', 'group_by_overflow_mode', `SELECT count() FROM (${ROWS} GROUP BY number)`],
  sorted: ['max_rows_to_sort', 'sort_overflow_mode', `${ROWS} ORDER BY -number`],
  set: ['max_rows_in_set', 'set_overflow_mode', `SELECT 999999 IN (${ROWS})`],
  distinct: ['max_rows_in_distinct', 'distinct_overflow_mode', `SELECT count() FROM (SELECT DISTINCT * FROM ${MANY})`],
};

const server = useFront({
  profiles: {
    ...Object.fromEntries(
      Object.entries(LIMITS).map(([name, [limit, mode]]) => [name, { settings: { [limit]: 5000, [mode]: 'break' } }]),
    ),
    constrained: {
      settings: { max_threads: 1, max_block_size: 1000, async_insert: 1, max_partitions_per_insert_block: 50 },
      constraints: {
        max_threads: '<max>1</max>',
        max_block_size: '<min>1000</min>',
        async_insert: '<const/>',
        max_partitions_per_insert_block: '<min>1</min>',
        http_headers_progress_interval_ms: '<disallowed>20000</disallowed>',
      },
    },
    odd: {
      settings: {
        limit: 1,
        offset: 1,
        use_query_cache: 1,
        join_use_nulls: 1,
        aggregate_functions_null_for_empty: 1,
        empty_result_for_aggregation_by_empty_set: 1,
        enable_analyzer: 0,
      },
    },
    locked: { settings: { readonly: 1, max_result_rows: 5000, result_overflow_mode: 'break' } },
    locked_by_constraint: { settings: { limit: 100 }, constraints: { limit: '<const/>' } },
    locked_without_limit: { settings: { readonly: 1, result_overflow_mode: 'break', timeout_overflow_mode: 'break' } },
    locked_with_room: { settings: { readonly: 1, max_result_rows: 5000, max_execution_time: 600 } },
  },
});

async function connect(url: string) {
  const connection = await ServerConnection.open(parseServerAddress(url), { notify() {} });
  onTestFinished(() => connection.close());
  return connection;
}

const connectAs = async (user: string, options = '') => connect((await server.database()).url(user) + options);

describe("a user's profile", () => {
  test.each(Object.entries(LIMITS))('cannot cut a result short at its limit on %s', async (user, [, , sql]) => {
    await expect((await connectAs(user)).query(sql)).rejects.toThrow(/TOO_MANY_ROWS|SET_SIZE_LIMIT_EXCEEDED/);
  });

  test.each([
    ['locked', "result_overflow_mode = 'throw'"],
    ['locked_by_constraint', 'limit = 0'],
  ])('that would do so, and cannot be overruled, is refused with the remedy (%s)', async (user, setting) => {
    await expect((await connectAs(user)).query('SELECT 1')).rejects.toMatchObject({
      exitCode: 3,
      message: expect.stringContaining(`ALTER USER … SETTINGS ${setting}`),
    });
  });

  test.each(['locked_without_limit', 'locked_with_room'])('that cuts nothing short is fine (%s)', async (user) => {
    expect(await (await connectAs(user)).query('SELECT 1 AS one')).toEqual([{ one: 1 }]);
  });

  test('does not change what a statement means', async () => {
    const rows = await (await connectAs('odd')).query(
      `SELECT number, other, (SELECT sum(number) FROM numbers(0)) AS none, getSetting('enable_analyzer') AS analyzer
       FROM numbers(2) AS left LEFT JOIN (SELECT toUInt64(1) AS other) AS right ON number = other ORDER BY number`,
    );
    expect(rows).toEqual([0, 1].map((number) => ({ number, other: number, none: 0, analyzer: true })));
  });

  test('keeps the settings that it constrains, and takes our other hints', async () => {
    const database = await server.database();
    const connection = await connect(database.url('constrained'));
    const hints = { max_threads: 2, max_block_size: 7, max_parser_depth: 999 };
    const values = Object.keys(hints).map((name) => `getSetting('${name}') AS ${name}`);
    expect(await connection.query(`SELECT ${values}`, {}, hints)).toEqual([
      { max_threads: 1, max_block_size: 1000, max_parser_depth: 999 },
    ]);

    const table = `default.${database.name}`;
    await connection.command(`CREATE TABLE ${table} (n UInt8) ENGINE = MergeTree ORDER BY n`);
    await connection.insert({ table, format: 'CSV', body: '1\n2' });
    expect(await connection.query(`SELECT n FROM ${table}`)).toEqual([{ n: 1 }, { n: 2 }]);
  });
});

describe('behind a load balancer that cuts silent connections', () => {
  const slowly = (ending: string) => `SELECT sum(sleepEachRow(0.05)) + ${ending} AS n FROM numbers(60)`;
  const impatient = async () => {
    const connection = await connectAs('writer', '?ch_http_headers_progress_interval_ms=100&ch_max_block_size=1');
    await server.front().setFault({ kind: 'impatient', idleMs: 2000 });
    return connection;
  };

  test('long statements finish, where a silent one is cut', async () => {
    const connection = await impatient();
    const [rows] = await Promise.all([
      connection.query(slowly('1')),
      connection.command(`INSERT INTO FUNCTION null('n UInt64') ${slowly('1')}`),
      expect(connection.command(slowly('1'), {}, { send_progress_in_http_headers: 0 })).rejects.toThrow('hang up'),
    ]);
    expect(rows).toEqual([{ n: 1 }]);
  });

  test('a statement that fails after its status was sent still fails', async () => {
    const connection = await impatient();
    const sql = slowly('throwIf(count() > 0)');
    const reason = 'FUNCTION_THROW_IF_VALUE_IS_NON_ZERO';
    await Promise.all([
      expect(connection.query(sql)).rejects.toMatchObject({ reason }),
      expect(connection.command(`INSERT INTO FUNCTION null('n UInt64') ${sql}`)).rejects.toMatchObject({ reason }),
    ]);
  });
});

test('a query that fails after its first rows gives the error, and no rows', async () => {
  const sql = 'SELECT number, throwIf(number = 400000) FROM numbers(500000)';
  await expect((await connectAs('reader')).query(sql)).rejects.toThrow('FUNCTION_THROW_IF_VALUE_IS_NON_ZERO');
});

test('more long reports than there are sockets leave `serve` ready', async () => {
  const store = await (await server.database()).open({ use: 'write' });
  const { url } = await serveInProcess(store);
  await server.front().setFault({ kind: 'slow', matching: 'a long report' });
  const reports = Array.from({ length: 25 }, () => store.query("SELECT 'a long report'"));
  await expect.poll(async () => (await fetch(`${url}/readyz`)).status, { timeout: 30_000 }).toBe(200);
  await server.front().setFault();
  await Promise.all(reports);
});

test.each([
  ['23.12.6.19', false],
  ['24.3.18.7', false],
  ['24.8.1.1', true],
  ['24.10.1.1', true],
])('version %s is accepted: %s', async (version, accepted) => {
  const greeting = JSON.stringify({ meta: [], data: [{ version, profile: [['readonly', '0']] }] });
  const web = createServer((_request, response) => response.end(greeting));
  await once(web.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void web.close());
  const connecting = connect(`http://127.0.0.1:${web.address().port}`);
  if (accepted) await expect(connecting).resolves.toBeInstanceOf(ServerConnection);
  else await expect(connecting).rejects.toThrow(`is version ${version}, and querytap needs 24.8 or later`);
});
