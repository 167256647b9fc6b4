import { cpSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { transform } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { startReceiver } from '../support/otlp-receiver.ts';
import { runNode, TEST_ROOT } from '../support/run-node.ts';
import { scratchFolder } from '../support/scratch.ts';

const PACKAGE = join(TEST_ROOT, '../instrumentation');
const LOOP = `exports.list = async function list(one) {
  for (const id of [1, 2, 3]) {
    await one.get(id, 'secret');
  }
};
`;
const OPEN = `const one = new (require('node:sqlite').DatabaseSync)(':memory:').prepare('SELECT ? AS id, ? AS word');
const { list } = require('./routes.js');
`;
const SCRIPT = `${OPEN}list(one).then(() => process.exit());`;
/** It serves one request, and ends only when the test has seen the spans. So no work at exit can have sent them. */
const SERVER = `${OPEN}
const server = require('node:http').createServer((_, response) => list(one).then(() => response.end()));
server.listen(0, '127.0.0.1', async () => {
  await fetch('http://127.0.0.1:' + server.address().port);
  while (!require('node:fs').existsSync('seen')) await new Promise((done) => setTimeout(done, 20));
  console.log(Object.keys(require.cache).some((file) => file.includes('@babel/parser')) ? 'parsed here' : 'not here');
  process.exit();
});`;

const helpers = (count: number) =>
  Array.from({ length: count }, (_, at) => `function helper${at}(order) {\n  return order.total + ${at};\n}\n`).join(
    '',
  );

async function run(files, { flags = [], copy = false } = {}) {
  const cwd = scratchFolder({ 'package.json': '{ "name": "shop" }', ...files });
  const receiver = await startReceiver();
  onTestFinished(() => receiver.close());
  const queries = () => receiver.spans.filter(({ attributes }) => 'db.query.text' in attributes);
  const timer = setInterval(() => queries().length >= 3 && cpSync(join(cwd, 'package.json'), join(cwd, 'seen')), 20);
  onTestFinished(() => clearInterval(timer));
  const register = join(copy ? withoutParserThread(cwd) : PACKAGE, 'dist/register.js');
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url };
  const { code, stdout, stderr } = await runNode([...flags, '--require', register, 'main.js'], { cwd, env });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  const all = queries().map(({ attributes }) => attributes);
  return {
    stdout,
    lines: all.map((each) => each['code.file.path'] && `${each['code.file.path']}:${each['code.line.number']}`),
    loops: all.flatMap((each) => JSON.parse(each['querytap.loops'] ?? '[]')),
    tooLarge: receiver.spans.flatMap(({ attributes }) =>
      attributes['querytap.notice'] === 'large-source' ? attributes['querytap.notice.subject'] : [],
    ),
  };
}

function withoutParserThread(folder: string): string {
  const copy = join(folder, 'node_modules/@querytap/instrumentation');
  for (const name of ['dist', 'package.json']) cpSync(join(PACKAGE, name), join(copy, name), { recursive: true });
  symlinkSync(join(TEST_ROOT, '../node_modules'), join(copy, 'node_modules'));
  rmSync(join(copy, 'dist/loops/syntax/parser-thread.js'));
  return copy;
}

const loopAt = (file: string, line: number) =>
  Array(2).fill({ file, line, id: 'list/for1', kind: 'each', source: "await one.get(id, '?');" });

const source = helpers(5000) + LOOP + helpers(3);
const { code, map } = await transform(source, { sourcemap: true, sourcefile: 'src/routes.js', minify: true });
const BUILDS = {
  'beside the script': { 'routes.js': `${code}//# sourceMappingURL=routes.js.map`, 'routes.js.map': map },
  inline: { 'routes.js': `${code}//# sourceMappingURL=data:application/json;base64,${btoa(map)}\n` },
  'an index map': {
    'routes.js': `\n${code}//# sourceMappingURL=routes.js.map`,
    'routes.js.map': `{"version":3,"sections":[{"offset":{"line":1,"column":0},"map":${map}}]}`,
  },
};

test.each([
  ['a server', 'beside the script', SERVER, []],
  ['a server', 'inline', SERVER, []],
  ['a server', 'an index map', SERVER, ['--enable-source-maps']],
  ['a script that exits at once', 'beside the script', SCRIPT, []],
])('%s has the source’s lines from its first query, with a large map that is %s', async (_, build, main, flags) => {
  const { lines, loops } = await run({ 'main.js': main, 'src/routes.js': source, ...BUILDS[build] }, { flags });
  expect(lines).toEqual(Array(3).fill('src/routes.js:15003'));
  expect(loops).toMatchObject(loopAt('src/routes.js', 15_003));
});

test.each([
  ['at the margin', (text) => text],
  ['inside a wrapper', (text) => `(() => {\n${text.replace(/^/gm, '  ')}\n})();`.replace('{\n', '{  ')],
])('a loop in a file of several megabytes gets its line, %s, from another thread', async (_, wrap) => {
  const text = wrap(helpers(30_000) + LOOP + helpers(30_000));
  const { loops, stdout, tooLarge } = await run({ 'main.js': SERVER, 'routes.js': text });
  expect(loops).toMatchObject(loopAt('routes.js', 90_003));
  expect({ stdout, tooLarge }).toEqual({ stdout: 'not here\n', tooLarge: [] });
});

test('forceFlush() sends the spans that wait for their source', async () => {
  const api = JSON.stringify(join(TEST_ROOT, '../node_modules/@opentelemetry/api'));
  const main = `${OPEN}list(one).then(async () => {
    await require(${api}).trace.getTracerProvider().getDelegate().forceFlush();
    process.reallyExit(0);
  });`;
  expect((await run({ 'main.js': main, 'routes.js': LOOP })).loops).toMatchObject(loopAt('routes.js', 3));
});

test('spans keep their lines where the app’s tracer ends all open ones with their request', async () => {
  const otel = (name) => `require(${JSON.stringify(join(TEST_ROOT, '../node_modules/@opentelemetry', name))})`;
  const tracer = `const open = [];
    const endsAll = {
      onStart: (span) => span.parentSpanContext && open.push(span),
      onEnd: ({ kind }) => kind === 1 && open.splice(0).forEach((span) => span.ended || span.end()),
    };
    const { BasicTracerProvider } = ${otel('sdk-trace-base')};
    ${otel('api')}.trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors: [endsAll] }));`;
  const files = { 'main.js': tracer + SERVER, 'src/routes.js': source, ...BUILDS['beside the script'] };
  const { lines, loops } = await run(files);
  expect(lines).toEqual(Array(3).fill('src/routes.js:15003'));
  expect(loops).toMatchObject(loopAt('src/routes.js', 15_003));
});

test('where the parser’s thread cannot start, the app’s own parses', async () => {
  const { loops, stdout } = await run({ 'main.js': SERVER, 'routes.js': LOOP }, { copy: true });
  expect(loops).toMatchObject(loopAt('routes.js', 3));
  expect(stdout).toBe('parsed here\n');
});

test('a large file that cannot be cut into pieces keeps its origins, and is named in a notice', async () => {
  const text = (helpers(30_000) + LOOP).replaceAll('\n', ' ');
  const { lines, loops, tooLarge } = await run({ 'main.js': SCRIPT, 'routes.js': text });
  expect({ lines, loops, tooLarge }).toEqual({
    lines: Array(3).fill('routes.js:1'),
    loops: [],
    tooLarge: ['routes.js'],
  });
});

test('a map that is too large to index gives a notice, and never the bundle’s line', async () => {
  const huge = JSON.stringify({ ...JSON.parse(map), sources: Array(100_000).fill('src/routes.js') });
  const { lines, tooLarge } = await run({ 'main.js': SCRIPT, ...BUILDS['beside the script'], 'routes.js.map': huge });
  expect(lines.filter((line) => line?.includes('routes'))).toEqual([]);
  expect({ queries: lines.length, tooLarge }).toEqual({ queries: 3, tooLarge: ['routes.js'] });
});
