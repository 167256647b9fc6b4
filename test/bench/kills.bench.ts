// Kills a shard, an analyzer replica and the Collector in turn, while spans arrive through both ways in. Every span
// that was acknowledged must be reported once, and no report may succeed while a shard is down. It needs Go.
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Service, startCollector } from '../stack/deploy/services.ts';
import { startClickHouseFront } from '../support/clickhouse-front.ts';
import { loopTrace, postSpans } from '../support/otlp-requests.ts';
import { querytap } from '../support/run-node.ts';
import { type Serving, startServe } from '../support/serve.ts';

const KILLS = Number(process.env.KILLS ?? 100);
const QUERIES = 10;
const TRACES_A_REQUEST = 10;
const PAUSE_MS = 200;
/** Traces start up to this long ago, so that many arrive after their time has been judged. */
const LATENESS_MS = 15 * 60_000;
/** How long a shard may take to crash after its peer was killed. */
const CRASH_MS = 10_000;
const DRAIN_MS = 5 * 60_000;

interface Counts {
  readonly spans: number;
  readonly traces: number;
  readonly loopQueries: number;
}

const front = await startClickHouseFront({ shards: 2 });
const clickhouse = `${front.url}/otel`;
const queue = await mkdtemp(join(tmpdir(), 'querytap-kills-'));
const jaeger = createServer((request, response) => request.resume().on('end', () => response.end()));
await once(jaeger.listen(0, '127.0.0.1'), 'listening');

/** It writes to one shard's own table, and to the other's after each kill. */
const startWriter = (turn: number): Promise<Service> =>
  startCollector({
    clickhouse: front.servers[turn % 2]?.nativeUrl ?? '',
    database: 'otel',
    jaeger: `http://127.0.0.1:${(jaeger.address() as AddressInfo).port}`,
    queue,
    env: { CLICKHOUSE_CREATE_SCHEMA: 'false' },
  });
const replicas = [await startReplica(), await startReplica()];
let collector = await startWriter(0);

const tally = { acknowledged: 0, sentAgain: 0, asked: 0, failedClearly: 0 };
const done = new AbortController();
try {
  // From here on, reports read the derived tables.
  while (!(await ask("SELECT 1 FROM otel.querytap_migrations WHERE Step = 'backfilled'"))) await sleep(1000);
  const ways = [() => collector.url, () => collector.url, () => replicas[0]?.url, () => replicas[1]?.url];
  const senders = ways.map(send);
  for (let kill = 0; kill < KILLS; kill++) {
    await sleep(500 + Math.random() * 1500);
    await reviveShards();
    await [killShard, killReplica, killCollector][kill % 3]?.(Math.floor(kill / 3));
  }
  done.abort();
  await sleep(CRASH_MS);
  await reviveShards();
  await Promise.all(senders);
  await printResult();
} finally {
  done.abort();
  await Promise.all([collector, ...replicas].map((service) => service.stop('SIGKILL')));
  await Promise.all([front.stop(), rm(queue, { recursive: true, force: true })]);
  jaeger.close();
}

/** As an exporter does, it sends a request again until that is acknowledged. */
async function send(url: () => string | undefined): Promise<void> {
  const acknowledges = (spans: unknown[]): Promise<boolean> =>
    postSpans(url() ?? '', spans, { encoding: 'protobuf' }).then(
      async (response) => (await response.arrayBuffer()) && response.ok,
      () => false,
    );
  while (!done.signal.aborted) {
    const start = (): number => Math.round(Date.now() - 1000 - Math.random() * LATENESS_MS);
    const spans = Array.from({ length: TRACES_A_REQUEST }, () => loopTrace(QUERIES, start())).flat();
    while (!(await acknowledges(spans))) {
      tally.sentAgain++;
      await sleep(PAUSE_MS);
    }
    tally.acknowledged += TRACES_A_REQUEST;
    await sleep(PAUSE_MS);
  }
}

/** Starts those that crashed. */
async function reviveShards(): Promise<void> {
  await Promise.all(front.servers.map((shard) => shard.start()));
}

/** `serve` does not start without ClickHouse. */
async function startReplica(): Promise<Serving> {
  const start = (): Promise<Serving> => startServe(['--clickhouse', clickhouse, '--cluster', 'sharded']);
  return start().catch(() => reviveShards().then(start));
}

async function killShard(turn: number): Promise<void> {
  const shard = front.servers[turn % 2];
  await shard?.kill();
  const [command, response] = await Promise.all([
    querytap(['report', '--clickhouse', clickhouse]),
    fetch(`${replicas[0]?.url}/api/report`),
  ]);
  tally.asked += 2;
  if (command.code === 3 && !command.stdout && /cannot be reached/.test(command.stderr)) tally.failedClearly++;
  else console.error(`With a shard down, the command ended with ${command.code}: ${command.stderr}`);
  const answer = await response.text();
  if (response.status === 503 && /cannot be reached/.test(answer)) tally.failedClearly++;
  else console.error(`With a shard down, the server answered ${response.status}: ${answer.slice(0, 500)}`);
  await shard?.start();
}

async function killReplica(turn: number): Promise<void> {
  await replicas[turn % 2]?.stop('SIGKILL');
  replicas[turn % 2] = await startReplica();
}

async function killCollector(turn: number): Promise<void> {
  await collector.stop('SIGKILL');
  collector = await startWriter(turn + 1);
}

async function ask(sql: string): Promise<string> {
  return (await (await fetch(front.url, { method: 'POST', body: sql })).text()).trim();
}

async function reported(): Promise<Counts> {
  const { stdout, stderr } = await querytap(['report', '--clickhouse', clickhouse, '--format', 'json']);
  if (!stdout) throw new Error(stderr);
  const { summary, findings } = JSON.parse(stdout);
  return { spans: summary.spans, traces: summary.traces, loopQueries: findings[0]?.queries ?? 0 };
}

async function printResult(): Promise<void> {
  const traces = tally.acknowledged;
  const expected: Counts = { spans: traces * (QUERIES + 1), traces, loopQueries: traces * QUERIES };
  // The Collector's queue, and those between the shards, may still hold spans.
  const deadline = Date.now() + DRAIN_MS;
  while ((await reported()).spans < expected.spans && Date.now() < deadline) await sleep(2000);
  const counts = await reported();
  const stored = Number(await ask('SELECT count() FROM otel.querytap_spans'));

  const crashes = front.servers.reduce((sum, shard) => sum + shard.crashes, 0);
  const rows: [string, number, number][] = [
    ['Spans', expected.spans, counts.spans],
    ['Traces', expected.traces, counts.traces],
    ["The loop's queries", expected.loopQueries, counts.loopQueries],
    ['Reports that failed clearly while a shard was down', tally.asked, tally.failedClearly],
  ];
  console.log(
    `${KILLS} kills, ${crashes} crashes of ClickHouse, ${tally.sentAgain} requests sent again, ${stored - expected.spans} spans stored twice\n`,
  );
  console.log('| Measure | Expected | Found |\n|---|--:|--:|');
  for (const row of rows) console.log(`| ${row.join(' | ')} |`);
  if (rows.some(([, wanted, found]) => wanted !== found)) process.exitCode = 1;
}
