import { cp, mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { DEMO_SCHEMA } from '../demo/schema.ts';
import { createDatabase } from '../support/database.ts';
import { nodeBinary } from '../support/node-versions.ts';
import { start, TEST_ROOT } from '../support/run-node.ts';

const ROOT = join(TEST_ROOT, '..');
const FIXTURES = join(import.meta.dirname, 'fixtures/install');
const SLOW = 1_200_000;

let home: string;
let tarballs: string[];
let databaseUrl: string;

/** A user's shell has none of the checkout's programs on its PATH, and no npm script's variables. */
const PATH = process.env.PATH.split(delimiter).filter((folder) => !folder.includes('node_modules'));
const NO_NPM = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => name.startsWith('npm_'))
    .map((name) => [name, undefined]),
);

async function run(cwd, [command, ...args], node?) {
  const env = {
    ...NO_NPM,
    PATH: [...(node ? [dirname(await nodeBinary(node))] : []), ...PATH].join(delimiter),
    DATABASE_URL: databaseUrl,
    OTEL_METRICS_EXPORTER: 'none',
    OTEL_LOGS_EXPORTER: 'none',
  };
  return start(command, args, { cwd, env }).finished;
}

async function succeed(cwd, command, node?) {
  const { code, stdout, stderr } = await run(cwd, command, node);
  expect(code, `${command.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

async function install(name, packages) {
  const folder = join(home, name);
  await cp(FIXTURES, folder, { recursive: true });
  await writeFile(join(folder, 'package.json'), JSON.stringify({ name }));
  await succeed(folder, ['npm', 'install', '--prefer-offline', ...packages]);
  return folder;
}

async function lineOf(file, text) {
  return (await readFile(join(FIXTURES, file), 'utf8')).split('\n').findIndex((line) => line.includes(text)) + 1;
}

async function expectLoopFound(bin, app, file, node?) {
  const report = JSON.parse(await succeed(app, [bin, 'run', '--format', 'json', '--', 'node', file], node));
  expect(report.findings).toMatchObject([
    { rule: 'n-plus-one', queries: 50, origin: { file, line: await lineOf(file, 'owner_id') } },
  ]);
}

async function expectOwnSdkEnriched(app, node) {
  expect(JSON.parse(await succeed(app, ['node', 'own-sdk.cjs'], node))).toMatchObject([
    {
      'db.query.text': 'SELECT id FROM users WHERE name <> ?',
      'db.response.returned_rows': 50,
      'code.line.number': await lineOf('own-sdk.cjs', 'SELECT'),
    },
  ]);
}

const binIn = (folder) => join(folder, 'node_modules/.bin/querytap');

beforeAll(async () => {
  home = await mkdtemp(join(tmpdir(), 'querytap-install-'));
  databaseUrl = await createDatabase(DEMO_SCHEMA);
  // The build is done already, and doing it again would pull files from under the other tests.
  const pack = [
    'npm',
    'pack',
    '--ignore-scripts',
    '--json',
    '-w',
    'instrumentation',
    '-w',
    'analyzer',
    '--pack-destination',
    home,
  ];
  tarballs = JSON.parse(await succeed(ROOT, pack)).map(({ filename }) => join(home, filename));
}, SLOW);

afterAll(() => rm(home, { recursive: true, force: true }), SLOW);

describe('installed from the tarballs', () => {
  let app: string;
  beforeAll(async () => {
    app = await install('packed', [...tarballs, 'pg', 'knex']);
  }, SLOW);

  test.each(['20.19', '22', '24'])('finds an N+1 on Node %s', async (node) => {
    expect(await succeed(app, ['node', '--version'], node)).toContain(`v${node}.`);
    await expectLoopFound(binIn(app), app, 'loop.mjs', node);
    await expectLoopFound(binIn(app), app, 'loop.cjs', node);
  });

  test('says so plainly on an older Node', async () => {
    const { code, stderr } = await run(app, [binIn(app), '--help'], '18');
    expect(code).toBe(2);
    expect(stderr).toMatch(/^querytap.*20\.19.*18\.[^\n]*\n$/);
  });

  test('runs an app that has no querytap in its own folder', { timeout: SLOW }, async () => {
    await expectLoopFound(binIn(app), await install('bare', ['pg']), 'loop.mjs');
  });

  test('joins an app on OpenTelemetry SDK 2.x', () => expectOwnSdkEnriched(app, '20.19'));

  test('joins an app on OpenTelemetry SDK 3.x', { timeout: SLOW }, async () => {
    const modern = await install('sdk-3', ['@opentelemetry/api@1.10', '@opentelemetry/sdk-node@0.302', 'pg']);
    await succeed(modern, ['npm', 'install', '--prefer-offline', tarballs[0]]);
    await expectOwnSdkEnriched(modern, '24');
  });
});

test('finds an N+1 when installed from git', { timeout: SLOW }, async () => {
  // A repository of the working tree, so that changes are tested before they are committed.
  const repository = join(home, 'repository');
  const files = await succeed(ROOT, ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  const deleted = (await succeed(ROOT, ['git', 'ls-files', '-z', '--deleted'])).split('\0');
  for (const file of files.split('\0').filter((each) => !deleted.includes(each))) {
    await mkdir(dirname(join(repository, file)), { recursive: true });
    await cp(join(ROOT, file), join(repository, file));
  }
  await succeed(repository, ['git', 'init', '--quiet']);
  await succeed(repository, ['git', 'add', '--all']);
  await succeed(repository, [
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '-qm',
    'Test',
  ]);

  const app = await install('from-git', [`git+file://${repository}`, 'pg']);
  await expectLoopFound(binIn(app), app, 'loop.mjs');
  await expectOwnSdkEnriched(app, '22');
});
