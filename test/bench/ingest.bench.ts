import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { INSERT_BYTES, insertRows } from '../../analyzer/dist/ingest/insert-spans.js';
import { decodeProtobufRequest } from '../../analyzer/dist/ingest/otlp/protobuf.js';
import { NATIVE } from '../../analyzer/dist/ingest/rows/native-batch.js';
import type { Span } from '../../analyzer/dist/ingest/span.js';
import { openTemporaryStore } from '../../analyzer/dist/store/open-store.js';
import { ENCODINGS } from '../support/otlp-requests.ts';
import { startServe } from '../support/serve.ts';
import { BATCH_SPANS, exportedBatch } from './ingest/exported-batch.ts';

const TARGET = 50_000;
/** An SDK has one request under way at a time, so this is a fleet of as many processes. */
const SENDERS = 96;
const REQUESTS = Math.ceil(Number(process.argv[2] ?? 500_000) / BATCH_SPANS);
const SPANS = REQUESTS * BATCH_SPANS;

interface Measured {
  readonly seconds: number;
  readonly cpuSeconds: number;
}

// Every request is made beforehand and has spans of its own, so the senders cost little and nothing repeats.
const BODIES = { json: [] as Buffer[], protobuf: [] as Buffer[] };
for (let index = 0; index < REQUESTS; index++) {
  const exported = exportedBatch(index);
  BODIES.json.push(ENCODINGS.json.encode(exported));
  BODIES.protobuf.push(ENCODINGS.protobuf.encode(exported));
}

/** Like an exporter, it sends again when it is told to. */
async function post(url: string, type: string, body: Buffer): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    const sending = request(`${url}/v1/traces`, { method: 'POST', headers: { 'content-type': type } });
    const [response] = await once(sending.end(body), 'response');
    await once(response.resume(), 'end');
    if (response.statusCode === 200) return;
    const seconds = Number(response.headers['retry-after']);
    if (!seconds || attempt === 30) throw new Error(`querytap answered ${response.statusCode}`);
    await sleep(seconds * 1000);
  }
}

async function measureServe(encoding: keyof typeof ENCODINGS): Promise<Measured> {
  const { type } = ENCODINGS[encoding];
  const data = mkdtempSync(join(tmpdir(), 'querytap-bench-'));
  const server = await startServe(['--data', data]);
  try {
    const before = cpuOf(server.running.child.pid);
    const start = performance.now();
    const unsent = BODIES[encoding].values();
    const send = async (): Promise<void> => {
      for (const body of unsent) await post(server.url, type, body);
    };
    await Promise.all(Array.from({ length: SENDERS }, send));
    const measured = {
      seconds: (performance.now() - start) / 1000,
      cpuSeconds: cpuOf(server.running.child.pid) - before,
    };
    const response = await fetch(`${server.url}/api/report?since=all`);
    const { summary } = (await response.json()) as { summary: { spans: number } };
    if (summary.spans !== SPANS) throw new Error(`Sent ${SPANS} spans, and found ${summary.spans}`);
    return measured;
  } finally {
    await server.stop();
    rmSync(data, { recursive: true });
  }
}

/** The same rows, ready in ClickHouse's binary format, inserted into the same tables with no HTTP and no decoding. */
async function measureBareInsert(): Promise<Measured> {
  const inserts: Buffer[] = [];
  let batch = NATIVE.createBatch();
  for (const body of BODIES.protobuf) {
    if (batch.size >= INSERT_BYTES) {
      inserts.push(batch.encode());
      batch = NATIVE.createBatch();
    }
    for (const span of decodeProtobufRequest(body)) batch.add(span as Span);
  }
  inserts.push(batch.encode());
  const store = await openTemporaryStore();
  const before = cpuOf(process.pid);
  const start = performance.now();
  for (const rows of inserts) await insertRows(store, rows);
  const measured = { seconds: (performance.now() - start) / 1000, cpuSeconds: cpuOf(process.pid) - before };
  await store.close();
  return measured;
}

/** `ps` gives whole seconds on Linux, so the kernel's own count is read there. */
function cpuOf(pid: number | undefined): number {
  if (process.platform !== 'linux') return Number.NaN;
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/^.*\) /, '')
    .split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

const results = { 'OTLP protobuf': await measureServe('protobuf'), 'OTLP JSON': await measureServe('json') };
const bare = await measureBareInsert();
const count = (value: number): string => Math.round(value).toLocaleString('en-US');
const row = (name: string, { seconds, cpuSeconds }: Measured, target: string): string =>
  `| ${name} | ${count(SPANS / seconds)} | ${(bare.seconds / seconds).toFixed(2)}× | ` +
  `${((cpuSeconds / SPANS) * 1e6).toFixed(1)} | ${target} |`;

console.log(`${count(SPANS)} spans in requests of ${BATCH_SPANS}, from ${SENDERS} senders on the same machine.\n`);
console.log('| Way in | Spans/s | Against a bare insert | CPU µs a span | Target |\n|---|---:|---:|---:|---|');
for (const [name, measured] of Object.entries(results)) {
  console.log(row(name, measured, `${count(TARGET)}: ${SPANS / measured.seconds >= TARGET ? 'met' : 'missed'}`));
}
console.log(row('Bare insert of the same rows', bare, ''));
