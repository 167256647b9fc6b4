import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { insertSpans } from '../../../analyzer/src/ingest/insert-spans.js';
import { buildReport } from '../../../analyzer/src/query/build-report.js';
import { TRACE_ROWS } from '../../../analyzer/src/store/schema/formats/trace-rows.js';
import { spanColumns } from '../../../analyzer/src/store/schema/span-columns.js';
import { HOUR, insertAsCollector, loopRows, loops, reportOn } from '../../analyzer/store/spans.ts';
import { CORPUS_START_MS, TraceBuilder, times } from '../../corpus/case.ts';
import { WHOLE_TIME } from '../../corpus/judge-corpus.ts';
import { backfilled, type TestDatabase, useFront } from '../../support/clickhouse-server.ts';

const server = useFront();

/** The tables and the view of format 1, as ClickHouse printed them from a store that the release made. */
const FORMAT_1: string[] = JSON.parse(
  gunzipSync(readFileSync(new URL('../../release/kept/format-1-definitions.json.gz', import.meta.url))).toString(),
);

async function formatOne(on = server): Promise<TestDatabase> {
  const database = await on.database();
  await database.run(`CREATE DATABASE ${database.name}`);
  for (const definition of FORMAT_1) await database.run(definition.replaceAll('format_1.', `${database.name}.`));
  const steps = ['started', 'applied', 'backfilled'].map((Step) => ({ Version: 1, Step }));
  await database.insert(`${database.name}.querytap_migrations`, steps);
  return database;
}

const tablesOf = async (database: TestDatabase) => Object.keys(await database.tables());
const upgraded = (database: TestDatabase) =>
  expect.poll(() => tablesOf(database), { timeout: 100_000 }).not.toContain('querytap_span_rows');

test('a store of format 1 is upgraded while the Collector keeps inserting, and loses no span', async () => {
  const database = await formatOne();
  await insertAsCollector(
    database,
    [3, 2].flatMap((hours) => loopRows({ at: Date.now() - hours * HOUR })),
  );
  let [inserted, inserting] = [2, true];
  const collector = (async () => {
    for (; inserting; inserted++) await insertAsCollector(database, loopRows());
  })();
  const store = await database.open({ backfillPauseMs: 1000 });
  await upgraded(database).finally(() => {
    inserting = false;
  });
  await collector;
  expect(inserted).toBeGreaterThan(4);
  expect(await reportOn(store)).toMatchObject(loops(inserted));

  const fresh = await server.database();
  await fresh.open();
  expect(await tablesOf(database)).toEqual(await tablesOf(fresh));
  const drops = (await server.front().statements()).filter((sql) => sql.startsWith('DROP'));
  expect(new Set(drops.map((sql) => sql.split(' ').at(-1)))).toEqual(new Set(['SYNC']));
});

test('an upgrade that dies at each statement in turn is finished, and reports are whole all along', async () => {
  const database = await formatOne();
  let deaths = 0;
  for (; ; deaths++) {
    await insertAsCollector(database, loopRows());
    await server.front().setFault({ kind: 'failing', matching: '^(CREATE|INSERT|ALTER|DROP)', after: deaths });
    const survived = await database.open({ use: 'write' }).catch(() => false);
    await server.front().setFault();
    if (survived) break;
  }
  expect(deaths).toBeGreaterThan(5);
  expect(await reportOn(await database.open({ use: 'read' }))).toMatchObject(loops(deaths + 1));
  const store = await database.open();
  await upgraded(database);
  expect(await reportOn(store)).toMatchObject(loops(deaths + 1));
});

test('findings keep their ids and figures where format 1 has outlived the spans', async () => {
  const t = new TraceBuilder('outlived', CORPUS_START_MS);
  const timed = { 'querytap.time.wait_ms': 0.5, 'querytap.time.execute_ms': 1.25, 'querytap.orm': 'knex' };
  t.query('SELECT * FROM users', { rows: 6, line: 40 });
  times(6, (n) => t.query('SELECT * FROM items WHERE owner_id = $1', { values: [n], attributes: timed }));
  times(3, () => t.query('SELECT * FROM settings', { line: 50 }));
  times(6, (n) =>
    t.query('SELECT * FROM pages ORDER BY id LIMIT $1 OFFSET $2', { values: [10, n * 10], rows: 10, line: 60 }),
  );
  t.query('SELECT * FROM files', {
    bytes: 900_000,
    line: 70,
    attributes: { 'querytap.response.heaviest': '[{"name":"body","type":"text","bytes":9}]' },
  });
  const other = new TraceBuilder('outlived too', CORPUS_START_MS + HOUR);
  times(7, (n) => other.foreign(`SELECT * FROM tags WHERE id = ${n}`));
  const spans = [...t.finish(), ...other.finish()];

  const kept = await (await server.database()).open();
  await insertSpans(kept, spans);
  const expected = await buildReport(kept, WHOLE_TIME);
  expect(expected.findings).toHaveLength(4);

  const database = await formatOne();
  const reader = await database.open({ use: 'read', url: database.url('reader') });
  await insertSpans(await database.open({ use: 'read' }), spans);
  await database.run(`TRUNCATE TABLE ${database.name}.otel_traces`);
  expect(reader.hasTables).toBe(true);
  expect(await buildReport(reader, WHOLE_TIME)).toEqual(expected);
  const store = await database.open();
  await backfilled(store);
  expect(await buildReport(store, WHOLE_TIME)).toEqual(expected);
});

test('a store of format 2 gains the weights of the spans that it has, and keeps the rows that outlived theirs', async () => {
  const database = await server.database();
  const made = await database.open({ use: 'serve' });
  await backfilled(made);
  await made.close();
  const own = (name: string): string => `${database.name}.querytap_${name}`;
  const spans = spanColumns({ table: `${database.name}.otel_traces`, attributes: 'map', withoutTraceState: true });
  await database.run(`DROP VIEW ${own('trace_rows_v3_mv')}`);
  await database.run(
    `CREATE MATERIALIZED VIEW ${own('trace_rows_mv')} TO ${own('trace_rows')} AS ${TRACE_ROWS.select(spans)}`,
  );
  await database.run(`ALTER TABLE ${own('migrations')} DELETE WHERE Version = 3 SETTINGS mutations_sync = 1`);
  const sampled = () => loopRows().map((row) => ({ ...row, TraceState: 'ot=th:c' }));
  await insertAsCollector(database, loopRows());
  await database.run(`TRUNCATE TABLE ${database.name}.otel_traces`);
  await insertAsCollector(database, [...loopRows(), ...sampled()]);
  const whole = (traces: number, estimated: number) => ({
    ...loops(traces),
    summary: { ...loops(traces).summary, estimated: { traces: estimated } },
  });

  expect(await reportOn(await database.open({ use: 'read', url: database.url('reader') }))).toMatchObject(whole(3, 6));
  const store = await database.open();
  await backfilled(store);
  await insertAsCollector(database, sampled());
  expect(await reportOn(store)).toMatchObject(whole(4, 10));
  expect(await tablesOf(database)).not.toContain('querytap_trace_rows_mv');
  // Only the trace that was sampled under format 2 was derived a second time.
  expect(await database.select(`SELECT count() AS n FROM ${own('trace_rows')}`)).toEqual([{ n: 55 }]);
});

describe('with the grants that format 1 asked for', () => {
  const rights = 'SELECT, INSERT, CREATE DATABASE, CREATE TABLE, CREATE VIEW, ALTER TTL';
  const restricted = useFront({ grants: [`GRANT ${rights} ON querytap_test_*.*`, 'GRANT TABLE ENGINE ON *'] });

  test('the upgrade works, and leaves the old table with its view', async () => {
    const database = await formatOne(restricted);
    await insertAsCollector(database, loopRows());
    const store = await database.open();
    await expect.poll(() => database.notices.join(), { timeout: 60_000 }).toMatch(/no longer needed.*grant DROP/);
    await insertAsCollector(database, loopRows());
    expect(store).toMatchObject({ writable: true, derivedComplete: true });
    expect(await reportOn(store)).toMatchObject(loops(2));
    expect(await tablesOf(database)).toEqual(expect.arrayContaining(['querytap_span_rows', 'querytap_span_rows_mv']));
  });
});
