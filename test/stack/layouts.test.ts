import { describe, expect, test } from 'vitest';
import { loadCapture } from '../../analyzer/src/explain/load-capture.js';
import { unpack } from '../../analyzer/src/ingest/packed-attributes.js';
import { buildReport } from '../../analyzer/src/query/build-report.js';
import { windowSince } from '../../analyzer/src/query/time-window.js';
import { serveInProcess } from '../analyzer/receive/in-process.ts';
import { CORPUS_REPORT, expectCorpusReport } from '../analyzer/store/corpus-checks.ts';
import { createCollectorTable, insertAsCollector, loopRows, loops, reportOn } from '../analyzer/store/spans.ts';
import { CORPUS } from '../corpus/index.ts';
import { corpusSpans, findingsOf, insertCorpus, WHOLE_TIME } from '../corpus/judge-corpus.ts';
import { backfilled, type TestDatabase, useFront } from '../support/clickhouse-server.ts';
import { loopTrace, postSpans } from '../support/otlp-requests.ts';
import { createClickStackTable, createSigNozTables, toSigNozRow } from './other-tables.ts';

const server = useFront();

test("ClickStack's table is read, written to, and left as it is", async () => {
  const database = await server.database();
  await createClickStackTable(database);
  const { otel_traces } = await database.tables();
  const store = await database.open({ retention: 'forever' });
  await backfilled(store);
  await insertCorpus(store);
  await expectCorpusReport(store);
  expect(await database.tables()).toMatchObject({ otel_traces });
});

describe('SigNoz', () => {
  const rows = corpusSpans().map(toSigNozRow);
  const write = (database: TestDatabase, chosen: object[]) =>
    insertAsCollector(database, chosen, 'distributed_signoz_index_v3');

  test('its table is found by itself, and gives the same report read-only and through our view', async () => {
    const database = await server.database();
    await createSigNozTables(database, { scope: true });
    await write(database, rows.slice(0, 1000));
    const reader = await database.open({ use: 'read', url: database.url('reader') });
    const store = await database.open({ cluster: 'single' });
    await backfilled(store);
    await write(database, rows.slice(1000));
    await expectCorpusReport(reader);
    await expectCorpusReport(store);
    expect(Object.keys(await database.tables())).not.toContain('otel_traces');

    const finding = CORPUS_REPORT.findings.find(
      ({ rule, statement }) => rule === 'n-plus-one' && /\$1/.test(statement),
    );
    expect(await loadCapture(reader, finding)).toMatchObject({ sql: expect.stringContaining('$1') });
    expect((await windowSince(reader, 'all')).to.getFullYear()).toBeGreaterThan(2020);
    expect((await postSpans((await serveInProcess(store)).url, loopTrace())).status).toBe(403);
  });

  test("without the instrumentation's name, as in earlier releases, only queries that were recorded twice differ", async () => {
    const database = await server.database();
    await createSigNozTables(database);
    await write(database, rows);
    const report = await buildReport(await database.open({ use: 'read' }), WHOLE_TIME);
    const recordsSql = ({ attributes }) =>
      unpack(attributes).some(([key]) => /^db\.(statement|query\.text)$/.test(key));
    const cases = CORPUS.filter(
      ({ name, spans }) =>
        name.startsWith('recorded') ||
        new Set(
          spans
            .filter(recordsSql)
            .map(({ scope }) => scope.name)
            .filter((scope) => scope !== '@querytap/instrumentation'),
        ).size < 2,
    );
    const brief = (source) =>
      cases.map((each) => [each.name, findingsOf(each, source).map(({ rule, queries }) => [rule, queries])]);
    expect(cases.length).toBeGreaterThan(CORPUS.length * 0.9);
    expect(brief(report)).toEqual(brief(CORPUS_REPORT));
  });
});

describe('spans that no view of ours can follow', () => {
  async function behind(definition: string) {
    const database = await server.database();
    await createCollectorTable(database, { table: 'all_spans' });
    await database.run(`CREATE ${definition.replaceAll('DB', database.name)}`);
    await insertAsCollector(database, loopRows(), 'all_spans');
    return database;
  }
  const VIEW = 'VIEW DB.otel_traces AS SELECT * EXCEPT (`Links.SpanId`) FROM DB.all_spans';

  test.each([
    ['a view', VIEW, undefined],
    ['a view in a cluster', VIEW, 'single'],
    ['a Merge table', "TABLE DB.otel_traces AS DB.all_spans ENGINE = Merge(DB, '^all_')", undefined],
  ])('in %s all reach the report, and the schedule has its tables', async (_, definition, cluster) => {
    const database = await behind(definition);
    const store = await database.open({ cluster });
    expect(database.notices).toEqual([expect.stringMatching(/does not hold its spans itself.*whole but slower/)]);
    expect(store).toMatchObject({ writable: true, hasTables: true, spans: { readOnly: true } });
    await insertAsCollector(database, loopRows(), 'all_spans');
    expect(await reportOn(store)).toMatchObject(loops(2));
    expect(Object.keys(await database.tables()).join()).not.toContain('trace_rows');
  });

  test('are followed once a table takes the place of the view', async () => {
    const database = await behind(VIEW);
    await database.open();
    await database.run(`DROP VIEW ${database.name}.otel_traces`);
    await database.run(`RENAME TABLE ${database.name}.all_spans TO ${database.name}.otel_traces`);
    const store = await database.open();
    await backfilled(store);
    await insertAsCollector(database, loopRows());
    expect(await reportOn(store)).toMatchObject(loops(2));
  });

  test('because ours was dropped still reach the report, and the next start derives them', async () => {
    const database = await server.database();
    await backfilled(await database.open());
    await insertAsCollector(database, loopRows());
    await database.run(`DROP VIEW ${database.name}.querytap_trace_rows_v3_mv`);
    await insertAsCollector(database, loopRows());
    expect(await reportOn(await database.open({ use: 'read' }))).toMatchObject(loops(2));

    await backfilled(await database.open());
    await insertAsCollector(database, loopRows());
    const reader = await database.open({ use: 'read' });
    expect(reader.derivedComplete).toBe(true);
    expect(await reportOn(reader)).toMatchObject(loops(3));
  });
});
