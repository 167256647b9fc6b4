import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../free-port.ts';
import { type Command, type Ports, type ServerOptions, serverConfig } from './server-config.ts';

/** ClickHouse's own server, in a process of its own. */
export class ClickHouseServer {
  /** `http://127.0.0.1:port`. The user `default` has no password; `USERS` lists the others. */
  readonly url: string;
  /** `tcp://127.0.0.1:port` */
  readonly nativeUrl: string;
  /** How often it ended by itself. The library at times aborts when a peer on its native port is killed. */
  crashes = 0;
  readonly #command: Command;
  readonly #folder: string;
  #running: { child: ChildProcess; exited: Promise<unknown> } | undefined;

  constructor(command: Command, folder: string, { http, native }: Ports) {
    this.#command = command;
    this.#folder = folder;
    this.url = `http://127.0.0.1:${http}`;
    this.nativeUrl = `tcp://127.0.0.1:${native}`;
  }

  /** After a kill or a crash, it comes back on the same ports with the same data. */
  async start(): Promise<void> {
    if (this.#running) return;
    const args = [`--config-file=${join(this.#folder, 'config.xml')}`, `--path=${join(this.#folder, 'data')}`];
    const [program, ...own] = this.#command;
    // It would take standard input for rows. The channel tells it when this process has died.
    const child = spawn(program, [...own, ...args], { stdio: ['ignore', 'ignore', 'inherit', 'ipc'] });
    this.#running = { child, exited: once(child, 'exit') };
    child.on('exit', () => {
      if (child.killed) return;
      this.crashes++;
      this.#running = undefined;
    });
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
  const command = (await options.program?.()) ?? [process.execPath, join(import.meta.dirname, 'listen.ts')];
  const ports: Ports[] = [];
  while (ports.length < (options.shards ?? 1)) ports.push({ http: await freePort(), native: await freePort() });
  const servers = await Promise.all(
    ports.map(async (own, index) => {
      const folder = await mkdtemp(join(tmpdir(), 'querytap-clickhouse-'));
      const config = join(folder, 'config.xml');
      await writeFile(config, serverConfig(config, ports, index, options));
      return new ClickHouseServer(command, folder, own);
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
