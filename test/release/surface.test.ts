// released.json lists the names that users' programs rely on. Add to it; never take from it.
import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ATTR, RULE_IDS, SEVERITIES } from '#core/index.js';
import { createProgram } from '../../analyzer/src/cli/program.js';
import { buildReport } from '../../analyzer/src/query/build-report.js';
import { openTemporaryStore } from '../../analyzer/src/store/open-store.js';
import { insertCorpus, WHOLE_TIME } from '../corpus/judge-corpus.ts';
import { createDatabase } from '../support/database.ts';
import { loopTrace, otlpRequest, postSpans } from '../support/otlp-requests.ts';
import { querytap, runNode, TEST_ROOT } from '../support/run-node.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startServe } from '../support/serve.ts';
import released from './released.json';

const read = (path) => readFileSync(join(TEST_ROOT, '..', path), 'utf8');

/** A new name fails too, so that it gets onto the list. */
function expectReleased(list, names) {
  expect([...new Set(names)].sort(), `"${list}" in released.json`).toEqual(released[list]);
}

/** `findings[].origin.line` and so on, for each leaf. */
function fieldsOf(value, path = '') {
  if (Array.isArray(value)) return value.flatMap((item) => fieldsOf(item, `${path}[]`));
  if (value === null) return [];
  if (typeof value !== 'object') return [path];
  return Object.entries(value).flatMap(([key, inner]) => fieldsOf(inner, path ? `${path}.${key}` : key));
}

test('entry points and their types', () => {
  const entries = ['instrumentation', 'analyzer'].flatMap((folder) =>
    Object.entries(JSON.parse(read(`${folder}/package.json`)).exports)
      .filter(([entry]) => !entry.startsWith('./internal'))
      .flatMap(([entry, file]) => {
        const name = `@querytap/${folder}${entry.slice(1)}`;
        const declarations = read(join(folder, file.replace(/\.js$/, '.d.ts')));
        const lists = [...declarations.matchAll(/^export (?:type )?\{(.+?)\}/gms)].flatMap(([, list]) =>
          list.split(',').filter((each) => each.trim()),
        );
        return [name, ...lists.map((each) => `${name} ${each.replace('type ', '').trim()}`)];
      }),
  );
  expectReleased('declarations', entries);
});

test('what an app can import, and what a profile gives it', async () => {
  const { stdout, stderr } = await runNode(['release/fixtures/app.mjs'], {
    env: { DATABASE_URL: await createDatabase() },
  });
  expect(stderr).toBe('');
  const { exported, ...results } = JSON.parse(stdout);
  expectReleased('exports', exported);
  expectReleased(
    'profileFields',
    fieldsOf(results).filter((field) => !/findings\[\]\./.test(field)),
  );
});

test('commands, flags and their choices', () => {
  const flags = createProgram().commands.flatMap((command) =>
    command.options
      .flatMap(({ long, argChoices = [] }) => [long, ...argChoices.map((choice) => `${long} ${choice}`)])
      .map((flag) => `${command.name()} ${flag}`),
  );
  expectReleased('flags', flags);
});

test('variables, error codes, attributes, rules and configuration keys', () => {
  const sources = globSync('{instrumentation,analyzer}/src/**/*.ts', { cwd: join(TEST_ROOT, '..') }).map(read);
  const code = sources.join('\n').replace(/^\s*(\/\/|\/?\*).*$/gm, '');
  expectReleased('variables', code.match(/QUERYTAP_[A-Z_]+/g));
  expectReleased('words', [...Object.values(ATTR), ...RULE_IDS, ...SEVERITIES]);
  const keysOf = ({ properties = {}, items }, path) =>
    items
      ? keysOf(items, `${path}[]`)
      : [path, ...Object.entries(properties).flatMap(([key, inner]) => keysOf(inner, `${path}.${key}`))];
  expectReleased('configuration', keysOf(JSON.parse(read('analyzer/config.schema.json')), 'config'));
});

test('report fields', async () => {
  const store = await openTemporaryStore();
  onTestFinished(() => store.close());
  await insertCorpus(store);
  const cwd = scratchFolder({
    'trace.json': JSON.stringify(otlpRequest(loopTrace())),
    'none.json': '{"version":1,"findings":[]}',
  });
  const gated = await querytap(['report', 'trace.json', '--format', 'json', '--baseline', 'none.json'], {
    cwd,
    env: { QUERYTAP_JAEGER_URL: 'http://localhost:16686' },
  });
  const suite = ['run', '--format', 'json', '--', process.execPath, '--test', 'release/fixtures/failing.spec.mjs'];
  const failed = await querytap(suite, { env: { DATABASE_URL: await createDatabase() } });
  const { commandFailed, endpoints, tests } = JSON.parse(failed.stdout);
  expectReleased('reportFields', [
    ...fieldsOf({ commandFailed, endpoints, tests }),
    ...fieldsOf(await buildReport(store, { ...WHOLE_TIME, comparable: true })),
    ...fieldsOf(JSON.parse(gated.stdout)),
  ]);
});

test('routes and metrics', async () => {
  const server = await startServe(['--data', scratchFolder(), '--schedule', '* * * * * *', '--grace', '0s']);
  onTestFinished(() => server.stop());
  const get = (path) => fetch(server.url + path);
  expect((await postSpans(server.url, loopTrace())).status).toBe(200);
  const [finding] = (await (await get('/api/report')).json()).findings;
  const reportId = async () => /href="\/reports\/([^"/?]+)/.exec(await (await get('/reports')).text())?.[1];
  await expect.poll(reportId, { timeout: 60_000, interval: 500 }).toBeDefined();
  const ids = {
    ENDPOINT: encodeURIComponent(finding.endpoints[0]),
    FINDING: finding.id,
    TRACE: finding.examples[0].traceId,
    REPORT: await reportId(),
  };
  for (const route of released.routes) {
    expect((await get(route.replace(/[A-Z]+/, (name) => ids[name]))).status, route).toBe(200);
  }
  expectReleased('metrics', (await (await get('/metrics')).text()).match(/(?<=^# TYPE )querytap_\w+/gm));
});
