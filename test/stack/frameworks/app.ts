import { cp, mkdtemp, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { createDatabase } from '../../support/database.ts';
import { freePort } from '../../support/free-port.ts';
import { QUERYTAP_BIN, type Running, start } from '../../support/run-node.ts';
import { npmPackages } from '../programs/build.ts';

const SCHEMA = `
  CREATE TABLE teams (id int PRIMARY KEY, name text NOT NULL);
  CREATE TABLE members (id int PRIMARY KEY, team_id int NOT NULL);
  INSERT INTO teams SELECT n, 'team ' || n FROM generate_series(1, 6) n;
  INSERT INTO members SELECT n, n % 6 + 1 FROM generate_series(1, 18) n;`;

const NO_TELEMETRY = {
  NEXT_TELEMETRY_DISABLED: '1',
  CHECKPOINT_DISABLE: '1',
  DO_NOT_TRACK: '1',
  DENO_NO_UPDATE_CHECK: '1',
};

export type Env = Readonly<Record<string, string | undefined>>;

/** A copy of a fixture, beside the packages of its program: Turbopack follows no link that leaves the project. */
export class App {
  readonly root: string;
  readonly packages: string;
  private readonly children: Running[] = [];

  private constructor(root: string, packages: string) {
    this.root = root;
    this.packages = packages;
  }

  static async create(program: string, fixture = program): Promise<App> {
    const home = await npmPackages(program);
    const root = await mkdtemp(join(home, 'app-'));
    await cp(join(import.meta.dirname, 'fixtures', fixture), root, { recursive: true });
    return new App(root, join(home, 'node_modules'));
  }

  /** `file:line` of the line that ends in `// <- mark`. */
  async place(file: string, mark: string): Promise<string> {
    const lines = (await readFile(join(this.root, file), 'utf8')).split('\n');
    const at = lines.findIndex((line) => line.endsWith(`// <- ${mark}`));
    if (at < 0) throw new Error(`${file} has no line marked "${mark}".`);
    return `${file}:${at + 1}`;
  }

  /** Starts Node in the app's folder, on a database of its own. */
  async start(args: readonly string[], env: Env = {}): Promise<Running> {
    const all = { ...NO_TELEMETRY, NODE_ENV: undefined, DATABASE_URL: await createDatabase(SCHEMA), ...env };
    const running = start(process.execPath, args, { cwd: this.root, env: all });
    this.children.push(running);
    return running;
  }

  /** Runs Node to its end, which must be a good one. */
  async node(args: readonly string[], env?: Env): Promise<string> {
    const { code, stdout, stderr } = await (await this.start(args, env)).finished;
    expect(code, stdout + stderr).toBe(0);
    return stdout;
  }

  /** The report of `querytap run` on a command. `meanwhile` runs beside it, and then the command is interrupted. */
  async report(command: readonly string[], env?: Env, meanwhile?: (running: Running) => Promise<void>) {
    const file = join(this.root, `report-${this.children.length}.json`);
    const running = await this.start(
      [QUERYTAP_BIN, 'run', '--format', 'json', '--output', file, '--', ...command],
      env,
    );
    try {
      await meanwhile?.(running);
    } finally {
      if (meanwhile) running.child.kill('SIGTERM');
    }
    const { code, stdout, stderr } = await running.finished;
    if (!meanwhile) expect(code, stdout + stderr).toBe(0);
    return { ...JSON.parse(await readFile(file, 'utf8')), output: stdout + stderr };
  }

  /** The report on a server that `visit` has used. The server is Node with `args`, in which `PORT` stands for its port. */
  async serve(args: readonly string[], visit: (address: string) => Promise<void>, env?: Env, node = process.execPath) {
    const port = String(await freePort());
    const command = [node, ...args.map((arg) => (arg === 'PORT' ? port : arg))];
    return this.report(command, { PORT: port, HOST: '127.0.0.1', ...env }, async (running) => {
      await whenListening(`http://127.0.0.1:${port}`, running);
      await visit(`http://127.0.0.1:${port}`);
    });
  }

  async remove(): Promise<void> {
    for (const { child } of this.children) child.kill('SIGTERM');
    await Promise.all(this.children.map(({ finished }) => finished));
    await rm(this.root, { recursive: true, force: true, maxRetries: 3 });
  }
}

export async function whenListening(address: string, { child, finished }: Running): Promise<void> {
  while (!(await fetch(`${address}/favicon.ico`).catch(() => undefined))) {
    if (child.exitCode !== null) throw new Error(`The server ended:\n${JSON.stringify(await finished)}`);
    await sleep(200);
  }
}

export async function get(url: string, init?: RequestInit): Promise<string> {
  const response = await fetch(url, init);
  const text = await response.text();
  expect(response.status, text.slice(0, 2000)).toBe(200);
  return text;
}

/** Each finding on one line, as in `n-plus-one ×12 at app/page.tsx:7 in GET /teams/[team]`. */
export function summarize({ findings }): string[] {
  return findings
    .map(({ rule, queries, origin, endpoints }) => {
      const place = origin ? `${origin.file}:${origin.line}` : 'no line';
      return `${rule} ×${queries} at ${place} in ${endpoints.toSorted().join(', ')}`;
    })
    .filter((line) => !line.startsWith('slow-query'))
    .sort();
}
