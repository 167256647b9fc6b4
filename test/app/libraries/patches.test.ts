import { cp, rename } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { NODE_MODULES, Project, placeOf } from './support/project.ts';

const require = createRequire(import.meta.url);
const { INTEGRATIONS } = require('@querytap/instrumentation/internal/integrations/index');
const { BUILT_IN_PATCHES } = require('@querytap/instrumentation/internal/support/patches');
const PATCHES = [...INTEGRATIONS, ...BUILT_IN_PATCHES];
const REGISTER = ['--require', '@querytap/instrumentation/register'];
const PG_VERSION = require('pg/package.json').version;

const LOOP = `const pool = new (require('pg').Pool)({ connectionString: process.env.DATABASE_URL });
const loop = async () => { for (const id of [1, 2, 3]) await pool.query('SELECT $1::int', [id]); };
`;
const APP = `${LOOP}loop().then(() => pool.end()).then(() => console.log('done'));`;
const ASSERTING = `${LOOP}require('@querytap/instrumentation/testing').assertNoNPlusOne(loop)
  .then(() => console.log('passed'), (error) => console.log(error.message)).then(() => pool.end());`;

const noticesOf = ({ spans }) =>
  spans.flatMap(({ attributes }) =>
    attributes['querytap.notice'] ? `${attributes['querytap.notice']}: ${attributes['querytap.notice.subject']}` : [],
  );

let project: Project;
beforeAll(async () => {
  project = await Project.create();
  await project.write({ 'app.cjs': APP, 'asserting.cjs': ASSERTING });
});
afterAll(() => project.remove());

test('no two patches have the same name', () => {
  expect(new Set(PATCHES.map(({ name }) => name.toLowerCase())).size).toBe(PATCHES.length);
});

test('QUERYTAP_DEBUG tells what is applied and passed over, and an unknown name gets a warning', async () => {
  const env = { QUERYTAP_DEBUG: '1', QUERYTAP_SKIP_PATCHES: 'HTTP-client, timer' };
  const run = await project.trace([...REGISTER, 'app.cjs'], { env });
  expect(run.stderr).toContain(`applied patch pg (pg ${PG_VERSION})`);
  expect(run.stderr).toContain(`applied patch commonjs (Node ${process.versions.node})`);
  expect(run.stderr).toContain('passed over patch http-client');
  expect(run.stderr).toMatch(/lists "timer", which is not the name of a patch\. The names are .*\bpg, .* timers,/);
  expect([run.queries.length, noticesOf(run)]).toEqual([3, []]);
});

test('QUERYTAP_DEBUG prints the stack of a fault', async () => {
  const code = `require('@querytap/instrumentation').instrument({ Kysely: {}, DefaultQueryExecutor: {} })`;
  const stderrWith = async (QUERYTAP_DEBUG) =>
    (await project.run(['--input-type=commonjs', '-e', code], { env: { QUERYTAP_DEBUG, DATABASE_URL: '' } })).stderr;
  expect(await stderrWith('1')).toMatch(/ at .*kysely.index\.js:\d+/);
  expect(await stderrWith('0')).toMatch(/^querytap: this version of kysely lacks a hook.*\n$/);
});

test('with every patch left out, the built-ins are untouched and the app runs', async () => {
  await project.write({
    'before.cjs': `const { Server, ClientRequest } = require('node:http');
      const Module = require('node:module');
      globalThis.builtIns = () => [Module.prototype._compile, process.emitWarning,
        Server.prototype.emit, ClientRequest.prototype.end, Promise.all, setTimeout, require('node:fs').promises.readFile];
      globalThis.before = builtIns();`,
    'untouched.cjs': `${APP}\nconsole.log(builtIns().filter((each, at) => each !== before[at]).length);`,
  });
  const env = { QUERYTAP_SKIP_PATCHES: PATCHES.map(({ name }) => name).join() };
  const run = await project.trace(['--require', './before.cjs', ...REGISTER, 'untouched.cjs'], { env });
  expect(run).toMatchObject({ stdout: '0\ndone\n', stderr: '', queries: [] });
});

test.each([
  { loads: 'node:sqlite', notices: ['skipped-patch: builtin-modules'] },
  { loads: 'node:zlib', notices: [] },
])('without builtin-modules, an app that loads $loads gets the notices $notices', async ({ loads, notices }) => {
  const env = { QUERYTAP_SKIP_PATCHES: 'builtin-modules' };
  await project.write({ 'built-in.cjs': `require('${loads}');` });
  expect(noticesOf(await project.trace([...REGISTER, 'built-in.cjs'], { env }))).toEqual(notices);
});

describe('a driver that is left out', () => {
  const env = { QUERYTAP_SKIP_PATCHES: 'pg' };

  test('works, is not recorded, and leaves a notice', async () => {
    const run = await project.trace([...REGISTER, 'app.cjs'], { env });
    expect(run).toMatchObject({ stdout: 'done\n', queries: [] });
    expect(noticesOf(run)).toEqual(['skipped-patch: pg']);
  });

  test('makes an assertion throw', async () => {
    expect((await project.run(['asserting.cjs'], { env })).stdout).toMatch(/cannot see queries: .* the patch pg\./);
  });

  test('can be named in the options of QuerytapInstrumentation', async () => {
    await project.write({
      'options.cjs': `new (require('@querytap/instrumentation').QuerytapInstrumentation)({ debug: true, skipPatches: ['pg'] });
        console.log(/recording/.test(require('pg').Client.prototype.query));`,
    });
    const { stdout, stderr } = await project.run(['options.cjs'], { env: { DATABASE_URL: '' } });
    expect(stderr).toContain(`passed over patch pg (pg ${PG_VERSION})`);
    expect(stdout).toBe('false\n');
  });
});

describe('a driver of another version', () => {
  /** A copy of pg that claims the version. With `moved`, its files are not where the patch expects them. */
  async function install(version: unknown, moved = false): Promise<string> {
    const app = `pg-${version}-${moved}`;
    const folder = `${app}/node_modules/pg`;
    await cp(join(NODE_MODULES, 'pg/lib'), project.path(`${folder}/lib`), { recursive: true });
    if (moved) await rename(project.path(`${folder}/lib`), project.path(`${folder}/out`));
    const manifest = { name: 'pg', version, main: moved ? 'out' : 'lib' };
    await project.write({
      [`${folder}/package.json`]: JSON.stringify(manifest),
      [`${app}/app.cjs`]: APP,
      [`${app}/asserting.cjs`]: ASSERTING,
    });
    return app;
  }

  test.each([
    ['9.0.0-beta.1', ['untested-version: pg 9.0.0-beta.1']],
    ['nightly', []],
  ])('%s is recorded at its line', async (version, notices) => {
    const app = await install(version);
    const run = await project.trace([...REGISTER, `${app}/app.cjs`]);
    expect(run.queries.map(placeOf)).toEqual(Array(3).fill(`${app}/app.cjs:2`));
    expect(noticesOf(run)).toEqual(notices);
  });

  test.each([
    ['9.0.0', 'pg 9.0.0'],
    ['nightly', 'pg of unknown version'],
  ])('%s, whose files have moved, leaves a notice and makes an assertion throw', async (version, title) => {
    const app = await install(version, true);
    const run = await project.trace([...REGISTER, `${app}/asserting.cjs`]);
    expect(run.stdout).toContain(`cannot see queries: The app loads ${title},`);
    expect(noticesOf(run)).toEqual([`unrecorded-version: ${title}`]);
  });
});

test('a long file that mentions what drivers hold is not taken for a bundle', async () => {
  const words = [
    ...['SCRAM-SHA-256', 'https://github.com/sidorares/node-mysql2', 'MariaDB connector/Node', 'NOT_TAGGED_CALL'],
    ...['build/Release/better_sqlite3.node', 'Neon-Connection-String', '/psdb.v1alpha1.Database', '_pulseQueryQueue'],
  ];
  await project.write({
    'mentions.cjs': `${APP}
      exports.words = ${JSON.stringify(words)};
      exports.isTrpc = 'getRawInput' in exports;
      console.log('tagged' in Promise.prototype, 'procedure' in Function, 'connectionParameters' in process);
      // ${'padding '.repeat(3000)}`,
  });
  const run = await project.trace([...REGISTER, 'mentions.cjs']);
  expect(run.stdout).toBe('false false false\ndone\n');
  expect(run.queries.map(placeOf)).toEqual(Array(3).fill('mentions.cjs:2'));
  expect(noticesOf(run)).toEqual([]);
});
