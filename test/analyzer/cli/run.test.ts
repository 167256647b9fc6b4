import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { createDatabase } from '../../support/database.ts';
import { freePort } from '../../support/free-port.ts';
import { QUERYTAP_BIN, querytap, start, TEST_ROOT } from '../../support/run-node.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { startServe } from '../../support/serve.ts';

const fixture = (name) => join(TEST_ROOT, 'analyzer/cli/fixtures', name);
const LOOP = { rule: 'n-plus-one', queries: 10, origin: { file: 'loop.cjs', line: 7 } };
const JSON_RUN = ['run', '--format', 'json'];

let DATABASE_URL = '';
beforeAll(async () => {
  DATABASE_URL = await createDatabase('CREATE TABLE items (id int, name text)');
});

/** An app that has pg and nothing of querytap, and a temporary folder of its own. */
function app(env = {}) {
  const cwd = scratchFolder({
    'package.json': JSON.stringify({ name: 'shop', scripts: { test: 'node loop.cjs && node loop.cjs 0' } }),
    'loop.cjs': readFileSync(fixture('loop.cjs')),
  });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(join(TEST_ROOT, '../node_modules/pg'), join(cwd, 'node_modules/pg'));
  return { cwd, env: { DATABASE_URL, TMPDIR: scratchFolder(), ...env } };
}

it("does not take the app's config.xml for ClickHouse's", async () => {
  const options = app();
  writeFileSync(join(options.cwd, 'config.xml'), '<widget><unclosed></widget>');
  const { stdout } = await querytap([...JSON_RUN, '--', 'node', 'loop.cjs', '0'], options);
  expect(JSON.parse(stdout).findings).toMatchObject([LOOP]);
});

it("names the line of an app that has no install, after the app's output, and leaves nothing behind", async () => {
  const options = app({ QUERYTAP_DISABLED: '1' });
  const { code, stdout, stderr } = await querytap(['run', '--', 'node', 'loop.cjs'], options);
  expect(stdout).toMatch(/^looped.*loop\.cjs:7.*for \(let id = 0/s);
  expect(stderr).toMatch(/QUERYTAP_DISABLED is unset/);
  expect(code).toBe(0);
  expect(existsSync(join(options.cwd, '.querytap'))).toBe(false);
  expect(readdirSync(options.env.TMPDIR)).toEqual([]);
});

it("keeps JSON apart from the child's output, loses nothing to process.exit, and passes on its code", async () => {
  const { code, stdout, stderr } = await querytap([...JSON_RUN, '--fail-on', 'low', 'node', 'loop.cjs', '7'], app());
  expect(JSON.parse(stdout).findings).toMatchObject([LOOP]);
  expect(stderr).toMatch(/looped.*exited with code 7/s);
  expect(code).toBe(7);
});

it('records everything, whatever budget the shell has for production', async () => {
  const { stdout, stderr } = await querytap(
    [...JSON_RUN, '--', 'node', 'loop.cjs', '0'],
    app({ QUERYTAP_BUDGET: '0' }),
  );
  expect(JSON.parse(stdout).findings).toMatchObject([LOOP]);
  expect(stderr).not.toContain('QUERYTAP_BUDGET');
});

it('covers the processes that the command starts, and fails the gate with 1', async () => {
  const { code, stdout } = await querytap([...JSON_RUN, '--fail-on', 'low', '--', 'npm', 'test'], app());
  expect(JSON.parse(stdout).findings).toMatchObject([{ ...LOOP, traces: 2, queries: 20 }]);
  expect(code).toBe(1);
});

it("covers a program that exports OTLP by itself, whatever it was told of the user's backend", async () => {
  const env = { OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: 'grpc', OTEL_TRACES_SAMPLER: 'always_off' };
  const command = ['env', '-u', 'NODE_OPTIONS', 'node', fixture('own-sdk.cjs')];
  const { stdout, stderr } = await querytap([...JSON_RUN, '--', ...command], { env });
  expect(JSON.parse(stdout).findings).toMatchObject([{ rule: 'n-plus-one', service: 'foreign', queries: 3000 }]);
  expect(stderr).toBe('');
});

it('takes gRPC from a program that insists on it', async () => {
  const command = [
    'env',
    '-u',
    'NODE_OPTIONS',
    'OTEL_EXPORTER_OTLP_TRACES_PROTOCOL=grpc',
    'node',
    fixture('own-sdk.cjs'),
  ];
  const { stdout } = await querytap([...JSON_RUN, '--', ...command]);
  expect(JSON.parse(stdout).findings).toMatchObject([{ rule: 'n-plus-one', service: 'foreign', queries: 3000 }]);
});

it('reports in spite of half a line from a process that was killed', async () => {
  const script = `node loop.cjs; printf '{"resourceSpans":[{"sco' > "$QUERYTAP_SPOOL_DIR/0.jsonl"; kill -9 $$`;
  const { code, stdout, stderr } = await querytap([...JSON_RUN, '--', 'sh', '-c', script], app());
  expect(JSON.parse(stdout)).toMatchObject({ findings: [LOOP], notices: [{ code: 'lost-spans' }] });
  expect(stderr).toMatch(/ended by SIGKILL.*last spans of one process are missing/s);
  expect(code).toBe(137);
});

describe('a temporary folder', () => {
  it('gets the spans gzipped', async () => {
    const script = 'node loop.cjs > /dev/null; gzip -dc "$QUERYTAP_SPOOL_DIR"/*.jsonl.gz';
    const { stderr } = await querytap([...JSON_RUN, '--', 'sh', '-c', script], app());
    expect(stderr).toMatch(/^{"resourceSpans".*SELECT name FROM items/s);
  });

  it('that cannot be written is an error before the command starts', async () => {
    const { code, stdout, stderr } = await querytap(
      ['run', '--', 'node', 'loop.cjs'],
      app({ TMPDIR: fixture('loop.cjs') }),
    );
    expect([code, stdout]).toEqual([3, '']);
    expect(stderr).toMatch(/^querytap: Cannot keep the run's spans in the temporary folder .*TMPDIR/);
  });

  it('that fills up fails the gate, and keeps the baseline from being renewed', async () => {
    // With this limit, every write fails as on a full disk.
    const command = ['--', 'sh', '-c', 'node loop.cjs; ulimit -f 0; node loop.cjs'];
    const gated = await querytap([...JSON_RUN, '--fail-on', 'high', ...command], app());
    expect(JSON.parse(gated.stdout)).toMatchObject({
      findings: [LOOP],
      notices: [{ code: 'lost-spans' }],
      gate: { passed: false, reason: expect.stringContaining('spans were lost') },
    });
    expect(gated.code).toBe(1);
    const renewed = await querytap(['run', '--baseline', 'b.json', '--update-baseline', ...command], app());
    expect(renewed.stderr).toContain('Left the baseline as it was, because spans were lost.');
  });

  it('that the command clears is an error, also without a gate', async () => {
    const { code, stdout } = await querytap(
      ['run', '--', 'sh', '-c', 'node loop.cjs; rm -r "$QUERYTAP_SPOOL_DIR"'],
      app(),
    );
    expect(stdout).toMatch(/Notice \(lost-spans\): Spans were lost/);
    expect(code).toBe(3);
  });
});

it('keeps the spans for --data, also while serve holds it, and still reports on this run alone', async () => {
  const options = app();
  const keeping = [...JSON_RUN, '--data', 'kept', '--', 'node', 'loop.cjs'];
  await querytap(keeping, options);
  const server = await startServe(['--data', 'kept'], options);
  onTestFinished(() => server.stop());
  expect(JSON.parse((await querytap(keeping, options)).stdout).findings).toMatchObject([LOOP]);
  const kept = await (await fetch(`${server.url}/api/report`)).json();
  expect(kept.findings).toMatchObject([{ ...LOOP, traces: 2, queries: 20 }]);
});

it('keeps the spans in --data, and reads them there, when the variables name a server', async () => {
  const options = app({ QUERYTAP_CLICKHOUSE_URL: `http://127.0.0.1:${await freePort()}`, QUERYTAP_CLUSTER: 'main' });
  expect(await querytap(['run', '--data', 'kept', '--', 'node', 'loop.cjs'], options)).toMatchObject({ code: 0 });
  const { stdout } = await querytap(['report', '--data', 'kept', '--format', 'json'], options);
  expect(JSON.parse(stdout).findings).toMatchObject([LOOP]);
});

it('says so when the command does not exist', async () => {
  const { code, stderr } = await querytap(['run', '--', 'node app.js']);
  expect(stderr).toMatch(/Cannot run "node app.js": there is no such command.*sh -c/);
  expect(code).toBe(2);
});

describe('a signal', () => {
  async function startLoop(...command) {
    const running = start(process.execPath, [QUERYTAP_BIN, ...JSON_RUN, '--', ...command], app());
    const [, pid] = await running.waitFor(/looped in (\d+)/);
    return { ...running, appPid: Number(pid) };
  }

  it('Ctrl-C, which reaches the command too, lets it clean up and gives the report', async () => {
    const { child, appPid, finished } = await startLoop('node', 'loop.cjs', 'graceful');
    child.kill('SIGINT');
    process.kill(appPid, 'SIGINT');
    const { code, stdout } = await finished;
    expect(JSON.parse(stdout).findings).toMatchObject([LOOP]);
    expect(code).toBe(0);
  });

  it.each([
    ['SIGINT', 0],
    ['SIGTERM', 143],
  ])('%s to querytap alone is passed on, through a shell too', async (signal, expectedCode) => {
    const { child, finished } = await startLoop('sh', '-c', 'node loop.cjs forever; true');
    child.kill(signal);
    const { code, stdout } = await finished;
    expect(JSON.parse(stdout).findings).toMatchObject([LOOP]);
    expect(code).toBe(expectedCode);
  });

  it('a second Ctrl-C kills a command that will not end, and still gives the report', async () => {
    const { child, waitFor, finished } = await startLoop('node', 'loop.cjs', 'stubborn');
    child.kill('SIGINT');
    await Promise.all([waitFor(/staying/), waitFor(/Press Ctrl-C again/)]);
    child.kill('SIGINT');
    expect(JSON.parse((await finished).stdout).findings).toMatchObject([LOOP]);
  });
});
