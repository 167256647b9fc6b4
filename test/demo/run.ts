// `npm start`: starts PostgreSQL, and runs the demo app through `querytap run`. Other arguments go to that command.
// `npm start -- --serve` keeps the app busy under `querytap serve` instead, with the dashboard up until Ctrl-C.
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
  if (child.exitCode === null && child.signalCode === null) await once(child, 'exit');
  return child.exitCode ?? 1;
}

async function isUp(url: string): Promise<boolean> {
  return (await fetch(`${url}/readyz`).catch(() => undefined))?.ok ?? false;
}

async function serve(args: readonly string[], env: NodeJS.ProcessEnv): Promise<number> {
  const data = await mkdtemp(join(tmpdir(), 'querytap-demo-'));
  const port = String(await freePort());
  const url = `http://127.0.0.1:${port}`;
  const server = node([QUERYTAP_BIN, 'serve', '--data', data, '--port', port, ...args], {});
  while (server.exitCode === null && server.signalCode === null && !(await isUp(url))) await setTimeout(100);
  const app = node(['--import', '@querytap/instrumentation/register', APP, '--keep-going'], {
    ...env,
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
  });
  console.error(`The demo's dashboard is at ${url}. Ctrl-C ends it.`);
  const code = await exitCode(server);
  app.kill();
  await exitCode(app);
  await rm(data, { recursive: true, force: true });
  return code;
}

// The children end first, so that PostgreSQL and the temporary folders are cleared away after them.
process.on('SIGINT', () => {});
process.on('SIGTERM', () => {
  for (const child of children) child.kill();
});

const postgres = await startPostgres();
try {
  const client = new pg.Client(postgres.url);
  await client.connect();
  await client.query(DEMO_SCHEMA);
  await client.end();

  const env = { DATABASE_URL: postgres.url };
  const args = process.argv.slice(2).filter((arg) => arg !== '--serve');
  process.exitCode = process.argv.includes('--serve')
    ? await serve(args, env)
    : await exitCode(node([QUERYTAP_BIN, 'run', ...args, '--', process.execPath, APP], env));
} finally {
  await postgres.stop();
}
