import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { cp, mkdir, mkdtemp, realpath, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { expect } from 'vitest';
import { DEMO_SCHEMA } from '../../../demo/schema.ts';
import { createDatabase } from '../../../support/database.ts';
import { nodeBinary } from '../../../support/node-versions.ts';
import { type Running, start, TEST_ROOT } from '../../../support/run-node.ts';
import { npmPackages } from '../../programs/build.ts';
import { type Manager, NPM } from './managers.ts';

export const ROOT = join(TEST_ROOT, '..');
export const SLOW = 1_200_000;
const FIXTURES = join(import.meta.dirname, '../fixtures');

/** A user's shell has none of the checkout's programs on its PATH, and no npm script's variables. */
const PATH = process.env.PATH.split(delimiter).filter((folder) => !folder.includes('node_modules'));
const NO_NPM = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => name.startsWith('npm_'))
    .map((name) => [name, undefined]),
);

type Environment = Record<string, string>;

interface ShellOptions {
  /** A version, such as `20.19`. Default: 24. */
  readonly node?: string;
  readonly env?: Environment;
}

/** A user's machine, outside the checkout. It has the tarballs, a database, and no folder of querytap's. */
export class Machine {
  home: string;
  /** What the registry of the scope `@querytap` was asked for. It has no packages. */
  readonly asked: string[] = [];
  private env: Environment;
  private readonly trap = createServer((request, response) => {
    this.asked.push(decodeURIComponent(request.url));
    response.writeHead(404).end('{}');
  });

  async start(): Promise<void> {
    this.home = await realpath(await mkdtemp(join(tmpdir(), 'querytap-install-')));
    await once(this.trap.listen(0, '127.0.0.1'), 'listening');
    const npm = (...args: string[]): string => execFileSync('npm', args, { cwd: ROOT, encoding: 'utf8' }).trim();
    // The build is done already, and doing it again would pull files from under the other tests.
    const packages = ['-w', 'instrumentation', '-w', 'analyzer'];
    npm('pack', '--silent', '--ignore-scripts', ...packages, '--pack-destination', this.home);
    this.env = {
      DATABASE_URL: await createDatabase(DEMO_SCHEMA),
      OTEL_METRICS_EXPORTER: 'none',
      OTEL_LOGS_EXPORTER: 'none',
      // pnpm's store and Yarn 4's cache go here too, and all projects share them.
      XDG_DATA_HOME: join(this.home, 'data'),
      npm_config_prefer_offline: 'true',
      npm_config_registry: npm('config', 'get', 'registry'),
      YARN_NPM_REGISTRY_SERVER: npm('config', 'get', 'registry'),
      YARN_CACHE_FOLDER: join(this.home, 'yarn-cache'),
      YARN_ENABLE_TELEMETRY: '0',
      YARN_ENABLE_IMMUTABLE_INSTALLS: 'false',
    };
  }

  async stop(): Promise<void> {
    this.trap.close();
    await rm(this.home, { recursive: true, force: true });
  }

  /** A new project that holds the fixtures. In a workspace, they are in packages/api. */
  async project(manager: Manager = NPM, { isWorkspace = false } = {}): Promise<Shell> {
    const folder = await mkdtemp(join(this.home, 'project-'));
    const app = { name: 'api', version: '1.0.0', private: true, scripts: { test: 'node loop.mjs' } };
    const files = {
      ...manager.files(`http://127.0.0.1:${(this.trap.address() as AddressInfo).port}`, isWorkspace),
      'package.json': JSON.stringify(isWorkspace ? { name: 'shop', private: true, workspaces: ['packages/*'] } : app),
      ...(isWorkspace && { 'packages/api/package.json': JSON.stringify(app) }),
    };
    await cp(FIXTURES, join(folder, isWorkspace ? 'packages/api' : ''), { recursive: true });
    for (const [name, text] of Object.entries(files)) await writeFile(join(folder, name), text);

    const [name, script] = manager.program;
    const bin = `${folder}-bin`;
    await mkdir(bin);
    if (script) {
      const file = join(await npmPackages('package-managers'), 'node_modules', script);
      await writeFile(join(bin, name), `#!/bin/sh\nexec node '${file}' "$@"\n`, { mode: 0o755 });
    }
    // npm's global folder is in the machine's home, and on the PATH.
    const prefix = join(this.home, 'global');
    return new Shell(folder, this.home, [bin, join(prefix, 'bin')], { ...this.env, npm_config_prefix: prefix });
  }
}

/** Runs lines as they stand in the manual, where `/path/to/querytap` is the folder with the tarballs. */
export class Shell {
  readonly folder: string;
  private readonly tarballs: string;
  private readonly path: readonly string[];
  private readonly env: Environment;

  constructor(folder: string, tarballs: string, path: readonly string[], env: Environment) {
    this.folder = folder;
    this.tarballs = tarballs;
    this.path = path;
    this.env = env;
  }

  in(folder: string): Shell {
    return new Shell(join(this.folder, folder), this.tarballs, this.path, this.env);
  }

  async start(line: string, { node = '24', env }: ShellOptions = {}): Promise<Running> {
    const path = [dirname(await nodeBinary(node)), ...this.path, ...PATH].join(delimiter);
    return start('sh', ['-c', `exec ${line.replaceAll('/path/to/querytap', this.tarballs)}`], {
      cwd: this.folder,
      env: { ...NO_NPM, ...this.env, ...env, PATH: path },
    });
  }

  /** Gives the line's output, and fails the test if the line fails. */
  async succeed(line: string, options?: ShellOptions): Promise<string> {
    const { code, stdout, stderr } = await (await this.start(line, options)).finished;
    expect(code, `${line}\n${stdout}${stderr}`).toBe(0);
    return stdout;
  }

  /** Has `querytap` run `command`, and expects the loop of the fixture at `file`, with each query counted once. */
  async expectLoop(
    querytap: string,
    command: string,
    file: string,
    options: ShellOptions & { flags?: string } = {},
  ): Promise<void> {
    const line = `${querytap} run --format json ${options.flags ?? ''} -- ${command}`;
    const report = JSON.parse(await this.succeed(line, options));
    // A busy machine can make any query slow.
    expect(report.findings.filter(({ rule }) => rule !== 'slow-query')).toMatchObject([
      { rule: 'n-plus-one', queries: 50, origin: { file, line: lineOf(file, 'owner_id') } },
    ]);
    expect(report.notices).toEqual([]);
  }
}

export function lineOf(fixture: string, text: string): number {
  const lines = readFileSync(join(FIXTURES, fixture.replace('packages/api/', '')), 'utf8').split('\n');
  return lines.findIndex((line) => line.includes(text)) + 1;
}

/** Gives the text back, once it is sure that the manual's page on installing has it. */
export function fromManual(text: string): string {
  expect(readFileSync(join(ROOT, 'docs/install.md'), 'utf8')).toContain(text);
  return text;
}

export async function expectOwnSdkEnriched(app: Shell, node: string): Promise<void> {
  expect(JSON.parse(await app.succeed('node own-sdk.cjs', { node }))).toMatchObject([
    {
      'db.query.text': 'SELECT id FROM users WHERE name <> ?',
      'db.response.returned_rows': 50,
      'code.line.number': lineOf('own-sdk.cjs', 'SELECT'),
    },
  ]);
}
