import { chmodSync, existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import manifest from '../../../analyzer/package.json';
import { loopTrace, postSpans } from '../../support/otlp-requests.ts';
import { QUERYTAP_BIN, querytap, runNode, start } from '../../support/run-node.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { startServe } from '../../support/serve.ts';

async function serveWithLoop(data: string) {
  const serve = await startServe(['--data', data]);
  onTestFinished(async () => void (await serve.stop('SIGKILL')));
  const spans = loopTrace();
  expect((await postSpans(serve.url, spans)).status).toBe(200);
  return { ...serve, traceId: spans[0].traceId };
}

async function expectLoop(data: string) {
  const { code, stdout, stderr } = await querytap(['report', '--data', data, '--format', 'json']);
  expect(code, stderr).toBe(0);
  expect(JSON.parse(stdout).findings).toMatchObject([{ rule: 'n-plus-one', queries: 10 }]);
  return stderr;
}

const listing = (path: string) =>
  readdirSync(path, { recursive: true }).map((name) => [name, statSync(join(path, name)).mtimeMs]);

test('`report` and `trace` work while `serve` holds the folder, and after it is killed', async () => {
  const data = join(scratchFolder(), 'store');
  const serve = await serveWithLoop(data);
  expect(await expectLoop(data)).toBe('');
  expect(await querytap(['trace', serve.traceId, '--data', data])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('src/users.ts:42'),
  });
  expect(statSync(data).mode & 0o777).toBe(0o700);

  await serve.stop('SIGKILL');
  expect(await expectLoop(data)).toBe('');
});

test('exports that `serve` had acknowledged but not yet inserted outlive a kill', async () => {
  const data = scratchFolder();
  const serve = await serveWithLoop(data);
  let exports = 1;
  // A read in the background may empty the journal at any time, so the server is stopped for each look.
  for (let waiting = 0; waiting === 0; exports++) {
    serve.running.child.kill('SIGCONT');
    expect((await postSpans(serve.url, loopTrace())).status).toBe(200);
    serve.running.child.kill('SIGSTOP');
    waiting = existsSync(join(data, 'journal')) ? readdirSync(join(data, 'journal')).length : 0;
    expect(exports).toBeLessThan(10);
  }
  await serve.stop('SIGKILL');
  const { stdout } = await querytap(['report', '--data', data, '--format', 'json']);
  expect(JSON.parse(stdout).findings).toMatchObject([{ queries: 10 * exports }]);
  expect(readdirSync(join(data, 'journal'))).toEqual([]);
});

test('`report` works through `serve` in a folder whose path is too long for a socket, which only its owner can reach', async () => {
  const data = join(scratchFolder(), " it's a {long*} name?".repeat(6));
  mkdirSync(data, { mode: 0o755 });
  await serveWithLoop(data);
  await expectLoop(data);
  expect(statSync(join(data, 'holder', 'socket')).isSocket()).toBe(true);
  expect(statSync(join(data, 'holder')).mode & 0o777).toBe(0o700);
});

test('a second `serve` names the process that holds the folder', async () => {
  const data = scratchFolder();
  const first = await serveWithLoop(data);
  const { code, stderr } = await querytap(['serve', '--port', '0', '--data', data]);
  expect(stderr).toContain(`is in use by process ${first.running.child.pid}`);
  expect(code).toBe(3);
  expect((await postSpans(first.url, loopTrace())).status).toBe(200);
});

test('reports that start together take turns', async () => {
  const data = scratchFolder();
  await (await serveWithLoop(data)).stop();
  await Promise.all([1, 2].map(() => expectLoop(data)));
});

test('a report where there is no store says so, and leaves nothing behind', async () => {
  const [cwd, temporary] = [scratchFolder(), scratchFolder()];
  const { code, stdout, stderr } = await querytap(['report'], { cwd, env: { TMPDIR: temporary } });
  expect(stderr).toMatch(/There is no store in .*\.querytap/);
  expect(stdout).toMatch(/no spans/i);
  expect(code).toBe(0);
  expect([...readdirSync(cwd), ...readdirSync(temporary)]).toEqual([]);
});

test('`trace` where there is no store names the folder that it looked in', async () => {
  const cwd = scratchFolder();
  const { code, stderr } = await querytap(['trace', 'ab'], { cwd });
  expect([code, stderr]).toEqual([2, expect.stringContaining(`no trace ab in ${join(cwd, '.querytap')}.`)]);
});

test.each(['report', 'serve'])('`%s` says when --data is a file', async (command) => {
  const data = join(scratchFolder(), 'file');
  writeFileSync(data, '');
  const { code, stderr } = await querytap([command, '--data', data, ...(command === 'serve' ? ['--port', '0'] : [])]);
  expect(stderr).toContain(`The store in ${data} cannot be opened: it is not a folder.`);
  expect(code).toBe(3);
});

test('a folder that holds other files is refused untouched', async () => {
  const data = scratchFolder({ 'tmp/tmp-notes.txt': 'mine' });
  const before = listing(data);
  const { code, stderr } = await querytap(['run', '--data', data, '--', 'true']);
  expect([code, stderr]).toEqual([3, expect.stringContaining('it holds other files')]);
  expect(listing(data)).toEqual(before);
});

test('a new volume counts as empty', async () => {
  const data = scratchFolder();
  mkdirSync(join(data, 'lost+found'));
  await serveWithLoop(data);
  await expectLoop(data);
});

test("a user whom the folder's permissions shut out gets no report through `serve`", async () => {
  const data = scratchFolder();
  await serveWithLoop(data);
  chmodSync(data, 0);
  // Root obeys permissions only without these capabilities.
  const asUser = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override,-dac_read_search'] : [];
  const { code, stderr } = await start('env', [...asUser, process.execPath, QUERYTAP_BIN, 'report', '--data', data])
    .finished;
  chmodSync(data, 0o700);
  expect(stderr).toContain('cannot be opened: this user may not read and write it');
  expect(code).toBe(3);
});

test('a store from a newer version is refused before ClickHouse opens it', async () => {
  const data = scratchFolder();
  await (await serveWithLoop(data)).stop();
  writeFileSync(join(data, 'querytap-format'), '999\n');
  const before = listing(data);
  for (const args of [['report'], ['serve', '--port', '0']]) {
    const { code, stderr } = await querytap([...args, '--data', data]);
    expect(stderr).toContain('format 999, from a newer querytap');
    expect(code).toBe(3);
  }
  expect(listing(data)).toEqual(before);
});

test('without chdb, the error says how to get it or do without, and no folder is made', async () => {
  const cwd = scratchFolder();
  const withoutChdb = join(import.meta.dirname, 'fixtures/without-chdb.cjs');
  const serve = ['--require', withoutChdb, QUERYTAP_BIN, 'serve', '--port', '0'];
  const { code, stderr } = await runNode(serve, { cwd, env: { XDG_DATA_HOME: '/my data' } });
  expect(stderr).toMatch(/needs the optional package chdb, which is not installed.*--clickhouse URL/s);
  expect(stderr).toContain("npm install --prefix '/my data/querytap' --include=optional");
  expect(stderr).toContain(` chdb@${Number.parseInt(manifest.peerDependencies.chdb.slice(1), 10)}\n`);
  expect(code).toBe(3);
  expect(readdirSync(cwd)).toEqual([]);
});
