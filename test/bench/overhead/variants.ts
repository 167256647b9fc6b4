import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { REGISTER } from '../../support/run-node.ts';

export const fixture = (name: string): string => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));

export interface Variant {
  readonly flags: readonly string[];
  readonly env: Readonly<Record<string, string>>;
  /** Text that some export must hold, or the variant did not do its work. */
  readonly mustExport?: string;
}

/** An SDK of the app's own gets a queue in which it drops nothing. */
const sdk = (preload: string, protocol: string): Variant => ({
  flags: ['--require', fixture(preload)],
  env: {
    OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
    OTEL_BSP_MAX_QUEUE_SIZE: '100000',
    OTEL_METRICS_EXPORTER: 'none',
    OTEL_LOGS_EXPORTER: 'none',
  },
});

const WATCH_READS: Variant = { flags: REGISTER, env: { QUERYTAP_WATCH_READS: '1' } };

export const VARIANTS = {
  bare: { flags: [], env: {} },
  'otel-protobuf': sdk('otel-sdk.cjs', 'http/protobuf'),
  'otel-json': sdk('otel-sdk.cjs', 'http/json'),
  register: { flags: REGISTER, env: {} },
  'watch-reads': WATCH_READS,
  'prove-unread': { ...WATCH_READS, mustExport: 'querytap.reads' },
  'own-sdk': sdk('own-sdk.cjs', 'http/json'),
} satisfies Record<string, Variant>;

export type VariantName = keyof typeof VARIANTS;

export interface Measured {
  readonly cpuUs: number;
  readonly heapBytes: number;
}

export interface App {
  /** With `flush`, it answers only once all spans are exported. */
  run(order: { workload: string; queries: number; flush?: boolean; heap?: boolean }): Promise<Measured>;
  /** Fails unless every query reached the collector as a span. */
  stop(): Promise<void>;
  readonly pid: number | undefined;
}

/** Starts fixtures/app.mjs with a collector of its own. */
export async function startApp(
  app: string,
  name: string,
  databaseUrl: string,
  variant: Variant = VARIANTS[name as VariantName],
): Promise<App> {
  let asked = 0;
  let received = 0;
  let missing = variant.mustExport;
  const mark = databaseUrl.startsWith('mysql:') ? 'db.query.text' : 'pg.query:';
  const collector = createServer(async (request, response) => {
    const body = await buffer(request);
    for (let at = body.indexOf(mark); at >= 0; at = body.indexOf(mark, at + 1)) received++;
    if (missing && body.includes(missing)) missing = undefined;
    response.end(request.headers['content-type'] === 'application/json' ? '{}' : '');
  });
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  const { flags, env } = variant;
  const endpoint = `http://127.0.0.1:${(collector.address() as AddressInfo).port}`;
  const child = fork(fixture('app.mjs'), [app], {
    cwd: import.meta.dirname,
    execArgv: ['--expose-gc', ...flags],
    env: { ...process.env, ...env, DATABASE_URL: databaseUrl, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint },
  });
  const exited = once(child, 'exit');
  const answer = async (): Promise<Measured> => {
    const [message] = await Promise.race([once(child, 'message'), exited.then(() => [])]);
    if (!message) throw new Error(`The ${name} variant of ${app} ended early.`);
    return message;
  };
  await answer();
  return {
    pid: child.pid,
    run(order) {
      asked += order.queries;
      child.send(order);
      return answer();
    },
    async stop() {
      child.send({ queries: 0, flush: true });
      await answer();
      child.disconnect();
      await exited;
      collector.close().closeAllConnections();
      if (name !== 'bare' && received < asked)
        throw new Error(`The ${name} variant of ${app} exported ${received} of ${asked} queries.`);
      if (missing) throw new Error(`The ${name} variant of ${app} exported no ${missing}.`);
    },
  };
}
