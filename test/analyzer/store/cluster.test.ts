import { expect, test } from 'vitest';
import { backfilled, useFront } from '../../support/clickhouse-server.ts';
import { createCollectorTable, derivedLoops, insertAsCollector, loopRows, loops, reportOn } from './spans.ts';

// These clusters have one server. stack/store/shards.test.ts has two.
const server = useFront();

test('every table is made on the whole cluster and replicated, and spans are sharded by trace', async () => {
  const database = await server.database();
  await database.open({ cluster: 'single', retention: 86_400 });
  const ddl = (await server.front().statements()).filter(
    (sql) => /^(CREATE|ALTER)/.test(sql) && sql.includes(database.name),
  );
  // Replication itself brings a change to a table that is the same on every node.
  const here = ddl.filter((sql) => !sql.includes('ON CLUSTER `single`'));
  expect(here.map((sql) => /^ALTER TABLE \S+\.`(\w+)`/.exec(sql)?.[1])).toEqual(['querytap_claims', 'querytap_slices']);
  const engineOf = (table: string) => /ENGINE = (.*)/.exec(ddl.find((sql) => sql.includes(`\`${table}\` ON`)))[1];

  const perShard = `('/clickhouse/tables/{shard}/{database}/{table}', '{replica}')`;
  expect(engineOf('otel_traces')).toBe(`ReplicatedMergeTree${perShard}`);
  expect(engineOf('querytap_trace_rows_local')).toBe(`ReplicatedMergeTree${perShard}`);
  expect(engineOf('querytap_spans')).toMatch(/^Distributed\('single', .*'otel_traces', cityHash64\(TraceId\)\)/);
  expect(engineOf('querytap_trace_rows')).toMatch(/^Distributed\('single', .*'querytap_trace_rows_local', TraceKey\)/);
  for (const table of ['querytap_migrations', 'querytap_claims', 'querytap_reports']) {
    expect(engineOf(table)).toMatch(/^ReplicatedMergeTree\('[^']*querytap-all[^']*', '\{shard}-\{replica}'\)/);
  }
  expect(ddl.filter((sql) => sql.startsWith('ALTER')).map((sql) => /\.`(\w+)`/.exec(sql)[1])).toEqual([
    'querytap_claims',
    'otel_traces',
    'querytap_slices',
    'querytap_trace_rows_local',
  ]);
});

test('rules run on the shards, over spans from the Collector, from us and from before, each counted once', async () => {
  const database = await server.database();
  await createCollectorTable(database);
  await insertAsCollector(database, loopRows());
  const store = await database.open({ cluster: 'doubled' });
  await backfilled(store);
  await insertAsCollector(database, loopRows());
  const body = loopRows()
    .map((row) => JSON.stringify(row))
    .join('\n');
  await store.insert({ table: store.spans.table, format: 'JSONEachRow', body });

  const before = (await server.front().statements()).length;
  // Later commands need not be told of the cluster.
  expect(await reportOn(await database.open({ use: 'read' }))).toMatchObject(loops(3));
  const statements = (await server.front().statements()).slice(before);
  expect(statements).toContainEqual(expect.stringMatching(/cluster\('doubled', view\(.*trace_rows_local.*GROUP BY/s));
});

test('a span that two shards hold counts once for a read-only user', async () => {
  const database = await server.database();
  await createCollectorTable(database);
  await insertAsCollector(database, [...loopRows(), ...loopRows()]);
  const store = await database.open({ cluster: 'doubled', url: database.url('reader') });
  expect(await store.query(`SELECT count() AS n FROM ${store.spans.table}`)).toEqual([{ n: 44 }]);
  expect(await reportOn(store)).toMatchObject(loops(2));
});

test('behind a Distributed table of spans, inserts that go straight to a shard are derived too', async () => {
  const database = await server.database();
  await createCollectorTable(database, { table: 'shard' });
  await database.run(`CREATE TABLE ${database.name}.otel_traces AS ${database.name}.shard
    ENGINE = Distributed(single, ${database.name}, shard, rand())`);
  expect(await database.open()).toMatchObject({ writable: false, hasTables: false });
  expect(database.notices).toEqual([expect.stringContaining('only with --cluster')]);

  const store = await database.open({ cluster: 'single' });
  await backfilled(store);
  await insertAsCollector(database, loopRows(), 'shard');
  await insertAsCollector(database, loopRows());
  expect(await derivedLoops(store)).toBe(2);
});

test('an unknown cluster, or another than the tables were made for, is refused', async () => {
  const database = await server.database();
  await expect(database.open({ cluster: 'prod' })).rejects.toThrow(
    'no cluster named prod. It has: doubled, sharded, single.',
  );
  expect(await database.tables()).toEqual({});
  await database.open();
  await expect(database.open({ cluster: 'single' })).rejects.toThrow('were made for one server');
});
