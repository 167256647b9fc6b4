import { existsSync, readFileSync } from 'node:fs';
import { chmod, cp, mkdir, mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { useFront } from '../../support/clickhouse-server.ts';
import { freePort } from '../../support/free-port.ts';
import { loopTrace, postSpans } from '../../support/otlp-requests.ts';
import { start } from '../../support/run-node.ts';
import { BUILD_TIMEOUT_MS } from '../programs/build.ts';
import { DEPLOY } from './services.ts';

// Without a Docker engine, each stage of the Dockerfile is a folder, and this machine stands in for the base image.

const server = useFront();
let home: string;
let app: string;
/** The arguments of the last instruction of each kind. */
const image: Record<string, string> = {};

beforeAll(async () => {
  home = await mkdtemp(join(process.getuid() === 0 ? '/tmp' : tmpdir(), 'querytap-image-'));
  await chmod(home, 0o755);
  const text = readFileSync(join(DEPLOY, 'Dockerfile'), 'utf8').replaceAll('\\\n', '');
  for (const [, instruction, rest] of text.matchAll(/^([A-Z]+) (.*)$/gm)) {
    image[instruction] = rest;
    if (instruction === 'FROM') app = join(home, rest.split(' AS ')[1] ?? 'image', 'app');
    if (instruction === 'WORKDIR') await mkdir(app, { recursive: true });
    if (instruction === 'COPY') await copy(rest.split(' '));
    if (instruction === 'RUN') await run(rest);
  }
  // The checkout, where this Node is, may be closed to the image's user.
  await cp(process.execPath, join(home, 'bin', 'node'));
}, BUILD_TIMEOUT_MS);
afterAll(() => rm(home, { recursive: true, force: true }));

async function copy(words: string[]) {
  const stage = words[0].startsWith('--from=') ? words.shift().slice('--from='.length) : undefined;
  const target = words.pop();
  for (const word of words) {
    const source = stage ? join(home, stage, word) : join(DEPLOY, '..', word);
    const intoFolder = target.endsWith('/') && !(await stat(source)).isDirectory();
    await cp(source, join(app, target, intoFolder ? basename(word) : ''), { recursive: true, verbatimSymlinks: true });
  }
}

async function run(command: string) {
  // What npm passes to the script that runs these tests would point the new npm at the checkout.
  const inherited = Object.keys(process.env).filter((name) => /^npm_config_(local_prefix|workspace)/.test(name));
  const env = Object.fromEntries(inherited.map((name) => [name, undefined]));
  const { code, stdout, stderr } = await start('sh', ['-c', command], { cwd: app, env }).finished;
  expect(code, `${command}\n${stdout}${stderr}`).toBe(0);
}

/** Runs a command as the image's user where this process can become it, with nowhere to write. */
function inContainer([program, ...args]: string[], env: Record<string, string> = {}) {
  const [uid, gid] = image.USER.split(':');
  const become = process.getuid() === 0 ? ['setpriv', `--reuid=${uid}`, `--regid=${gid}`, '--clear-groups'] : [];
  const variables = Object.entries({ HOME: '/nowhere', TMPDIR: '/nowhere', ...env }).map((pair) => pair.join('='));
  const command = [...become, join(home, 'bin', program), ...args];
  return start('env', ['-i', image.ENV, ...variables, ...command], { cwd: app });
}

test('the image has a user other than root, and neither chdb nor the tools that built it', () => {
  expect(image.USER).toMatch(/^[1-9]\d*:[1-9]\d*$/);
  expect(existsSync(join(app, 'node_modules/@clickhouse/client'))).toBe(true);
  for (const name of ['chdb', '@chdb/lib-linux-x64-gnu', 'typescript', 'vitest', 'node']) {
    expect(existsSync(join(app, 'node_modules', name)), name).toBe(false);
  }
});

test('it serves from a ClickHouse server, passes its health check, and runs the CronJob', async () => {
  const database = await server.database();
  const env = { QUERYTAP_CLICKHOUSE_URL: database.url(), QUERYTAP_TOKEN: 'a-token-for-this-test' };
  const entrypoint = JSON.parse(image.ENTRYPOINT);
  const port = String(await freePort());
  const command = JSON.parse(image.CMD.replace('0.0.0.0', '127.0.0.1'));
  const serve = inContainer([...entrypoint, ...command, '--port', port], env);
  onTestFinished(() => void serve.child.kill('SIGKILL'));
  await serve.waitFor(/Listening on/);

  const check = JSON.parse(image.HEALTHCHECK.split(' CMD ')[1].replace(image.EXPOSE, port));
  expect((await inContainer(check).finished).code).toBe(0);
  const headers = { authorization: `Bearer ${env.QUERYTAP_TOKEN}` };
  expect((await postSpans(`http://127.0.0.1:${port}`, loopTrace(), { headers })).status).toBe(200);
  expect((await fetch(`http://127.0.0.1:${port}/`, { headers })).status).toBe(200);

  const job = parse(readFileSync(join(DEPLOY, 'kubernetes/report.yaml'), 'utf8')).spec.jobTemplate;
  const report = await inContainer([...entrypoint, ...job.spec.template.spec.containers[0].args], env).finished;
  expect(report).toMatchObject({ code: 0, stdout: expect.stringContaining('src/users.ts:42') });

  serve.child.kill('SIGTERM');
  expect((await serve.finished).code).toBe(0);
  expect((await inContainer(check).finished).code).toBe(1);
});

test('without a server, it says that chdb is missing and what to do', async () => {
  const { code, stderr } = await inContainer([...JSON.parse(image.ENTRYPOINT), 'serve', '--port', '0']).finished;
  expect(stderr).toMatch(/needs the optional package chdb.*--clickhouse URL/s);
  expect(code).toBe(3);
});
