import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../../support/free-port.ts';
import { start } from '../../support/run-node.ts';
import { goProgram } from '../programs/build.ts';

export const DEPLOY = join(import.meta.dirname, '../../../deploy');

/** For `expect.poll` and `vi.waitFor`: spans cross several queues, on a machine that may be busy. */
export const PATIENTLY = { timeout: 90_000, interval: 250 };

export interface Service {
  /** Where it takes OTLP/HTTP. */
  readonly url: string;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

export interface CollectorOptions {
  /** With its user and password. */
  readonly clickhouse: string;
  readonly database: string;
  readonly jaeger: string;
  /** The folder of the queues. */
  readonly queue: string;
  readonly env?: Readonly<Record<string, string>>;
  /** Files in deploy/collector to pass after config.yaml. */
  readonly files?: readonly string[];
  /** More settings of the ClickHouse exporter. */
  readonly exporter?: object;
}

const loopback = async (): Promise<{ endpoint: string }> => ({ endpoint: `127.0.0.1:${await freePort()}` });

/** Runs deploy/collector/config.yaml, with its listeners moved to free loopback ports. */
export async function startCollector(options: CollectorOptions): Promise<Service> {
  const [grpc, http, health] = [await loopback(), await loopback(), await loopback()];
  const prometheus = { host: '127.0.0.1', port: await freePort() };
  const overrides = {
    receivers: { otlp: { protocols: { grpc, http } } },
    ...(options.exporter && { exporters: { clickhouse: options.exporter } }),
    extensions: { health_check: health },
    service: { telemetry: { metrics: { readers: [{ pull: { exporter: { prometheus } } }] } } },
  };
  const files = ['config.yaml', ...(options.files ?? [])].map((file) => join(DEPLOY, 'collector', file));
  const { protocol, host, username, password } = new URL(options.clickhouse);
  const stop = await launch('collector', files, overrides, `http://${health.endpoint}/`, {
    CLICKHOUSE_ENDPOINT: `${protocol}//${host}`,
    CLICKHOUSE_USER: decodeURIComponent(username) || 'default',
    CLICKHOUSE_PASSWORD: decodeURIComponent(password),
    CLICKHOUSE_DATABASE: options.database,
    JAEGER_ENDPOINT: options.jaeger,
    QUEUE_DIRECTORY: options.queue,
    ...options.env,
  });
  return { url: `http://${http.endpoint}`, stop };
}

/** Runs deploy/jaeger/config.yaml in the same way. */
export async function startJaeger(): Promise<Service & { readonly queryUrl: string }> {
  const [otlp, health, http, grpc] = [await loopback(), await loopback(), await loopback(), await loopback()];
  const overrides = {
    receivers: { otlp: { protocols: { http: otlp } } },
    extensions: { healthcheckv2: { http: health }, jaeger_query: { http, grpc } },
  };
  const storage = await mkdtemp(join(tmpdir(), 'querytap-jaeger-'));
  const files = [join(DEPLOY, 'jaeger', 'config.yaml')];
  const stop = await launch('jaeger', files, overrides, `http://${health.endpoint}/status`, {
    STORAGE_DIRECTORY: storage,
  });
  return {
    url: `http://${otlp.endpoint}`,
    queryUrl: `http://${http.endpoint}`,
    stop: (signal) => stop(signal).then(() => rm(storage, { recursive: true, force: true })),
  };
}

async function launch(
  name: 'collector' | 'jaeger',
  files: readonly string[],
  overrides: object,
  healthUrl: string,
  env: Readonly<Record<string, string>>,
): Promise<Service['stop']> {
  const configs = [...files, `yaml:${JSON.stringify(overrides)}`].map((config) => `--config=${config}`);
  const running = start(await goProgram(name), configs, { env });
  const stop = async (signal: NodeJS.Signals = 'SIGKILL'): Promise<void> => {
    running.child.kill(signal);
    await running.finished;
  };
  try {
    await running.waitFor(/Everything is ready/);
    while (!(await fetch(healthUrl)).ok) await sleep(PATIENTLY.interval);
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
}
