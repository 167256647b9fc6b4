// `npm start` shows the whole path. It starts PostgreSQL and `querytap serve`, runs the demo app with the
// instrumentation registered, which exports OTLP, and prints `querytap report` from what ClickHouse then holds.
// Other arguments go to that command.
// `npm start -- --serve` keeps the app busy instead, with the dashboard up until Ctrl-C. Other arguments go to `serve`.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { freePort } from '../support/free-port.ts';
import { startPostgres } from '../support/postgres.ts';
import { QUERYTAP_BIN, TEST_ROOT } from '../support/run-node.ts';
import { DEMO_SCHEMA } from './schema.ts';

const APP = 'test/demo/app.ts';
const children: ChildProcess[] = [];

function node(args: readonly string[], env: NodeJS.ProcessEnv): ChildProcess {
  const options = { cwd: join(TEST_ROOT, '..'), env: { ...process.env, OTEL_SERVICE_NAME: 'shop', ...env } };
  const child = spawn(process.execPath, args, { ...options, stdio: 'inherit' });
  children.push(child);
  return child;
}

async function exitCode(child: ChildProcess): Promise<number> {
  if (isRunning(child)) await once(child, 'exit');
  return child.exitCode ?? 1;
}

async function isUp(url: string): Promise<boolean> {
  return (await fetch(`${url}/readyz`).catch(() => undefined))?.ok ?? false;
}

async function hasFindings(url: string): Promise<boolean> {
  const response = await fetch(`${url}/api/report`).catch(() => undefined);
  return response?.ok === true && ((await response.json()) as { findings: unknown[] }).findings.length > 0;
}

function isRunning(child: ChildProcess): boolean {
  return child.exitCode === null && child.signalCode === null;
}

async function startServer(args: readonly string[]): Promise<{ server: ChildProcess; url: string }> {
  const port = String(await freePort());
  const url = `http://127.0.0.1:${port}`;
  const server = node([QUERYTAP_BIN, 'serve', '--port', port, ...args], {});
  while (isRunning(server) && !(await isUp(url))) await setTimeout(100);
  return { server, url };
}

function startApp(url: string, env: NodeJS.ProcessEnv, ...args: string[]): ChildProcess {
  return node(['--import', '@querytap/instrumentation/register', APP, ...args], {
    ...env,
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
    QUERYTAP_WATCH_READS: '1',
  });
}

async function report(data: string, args: readonly string[], env: NodeJS.ProcessEnv): Promise<number> {
  const { server, url } = await startServer(['--data', data, '--log-level', 'error']);
  try {
    const code = server.exitCode || (await exitCode(startApp(url, env)));
    return code || (await exitCode(node([QUERYTAP_BIN, 'report', '--data', data, ...args], {})));
  } finally {
    server.kill();
    await exitCode(server);
  }
}

async function serve(data: string, args: readonly string[], env: NodeJS.ProcessEnv): Promise<number> {
  const { server, url } = await startServer(['--data', data, ...args]);
  const app = startApp(url, env, '--keep-going');
  while (isRunning(server) && isRunning(app) && !(await hasFindings(url))) await setTimeout(200);
  if (isRunning(server)) console.error(`The demo's dashboard is at ${url}. Ctrl-C ends it.`);
  const code = await exitCode(server);
  app.kill();
  await exitCode(app);
  return code;
}

// The children end first, so that PostgreSQL and the temporary folders are cleared away after them.
process.on('SIGINT', () => {});
process.on('SIGTERM', () => {
  for (const child of children) child.kill();
});

const temporary = await mkdtemp(join(tmpdir(), 'querytap-demo-'));
const postgres = await startPostgres();
try {
  const client = new pg.Client(postgres.url);
  await client.connect();
  await client.query(DEMO_SCHEMA);
  await client.end();

  const env = { DATABASE_URL: postgres.url };
  const args = process.argv.slice(2).filter((arg) => arg !== '--serve');
  // A store that the user names is kept.
  const kept = args.includes('--data') ? args.splice(args.indexOf('--data'), 2)[1] : undefined;
  process.exitCode = await (process.argv.includes('--serve') ? serve : report)(kept ?? temporary, args, env);
} finally {
  await postgres.stop();
  await rm(temporary, { recursive: true, force: true });
}
