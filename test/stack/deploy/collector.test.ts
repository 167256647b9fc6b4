import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { reportOn } from '../../analyzer/store/spans.ts';
import { DEMO_SCHEMA } from '../../demo/schema.ts';
import { backfilled, type TestDatabase, useOwnServer } from '../../support/clickhouse-server.ts';
import { createDatabase } from '../../support/database.ts';
import { loopTrace, postSpans } from '../../support/otlp-requests.ts';
import { querytap, runNode } from '../../support/run-node.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { startServe } from '../../support/serve.ts';
import { BUILD_TIMEOUT_MS, goProgram } from '../programs/build.ts';
import { type CollectorOptions, PATIENTLY, startCollector, startJaeger } from './services.ts';

const server = useOwnServer();
let jaeger: Awaited<ReturnType<typeof startJaeger>>;
let shop: string;

beforeAll(async () => {
  await goProgram('collector');
  jaeger = await startJaeger();
  shop = await createDatabase(DEMO_SCHEMA);
}, BUILD_TIMEOUT_MS);
afterAll(() => jaeger?.stop());

async function collectorFor(database: TestDatabase, options: Partial<CollectorOptions> = {}) {
  const queue = options.queue ?? scratchFolder();
  const native = database
    .url()
    .replace('http:', 'tcp:')
    .replace(/\d+(?=\/\w+$)/, new URL(server.server().nativeUrl).port);
  const defaults = { clickhouse: native, database: database.name, jaeger: jaeger.url, queue };
  const collector = await startCollector({ ...defaults, ...options });
  onTestFinished(() => collector.stop());
  return collector;
}

async function driveDemo(url: string) {
  const env = { DATABASE_URL: shop, OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_SERVICE_NAME: 'shop' };
  const app = await runNode(['--import', '@querytap/instrumentation/register', 'demo/app.ts'], { env });
  expect(app).toMatchObject({ code: 0, stderr: '' });
}

/** Waits for the demo's three faults, with all 50 queries of the loop. */
function demoReport(...store: string[]) {
  return vi.waitFor(async () => {
    const env = { QUERYTAP_JAEGER_URL: jaeger.queryUrl };
    const { stdout, stderr } = await querytap(['report', ...store, '--format', 'json'], { env });
    expect(stderr).toBe('');
    const findings = JSON.parse(stdout).findings.toSorted((a, b) => a.rule.localeCompare(b.rule));
    expect(findings).toMatchObject([
      {
        rule: 'n-plus-one',
        service: 'shop',
        endpoints: ['GET /users'],
        queries: 50,
        origin: { file: 'test/demo/users.ts' },
      },
      { rule: 'outside-transaction', endpoints: ['POST /gifts'], origin: { file: 'test/demo/gifts.ts' } },
      { rule: 'wide-select', service: 'shop', endpoints: ['GET /orders'], origin: { file: 'test/demo/orders.ts' } },
    ]);
    return findings;
  }, PATIENTLY);
}

async function spansPerTrace(database: TestDatabase) {
  const sql = `SELECT toUInt32(uniqExact(SpanId)) AS spans FROM ${database.name}.otel_traces GROUP BY TraceId`;
  return (await database.select<{ spans: number }>(sql)).map(({ spans }) => spans);
}

test("the demo's faults are found in ClickHouse, and their links open the traces in Jaeger", async () => {
  const database = await server.database();
  const collector = await collectorFor(database);
  await backfilled(await database.open());
  await driveDemo(collector.url);
  const [loop] = await demoReport('--clickhouse', database.url('reader'));

  const [, id] = new RegExp(`^${jaeger.queryUrl}/trace/([0-9a-f]{32})`).exec(loop.examples[0].url);
  await vi.waitFor(async () => {
    const { data } = await (await fetch(`${jaeger.queryUrl}/api/traces/${id}`)).json();
    const tags = data[0].spans.map((span) => Object.fromEntries(span.tags.map(({ key, value }) => [key, value])));
    const fromOrigin = tags.filter(
      (tag) => tag['code.file.path'] === loop.origin.file && tag['code.line.number'] === loop.origin.line,
    );
    expect(fromOrigin.map((tag) => tag['db.response.returned_rows'])).toEqual(Array(50).fill(20));
    expect(data[0].spans.map((span) => span.spanID)).toContain(loop.examples[0].spanId);
  }, PATIENTLY);
});

test('with JSON attributes, they are found read-only, after a backfill, and through our views', {
  timeout: 300_000,
}, async () => {
  const database = await server.database();
  const collector = await collectorFor(database, { exporter: { json: true } });
  await driveDemo(collector.url);
  const readOnly = await demoReport('--clickhouse', database.url('reader'));

  const store = await database.open();
  expect(store.spans.attributes).toBe('json');
  await backfilled(store);
  expect(await demoReport('--clickhouse', database.url())).toEqual(readOnly);

  const later = await server.database();
  const laterCollector = await collectorFor(later, { exporter: { json: true } });
  await backfilled(await later.open());
  await driveDemo(laterCollector.url);
  await demoReport('--clickhouse', later.url());
});

test('our table of spans is the one that the exporter makes, and the exporter can write to it', async () => {
  const [theirs, ours] = [await server.database(), await server.database()];
  await collectorFor(theirs, { env: { CLICKHOUSE_TTL: '0s' } });
  await ours.open();
  const layout = async (database: TestDatabase) =>
    (await database.tables()).otel_traces.replace(database.name, '').replace(/ COMMENT '.*'$/, '');
  expect(await layout(ours)).toBe(await layout(theirs));

  // The other tests use the native protocol.
  const collector = await collectorFor(ours, { clickhouse: ours.url() });
  await postSpans(collector.url, loopTrace(10));
  await expect.poll(() => spansPerTrace(ours), PATIENTLY).toEqual([11]);
});

test("the Collector's own OTLP output gives `querytap serve` the same findings", async () => {
  const data = scratchFolder();
  const serve = await startServe(['--data', data]);
  onTestFinished(async () => void (await serve.stop()));
  const database = await server.database();
  // Its exporter for Jaeger speaks plain OTLP/HTTP, in gzipped protobuf.
  const collector = await collectorFor(database, { jaeger: serve.url });
  await driveDemo(collector.url);
  expect(await demoReport('--data', data)).toEqual(await demoReport('--clickhouse', database.url()));
});

test('spans that were acknowledged outlast a killed ClickHouse and a killed Collector', async () => {
  const database = await server.database();
  const queue = scratchFolder();
  const first = await collectorFor(database, { queue });
  await server.server().kill();
  onTestFinished(() => server.server().start());
  for (let trace = 0; trace < 20; trace++) expect((await postSpans(first.url, loopTrace(10))).status).toBe(200);
  await first.stop('SIGKILL');

  const second = await collectorFor(database, { queue, env: { CLICKHOUSE_CREATE_SCHEMA: 'false' } });
  expect((await postSpans(second.url, loopTrace(10))).status).toBe(200);
  await server.server().start();
  await expect.poll(() => spansPerTrace(database), PATIENTLY).toEqual(Array(21).fill(11));
});

test('sampling keeps whole traces, also when their spans go through different Collectors', async () => {
  const database = await server.database();
  const sampling = { files: ['sampling.yaml'], env: { SAMPLING_PERCENTAGE: '25' } };
  const [one, other] = [await collectorFor(database, sampling), await collectorFor(database, sampling)];
  const traces = Array.from({ length: 400 }, () => loopTrace(5));
  await postSpans(
    one.url,
    traces.flatMap((spans) => spans.slice(0, 2)),
  );
  await postSpans(
    other.url,
    traces.flatMap((spans) => spans.slice(2)),
  );

  await expect.poll(async () => new Set(await spansPerTrace(database)), PATIENTLY).toEqual(new Set([6]));
  // Six standard deviations to either side of 100.
  const kept = (await spansPerTrace(database)).length;
  expect(kept).toBeGreaterThan(48);
  expect(kept).toBeLessThan(152);
  const { summary } = await reportOn(await database.open({ use: 'read' }));
  expect(summary.estimated).toMatchObject({ traces: 4 * kept, queries: 20 * kept });
});

test('traces that an app has sampled are sampled further, and scale by both probabilities', async () => {
  const database = await server.database();
  const collector = await collectorFor(database, { files: ['sampling.yaml'], env: { SAMPLING_PERCENTAGE: '50' } });
  // An app kept half of the traces. Of these two, only the second has a randomness in the top quarter.
  const sampled = (randomness: string) =>
    loopTrace(5).map((span) => ({ ...span, traceState: `ot=th:8;rv:${randomness.repeat(14)}` }));
  await postSpans(collector.url, [...sampled('9'), ...sampled('e')]);
  await expect.poll(() => spansPerTrace(database), PATIENTLY).toEqual([6]);
  const { summary } = await reportOn(await database.open({ use: 'read' }));
  expect(summary).toMatchObject({ traces: 1, estimated: { traces: 4 } });
});
