import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

export const fixture = (name: string): string => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));

export const SCHEMA = `
  CREATE TABLE users (id int PRIMARY KEY, name text, email text);
  CREATE TABLE items (id int PRIMARY KEY, title text);
  INSERT INTO users SELECT id, 'User ' || id, id || '@example.com' FROM generate_series(1, 10000) id;
  INSERT INTO items SELECT id, 'Item ' || id FROM generate_series(1, 10000) id;
  ANALYZE`;

export const MYSQL_SCHEMA = `
  CREATE TABLE users (id int PRIMARY KEY, name text, email text);
  CREATE TABLE items (id int PRIMARY KEY, title text);
  INSERT INTO users SELECT seq, concat('User ', seq), concat(seq, '@example.com') FROM seq_1_to_10000;
  INSERT INTO items SELECT seq, concat('Item ', seq) FROM seq_1_to_10000`;

export interface Variant {
  readonly flags: readonly string[];
  readonly env: Readonly<Record<string, string>>;
}

/** OpenTelemetry's own instrumentation gets a queue in which it drops nothing, and runs in both encodings. The cheaper one counts. */
const otel = (protocol: string): Variant => ({
  flags: ['--require', fixture('otel-sdk.cjs')],
  env: {
    OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
    OTEL_BSP_MAX_QUEUE_SIZE: '100000',
    OTEL_METRICS_EXPORTER: 'none',
    OTEL_LOGS_EXPORTER: 'none',
  },
});

export const VARIANTS = {
  bare: { flags: [], env: {} },
  protobuf: otel('http/protobuf'),
  json: otel('http/json'),
  ours: { flags: ['--import', '@querytap/instrumentation/register'], env: {} },
} satisfies Record<string, Variant>;

export type VariantName = keyof typeof VARIANTS;

export interface Measured {
  readonly cpuUs: number;
  readonly heapBytes: number;
}

export interface Workload {
  run(order: { queries: number; together?: boolean; heap?: boolean }): Promise<Measured>;
  /** Fails unless every query reached the collector as a span. */
  stop(): Promise<void>;
}

/** Starts fixtures/workload.mjs with a collector of its own. */
export async function startWorkload(
  workload: string,
  name: string,
  databaseUrl: string,
  variant: Variant = VARIANTS[name as VariantName],
): Promise<Workload> {
  let asked = 0;
  let received = 0;
  const mark = databaseUrl.startsWith('mysql:') ? 'db.query.text' : 'pg.query:';
  const collector = createServer(async (request, response) => {
    const body = await buffer(request);
    for (let at = body.indexOf(mark); at >= 0; at = body.indexOf(mark, at + 1)) received++;
    response.end(request.headers['content-type'] === 'application/json' ? '{}' : '');
  });
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  const { flags, env } = variant;
  const endpoint = `http://127.0.0.1:${(collector.address() as AddressInfo).port}`;
  const child = fork(fixture('workload.mjs'), [workload], {
    cwd: import.meta.dirname,
    execArgv: ['--expose-gc', ...flags],
    env: { ...process.env, ...env, DATABASE_URL: databaseUrl, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint },
  });
  const exited = once(child, 'exit');
  const answer = async (): Promise<Measured> => {
    const [message] = await Promise.race([once(child, 'message'), exited.then(() => [])]);
    if (!message) throw new Error(`The ${name} variant of ${workload} ended early.`);
    return message;
  };
  await answer();
  return {
    run(order) {
      asked += order.queries;
      child.send(order);
      return answer();
    },
    async stop() {
      child.disconnect();
      await exited;
      collector.close().closeAllConnections();
      if (name !== 'bare' && received < asked)
        throw new Error(`The ${name} variant of ${workload} exported ${received} of ${asked} queries.`);
    },
  };
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}
