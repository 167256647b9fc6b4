import { describe, expect, onTestFinished, test } from 'vitest';
import { insertSpans } from '../../../analyzer/src/ingest/insert-spans.js';
import { SliceJudge } from '../../../analyzer/src/query/keep-judging.js';
import {
  expectCorpusFromVerdicts,
  expectCorpusReport,
  insertManySuspects,
} from '../../analyzer/store/corpus-checks.ts';
import { createCollectorTable, insertAsCollector, loopRows, loops, reportOn } from '../../analyzer/store/spans.ts';
import { corpusSpans, WHOLE_TIME } from '../../corpus/judge-corpus.ts';
import { REPLICATED_DATABASE } from '../../support/clickhouse/on-cluster.ts';
import { backfilled, type TestDatabase, testDatabase, useFront } from '../../support/clickhouse-server.ts';
import { querytap } from '../../support/run-node.ts';
import { startServe } from '../../support/serve.ts';

const server = useFront({
  shards: 2,
  timeZone: 'Asia/Kathmandu',
  profiles: {
    lenient: { settings: { skip_unavailable_shards: 1, prefer_global_in_and_join: 1 } },
    old_analyzer: { settings: { enable_analyzer: 0, readonly: 1 } },
  },
});
const cluster = 'sharded';

/** The database as each server has it. */
const shardsOf = ({ name }: TestDatabase) =>
  server.front().servers.map(({ url }) => testDatabase(url, undefined, name));

async function withSpansTables(name?: string) {
  const database = await server.database(name);
  const shards = shardsOf(database);
  for (const shard of shards) await createCollectorTable(shard);
  return { database, shards };
}

const rowsOn = (shards: TestDatabase[], table: string) =>
  Promise.all(
    shards.map(async (shard) => (await shard.select(`SELECT count() AS n FROM ${shard.name}.${table}`))[0].n),
  );

test('traces whose spans lie on different shards are judged whole, however they are read', async () => {
  const { database, shards } = await withSpansTables();
  const spans = corpusSpans();
  const nodes = await Promise.all(shards.map((shard) => shard.open({ use: 'read' })));
  const scatter = (chosen: typeof spans) =>
    Promise.all(
      nodes.map((node, at) =>
        insertSpans(
          node,
          chosen.filter((_, index) => index % 2 === at),
        ),
      ),
    );

  // A third of the spans are there before querytap, and the rest pass through its view on either shard.
  await scatter(spans.filter((_, index) => index % 3 === 0));
  await backfilled(await database.open({ cluster }));
  await scatter(spans.filter((_, index) => index % 3 > 0));
  expect(Math.min(...(await rowsOn(shards, 'querytap_trace_rows_local')))).toBeGreaterThan(spans.length / 10);

  for (const user of ['lenient', 'old_analyzer']) {
    const store = await database.open({ use: 'read', url: database.url(user) });
    expect(store.derivedComplete).toBe(true);
    await expectCorpusReport(store);
    await expectCorpusReport(Object.assign(store, { derivedComplete: false }));
  }
  await expectCorpusFromVerdicts(await database.open());
  await expectCorpusReport(await database.open({ use: 'read', url: database.url('old_analyzer') }));
});

test('more suspects than one parameter can name are all judged', async () => {
  const database = await server.database();
  const store = await database.open({ cluster });
  await backfilled(store);
  const traces = await insertManySuspects(database, 'querytap_spans');
  expect(await reportOn(store)).toMatchObject({ summary: { traces: traces + 1 }, findings: [{ traces }] });
});

test('the commands and the pages work, and fail rather than come out short while a shard is down', async () => {
  const { database, shards } = await withSpansTables();
  const traces = Array.from({ length: 12 }, () => loopRows());
  for (const [at, rows] of traces.entries()) await insertAsCollector(shards[at % 2], rows);
  await backfilled(await database.open({ cluster }));
  const serve = await startServe(['--clickhouse', database.url()]);
  onTestFinished(async () => void (await serve.stop()));
  const report = () => querytap(['report', '--clickhouse', database.url('lenient'), '--format', 'json']);

  const whole = JSON.parse((await report()).stdout);
  expect(whole).toMatchObject(loops(12));
  const [[{ TraceId }]] = traces;
  const trace = await querytap(['trace', TraceId, '--clickhouse', database.url('reader')]);
  expect(trace).toMatchObject({ code: 0, stdout: expect.stringContaining('src/users.ts:42') });
  for (const path of ['/', `/findings/${whole.findings[0].id}`, `/traces/${TraceId}`, '/statements', '/endpoints']) {
    expect(await (await fetch(serve.url + path)).text(), path).toMatch(/FROM items|GET \/users/);
  }

  const [, second] = server.front().servers;
  await second.kill();
  onTestFinished(() => second.start());
  expect(await report()).toMatchObject({
    code: 3,
    stdout: '',
    stderr: expect.stringMatching(/A shard cannot be reached/),
  });
  for (const path of ['/api/report', '/']) expect((await fetch(serve.url + path)).status, path).toBe(503);

  // The other shard goes on taking spans in, and keeps this one's rows for it.
  await insertAsCollector(shards[0], Array.from({ length: 30 }, () => loopRows()).flat());
  const sends = (change: string) =>
    shards[0].run(`SYSTEM ${change} DISTRIBUTED SENDS ${database.name}.querytap_trace_rows`);
  await sends('STOP');
  await second.start();
  expect(JSON.parse((await report()).stdout).notices).toMatchObject([{ code: 'shard-behind' }]);
  await sends('START');
  expect(JSON.parse((await report()).stdout)).toMatchObject({ ...loops(42), notices: [] });
});

test("reading one shard's table without --cluster is pointed out, unless no other shard has such a table", async () => {
  const { database } = await withSpansTables();
  await database.open({ use: 'read' });
  expect(database.notices).toEqual([expect.stringMatching(/only this shard's otel_traces.*add --cluster sharded/)]);

  const alone = await server.database();
  await createCollectorTable(alone);
  await alone.open({ use: 'read' });
  expect(alone.notices).toEqual([]);
});

// The library cannot have such a database. The front refuses what ClickHouse's source says that one refuses.
describe.each([
  { shards: 2, server },
  { shards: 1, server: useFront() },
])('a Replicated database of $shards shards', ({ shards: count, server }) => {
  test('gets replicated tables without --cluster, takes claims, and gives whole reports', async () => {
    const database = await server.database(REPLICATED_DATABASE);
    const shards = server.front().servers.map(({ url }) => testDatabase(url, undefined, database.name));
    for (const shard of shards) {
      await createCollectorTable(shard);
      await insertAsCollector(shard, loopRows());
    }
    expect(await reportOn(await database.open({ use: 'read' }))).toMatchObject(loops(count));

    const store = await database.open({ retention: 86_400 });
    expect(database.notices).toEqual([]);
    const created = (await server.front().statements()).filter((sql) => /^CREATE.*`sharded`\..*MergeTree/s.test(sql));
    expect(created.length).toBeGreaterThan(5);
    for (const sql of created) expect(sql).toMatch(/ENGINE = Replicated\w*MergeTree(\(Run\))?\n/);
    await backfilled(store);
    for (const shard of shards) await insertAsCollector(shard, loopRows());

    // Each replica of the analyzer may reach another node.
    const replicas = await Promise.all([store, ...shards.slice(1).map((shard) => shard.open({ use: 'read' }))]);
    for (const key of ['first', 'second', 'third']) {
      const won = await Promise.all([...replicas, store].map((replica) => replica.claim(key, 60_000)));
      expect(won.filter(Boolean)).toHaveLength(1);
    }
    expect(await new SliceJudge(store, { ...WHOLE_TIME.config, settleMs: 0 }).catchUp()).toBeGreaterThan(0);
    for (const replica of replicas) expect(await reportOn(replica)).toMatchObject(loops(2 * count));
    await store.command(`ALTER TABLE ${store.tableToAlter('slices')} DELETE WHERE Judge = 'another'`);
  });
});
