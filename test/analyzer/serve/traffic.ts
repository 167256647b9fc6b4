import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readFiles } from '../../../analyzer/src/ingest/files/read-files.js';
import { insertSpans } from '../../../analyzer/src/ingest/insert-spans.js';
import { attributes, otlpRequest } from '../../support/otlp-requests.ts';

const LIST = { 'db.query.text': 'SELECT id, name FROM users', 'code.line.number': 40 };

/** One request as OTLP JSON. Each query takes 2 ms, unless it has its own `ms`. */
export function request(queries, options = {}) {
  const { at = Date.now() - 60_000, endpoint = 'GET /users', service = 'shop', version = '1.0.0', gapMs = 1 } = options;
  const traceId = options.traceId ?? randomBytes(16).toString('hex');
  const span = (name, kind, from, to, values) => ({
    traceId,
    spanId: randomBytes(8).toString('hex'),
    name,
    kind,
    startTimeUnixNano: `${at + from}000000`,
    endTimeUnixNano: `${at + to}000000`,
    attributes: attributes(values),
  });
  const place = { 'db.system.name': 'postgresql', 'code.file.path': 'src/users.ts', 'code.function.name': 'listUsers' };
  let clock = 1;
  const children = queries.map(({ ms = 2, ...values }) => {
    clock += ms + gapMs;
    return span('query', 3, clock - ms - gapMs, clock - gapMs, { ...place, ...values });
  });
  const root = span(endpoint, 2, 0, clock, {});
  const spans = [root, ...children.map((child) => ({ ...child, parentSpanId: root.spanId }))];
  return otlpRequest(spans, { 'service.name': service, 'service.version': version });
}

/** A list of users, and a query for each. */
export function loop(options = {}) {
  const { users = 10, table = 'items', line = 42, values = {} } = options;
  const lookups = Array.from({ length: users }, (_, user) => ({
    'db.query.text': `SELECT name FROM ${table} WHERE owner_id = ${7000 + user}`,
    'db.response.returned_rows': 3,
    'querytap.response.bytes': 100,
    'code.line.number': line,
    ...values,
  }));
  return request([{ ...LIST, 'db.response.returned_rows': users }, ...lookups], options);
}

export function clean(options = {}) {
  return request([LIST], options);
}

export function wide(options = {}) {
  const query = {
    ms: 90,
    'db.query.text': 'SELECT * FROM orders',
    'code.file.path': 'src/orders.ts',
    'code.line.number': 7,
    'db.response.returned_rows': 100,
    'querytap.response.bytes': 2_000_000,
    'querytap.response.columns': 12,
    'querytap.response.heaviest': JSON.stringify([{ name: 'payload', type: 'jsonb', bytes: 1_800_000 }]),
    'querytap.time.wait_ms': 0,
    'querytap.time.execute_ms': 10,
    'querytap.time.transfer_ms': 80,
    ...options.values,
  };
  return request([query], { endpoint: 'GET /orders', ...options });
}

export function merged(requests) {
  return JSON.stringify({ resourceSpans: requests.flatMap(({ resourceSpans }) => resourceSpans) });
}

export async function send(url, ...requests) {
  const options = { method: 'POST', headers: { 'content-type': 'application/json' }, body: merged(requests) };
  const response = await fetch(`${url}/v1/traces`, options);
  if (!response.ok) throw new Error(`The spans were refused: ${await response.text()}`);
}

export async function add(store, ...requests) {
  const folder = mkdtempSync(join(tmpdir(), 'querytap-test-'));
  const file = join(folder, 'spans.json');
  try {
    writeFileSync(file, merged(requests));
    return await insertSpans(store, readFiles([file]));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** The same store, with some of its methods replaced. */
export function altered(store, methods) {
  return new Proxy(store, { get: (_, key) => methods[key] ?? store[key]?.bind?.(store) ?? store[key] });
}
