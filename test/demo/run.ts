// `npm start` shows the whole circle. It starts PostgreSQL, runs the demo app under `querytap run`, and prints
// `querytap report` from what ClickHouse then holds. Then it runs the app with its faults fixed, and prints
// `querytap compare` of the two runs. Other arguments go to `querytap report`, which is then all that it prints.
// `npm start -- --serve` has the app export OTLP to `querytap serve` instead, with the dashboard up until Ctrl-C.
// Other arguments go to `serve`.
import { type ChildProcess, type StdioOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync } from 'node:fs';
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

function node(args: readonly string[], env: NodeJS.ProcessEnv, stdio: StdioOptions = 'inherit'): ChildProcess {
  const options = { cwd: join(TEST_ROOT, '..'), env: { ...process.env, OTEL_SERVICE_NAME: 'shop', ...env } };
  const child = spawn(process.execPath, args, { ...options, stdio });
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

/** Runs the app to its end, and keeps its report in the file. */
function runApp(file: string, flags: readonly string[], env: NodeJS.ProcessEnv, ...args: string[]): Promise<number> {
  const command = [QUERYTAP_BIN, 'run', '--format', 'json', ...flags, '--', process.execPath, APP, ...args];
  return exitCode(node(command, env, [0, openSync(file, 'w'), 2]));
}

async function report(data: string, args: readonly string[], env: NodeJS.ProcessEnv): Promise<number> {
  const [before, after] = [join(temporary, 'before.json'), join(temporary, 'after.json')];
  const code =
    (await runApp(before, ['--data', data], env)) ||
    (await exitCode(node([QUERYTAP_BIN, 'report', '--data', data, ...args], {})));
  if (code !== 0 || args.length > 0) return code;
  console.log('\nNow the three endpoints get their fixed code, and the app runs again.');
  console.log('$ querytap compare before.json after.json\n');
  return (await runApp(after, [], env, '--fixed')) || exitCode(node([QUERYTAP_BIN, 'compare', before, after], {}));
}

async function serve(data: string, args: readonly string[], env: NodeJS.ProcessEnv): Promise<number> {
  const { server, url } = await startServer(['--data', data, ...args]);
  const app = node(['--import', '@querytap/instrumentation/register', APP, '--keep-going'], {
    ...env,
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
    QUERYTAP_WATCH_READS: '1',
  });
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
  process.exitCode = await (process.argv.includes('--serve') ? serve : report)(
    kept ?? join(temporary, 'data'),
    args,
    env,
  );
} finally {
  await postgres.stop();
  await rm(temporary, { recursive: true, force: true });
}
