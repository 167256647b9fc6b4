import { readFile } from 'node:fs/promises';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { findingId } from '#core/model/ids.js';
import { startReceiver } from '../../support/otlp-receiver.ts';
import { QUERYTAP_BIN, REGISTER } from '../../support/run-node.ts';
import { membersOf } from './support/matrix.ts';
import { markedPlace, NODE_MODULES, Project } from './support/project.ts';
import { SUBJECTS } from './support/subjects.ts';

let project: Project;

const place = (origin) => origin && `${origin.file}:${origin.line}`;
const marked = (file: string, mark: string) => markedPlace(`callers/${file}`, mark);

async function report(args: string[], { flags = [], env = {} } = {}) {
  const command = ['run', '--format', 'json', '--output', 'report.json', ...flags, '--', process.execPath, ...args];
  const { code, stdout } = await project.run([QUERYTAP_BIN, ...command], { env });
  return { ...JSON.parse(await readFile(project.path('report.json'), 'utf8')), code, stdout };
}

beforeAll(async () => {
  project = await Project.create();
  await project.generatePrisma();
});
afterAll(() => project.remove());

describe('wrappers', () => {
  let findings = [];
  const at = (scenario: string) => findings.filter(({ endpoints }) => endpoints.includes(`GET /${scenario}`));
  const origins = (scenario: string) => at(scenario).map(({ origin }) => place(origin));

  beforeAll(async () => {
    ({ findings } = await report(['callers/app.js']));
  });

  test.each(['run', 'first', 'promised', 'pooled', 'retried', 'byId', 'inherited', 'traced', 'made', 'fromFactory'])(
    'the caller of "%s" is the origin',
    async (scenario) => {
      expect(origins(scenario)).toEqual([await marked('app.js', scenario)]);
      expect(at(scenario)[0]).toMatchObject({ queries: 6, origin: { wrapper: { file: 'callers/db.js' } } });
    },
  );

  test.each([
    ['ownSql', 'own SQL'],
    ['ownTable', 'own table'],
    ['ownLoop', 'own loop'],
    ['send', 'send'],
  ])('%s calls a function that is not seen to be one', async (scenario, mark) => {
    expect(origins(scenario)).toEqual([await marked('db.js', mark)]);
  });

  test('behind one that loses its caller, separate lines are no loop, and a loop over rows still is', async () => {
    expect(origins('lostLines')).toEqual([]);
    expect(origins('queuedLines')).toEqual([]);
    expect(origins('lostLoop')).toEqual([await marked('db.js', 'deferred')]);
  });

  test.each([
    ['a line that every call passes through', 'dispatched'],
    ['a function inside a method', 'inline'],
  ])('%s is no recursion', (_, scenario) => {
    expect(at(scenario).map(({ queries, loop }) => [queries, place(loop)])).toEqual([[6, null]]);
  });

  test('five runs at once that take their own connections are all counted', () => {
    expect(at('atOnce')).toMatchObject([{ rule: 'n-plus-one', queries: 5 }]);
  });

  test('the user can name one, and ids do not depend on what else has run', async () => {
    const env = { QUERYTAP_WRAPPERS: 'lib/, ./callers/d*.js:send' };
    const again = await report(['callers/app.js', 'send', 'first'], { env });
    const ids = Object.fromEntries(again.findings.map(({ origin, id }) => [place(origin), id]));
    expect(ids).toEqual({
      [await marked('app.js', 'send')]: expect.any(String),
      [await marked('app.js', 'first')]: at('first')[0].id,
    });
  });

  test('a baseline or an ignore that names the wrapper still covers the finding', async () => {
    const [finding] = at('run');
    const origin = { file: 'callers/db.js', line: 1, function: 'run' };
    const id = findingId({ ...finding, origin });
    expect(finding.id).not.toBe(id);
    const { rule, service, fingerprint, statement, severity, title } = finding;
    const saved = { id, rule, service, fingerprint, statement, severity, title, origin };
    await project.write({
      'baseline.json': JSON.stringify({ version: 1, findings: [saved] }),
      'by-id.json': JSON.stringify({ ignore: [{ id, reason: 'known' }] }),
      'by-place.json': JSON.stringify({ ignore: [{ origin: 'callers/db.js:run', reason: 'known' }] }),
    });
    const run = (...flags: string[]) => report(['callers/app.js', 'run'], { flags });
    expect(await run('--baseline', 'baseline.json', '--fail-on', 'low')).toMatchObject({
      code: 0,
      findings: [{ baseline: 'known' }],
    });
    for (const config of ['by-id.json', 'by-place.json']) {
      expect(await run('--config', config)).toMatchObject({ findings: [], ignored: [{ id: finding.id }] });
    }
  });

  test('a server that parses in the background names the caller from its first query', async () => {
    const receiver = await startReceiver();
    onTestFinished(() => receiver.close());
    await project.run([...REGISTER, 'callers/app.js', 'first'], { env: { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url } });
    const queries = receiver.spans.filter(({ attributes }) => attributes['db.query.text']);
    expect(queries.map(({ attributes }) => attributes['code.function.name'])).toEqual(Array(6).fill('first'));
    expect(new Set(queries.map(({ attributes }) => attributes['code.file.path']))).toEqual(new Set(['callers/app.js']));
  });
});

test('the layers of a larger app are passed, up to the line that chose the query', async () => {
  const { findings } = await report(['callers/layered-app.js']);
  const names = 'override abstract constructed factory baseModel logged tagged named builder transaction'.split(' ');
  const wanted = await Promise.all(names.map(async (name) => `GET /${name} ${await marked('layered-app.js', name)}`));
  expect(findings.map(({ endpoints, origin }) => `${endpoints} ${place(origin)}`).sort()).toEqual(
    [
      ...wanted,
      `GET /ownModel ${await marked('layers.ts', 'own model')}`,
      `GET /curried ${await marked('layers.ts', 'curried')}`,
      `GET /operations ${await marked('layers.ts', 'operation')}`,
    ].sort(),
  );
  const inTransaction = findings.find(({ endpoints }) => endpoints.includes('GET /operations'));
  expect(place(inTransaction.loop)).toBe(await marked('layers.ts', 'operations'));
});

test.each(SUBJECTS.filter(({ title }) => title !== 'pg'))(
  'the queries in a transaction of $title know who began it',
  async ({ title, source }) => {
    const step = [...membersOf(source, 'steps').keys()].find((name) => /^(\$?transaction(al)?|tx|begin)$/.test(name));
    const file = `libraries/${title.replaceAll(' ', '-')}.callers.js`;
    const ending = `await library.open();
      async function once() { await steps['${step}'](1); }
      async function inLoop() { for (const id of [2, 3, 4]) await steps['${step}'](id); }
      await once(); await inLoop(); await library.close();`;
    await project.write({ [file]: source + ending });
    const { queries, stderr } = await project.trace([...REGISTER, file]);
    expect(stderr).toBe('');
    const inside = queries
      .map(({ attributes }) => attributes)
      .filter((each) => each['code.function.name'] === 'work' && /^select/i.test(each['db.query.text']));
    const callers = inside.map((each) => each['code.stacktrace'].match(/(?<=at )(once|inLoop)/g)?.join());
    expect([...new Set(callers)]).toEqual(['once', 'inLoop']);
    expect(JSON.parse(inside.at(-1)['querytap.loops'])).toMatchObject([{ function: 'inLoop', kind: 'each' }]);
  },
);

test.each(['batched', 'interactive'])('a %s extension of Prisma hides no loop, and makes none', async (name) => {
  const { findings } = await report(['callers/extensions.js', name]);
  const loop = await marked('extensions.js', 'loop');
  expect(findings.map((each) => [each.origin, each.loop, each.evidence.feeder?.origin].map(place))).toEqual([
    [loop, loop, await marked('extensions.js', 'feeder')],
  ]);
});

describe('async functions that are compiled to generators', () => {
  const compilers = {
    esbuild: (outfile: string) =>
      build({
        absWorkingDir: project.root,
        entryPoints: ['callers/compiled.ts'],
        outfile,
        format: 'cjs',
        target: 'es2016',
        sourcemap: true,
      }),
    async TypeScript(outfile: string) {
      const options = '--ignoreConfig --noCheck --target es2016 --module commonjs --sourceMap --outDir'.split(' ');
      await project.write({ 'TypeScript/package.json': '{}' });
      await project.run([
        `${NODE_MODULES}/typescript/bin/tsc`,
        ...options,
        outfile.split('/')[0],
        'callers/compiled.ts',
      ]);
    },
  };

  test.each([
    ['esbuild', 'esbuild/compiled.cjs'],
    ['TypeScript', 'TypeScript/compiled.js'],
  ])('%s: the loop is named, and separate lines are none', async (compiler, outfile) => {
    await compilers[compiler](outfile);
    const { findings, stdout } = await report([outfile]);
    expect(stdout).toContain('1 2 3');
    expect(findings.map(({ origin, loop, queries }) => [place(origin), place(loop), queries])).toEqual([
      [await marked('compiled.ts', 'origin'), await marked('compiled.ts', 'loop'), 8],
    ]);
    // No frame of a helper stands between a function and its caller.
    expect(findings[0].evidence.stacks.map(({ frames }) => frames.slice(0, 2).map(place))).toEqual([
      [await marked('compiled.ts', 'origin'), await marked('compiled.ts', 'loop')],
    ]);
  });
});

test('a query is not slow because the app was busy, and a slow one is found in a busy app', async () => {
  await project.write({ 'slow.json': JSON.stringify({ thresholds: { 'slow-query': { minMs: 750 } } }) });
  const { findings } = await report(['callers/busy.js'], { flags: ['--config', 'slow.json'] });
  expect(findings.map(({ rule, origin }) => [rule, place(origin)])).toEqual([
    ['slow-query', await marked('busy.js', 'slow')],
  ]);
});
