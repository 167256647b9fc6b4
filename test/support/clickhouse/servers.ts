import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../free-port.ts';
import { type Ports, type ServerOptions, serverConfig } from './server-config.ts';

/** ClickHouse's own server, in a process of its own. */
export class ClickHouseServer {
  /** `http://127.0.0.1:port`. The user `default` has no password; `USERS` lists the others. */
  readonly url: string;
  /** `tcp://127.0.0.1:port` */
  readonly nativeUrl: string;
  readonly #folder: string;
  #running: { child: ChildProcess; exited: Promise<unknown> } | undefined;

  constructor(folder: string, { http, native }: Ports) {
    this.#folder = folder;
    this.url = `http://127.0.0.1:${http}`;
    this.nativeUrl = `tcp://127.0.0.1:${native}`;
  }

  /** After a kill, it comes back on the same ports with the same data. */
  async start(): Promise<void> {
    if (this.#running) return;
    const args = [`--config-file=${join(this.#folder, 'config.xml')}`, `--path=${join(this.#folder, 'data')}`];
    // It would take standard input for rows.
    const child = fork(new URL('./listen.ts', import.meta.url), args, {
      execArgv: [],
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    this.#running = { child, exited: once(child, 'exit') };
    while (!(await fetch(`${this.url}/ping`).catch(() => undefined))?.ok) {
      if (child.exitCode !== null || child.signalCode) throw new Error('ClickHouse ended before it listened.');
      await sleep(100);
    }
  }

  /** As by `kill -9`. */
  async kill(): Promise<void> {
    const running = this.#running;
    this.#running = undefined;
    running?.child.kill('SIGKILL');
    await running?.exited;
  }

  async remove(): Promise<void> {
    await this.kill();
    await rm(this.#folder, { recursive: true, force: true });
  }
}

/** One server for each shard. */
export async function startServers(options: ServerOptions = {}): Promise<[ClickHouseServer, ...ClickHouseServer[]]> {
  const ports: Ports[] = [];
  while (ports.length < (options.shards ?? 1)) ports.push({ http: await freePort(), native: await freePort() });
  const servers = await Promise.all(
    ports.map(async (own, index) => {
      const folder = await mkdtemp(join(tmpdir(), 'querytap-clickhouse-'));
      const config = join(folder, 'config.xml');
      await writeFile(config, serverConfig(config, ports, index, options));
      return new ClickHouseServer(folder, own);
    }),
  );
  try {
    await Promise.all(servers.map((server) => server.start()));
  } catch (error) {
    await Promise.all(servers.map((server) => server.remove()));
    throw error;
  }
  return servers as [ClickHouseServer, ...ClickHouseServer[]];
}
