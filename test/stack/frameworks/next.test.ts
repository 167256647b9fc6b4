import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../support/free-port.ts';
import { startReceiver } from '../../support/otlp-receiver.ts';
import { QUERYTAP_BIN } from '../../support/run-node.ts';
import { App, get, summarize, whenListening } from './app.ts';
import { installQuerytap, NEXT } from './next.ts';

const HANDLER = 'app/api/[library]/[team]/route.ts';
const LIBRARIES = ['drizzle', 'postgres', 'kysely', 'prisma'];

vi.setConfig({ testTimeout: 600_000 });

let app: App;
let loops: string[];

beforeAll(async () => {
  app = await App.create('next');
  const env = { PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
  await app.node(['../node_modules/prisma/build/index.js', 'generate', '--no-hints'], env);
  const inHandler = async (mark) => `n-plus-one ×6 at ${await app.place(HANDLER, mark)} in GET /api/[library]/[team]`;
  loops = [
    `n-plus-one ×12 at ${await app.place('app/teams/[team]/page.tsx', 'component')} in GET /teams/[team]`,
    `n-plus-one ×6 at ${await app.place('app/(admin)/audit/actions.ts', 'action')} in POST /audit`,
    `n-plus-one ×6 at ${await app.place('app/trpc/[trpc]/route.ts', 'procedure')} in trpc sizes`,
    `n-plus-one ×6 at ${await app.place('app/trpc/[trpc]/route.ts', 'batched')} in trpc team`,
    ...(await Promise.all(LIBRARIES.map(inHandler))),
  ].sort();
});
afterAll(() => app.remove());

async function visit(address: string): Promise<void> {
  for (const team of ['acme', 'zeta']) await get(`${address}/teams/${team}`);
  for (const library of LIBRARIES) await get(`${address}/api/${library}/acme`);
  await get(`${address}/trpc/${'team,'.repeat(6)}sizes?batch=1&input=${JSON.stringify({ ...[1, 2, 3, 4, 5, 6] })}`);
  // As a browser without JavaScript sends a form.
  const body = new FormData();
  body.set(/\$ACTION_ID_\w+/.exec(await get(`${address}/audit`))[0], '');
  await get(`${address}/audit`, { method: 'POST', body, headers: { origin: address } });
}

async function expectEveryLoop(...command: string[]): Promise<void> {
  const report = await app.serve([NEXT, ...command, '--hostname', '127.0.0.1'], visit);
  // A development server may load lib/db.ts again when it compiles a route, and each load makes new pools.
  const isReload = ({ origin, evidence }) => origin?.file === 'lib/db.ts' && evidence.createdFor === 'reload';
  const findings = report.findings.filter((finding) => command[0] !== 'dev' || !isReload(finding));
  expect(summarize({ findings }), report.output).toEqual(loops);
  expect(report.findings.map(({ origin }) => origin.function)).toEqual(
    expect.arrayContaining(['TeamSize', 'renameAll', 'withDrizzle', 'withKysely', 'withPostgresJs']),
  );
  expect(report.findings.find(({ origin }) => origin.function === 'TeamSize')).toMatchObject({
    loop: { file: 'app/teams/[team]/page.tsx', line: 18, function: 'Page' },
    fix: expect.stringContaining('in the component that renders the list'),
  });
  expect(report.notices).toEqual([]);
}

test('next dev, with Turbopack', () => expectEveryLoop('dev'));

test('next dev, with webpack', () => expectEveryLoop('dev', '--webpack'));

test('next start, after a build that knew nothing of querytap', async () => {
  await app.node([NEXT, 'build']);
  await expectEveryLoop('start');
});

test('in production, one line in next.config does it, beside @vercel/otel', async () => {
  await installQuerytap(app);
  await writeFile(
    join(app.root, 'next.config.js'),
    `import { withQuerytap } from '@querytap/instrumentation/next';
    export default withQuerytap({ typescript: { ignoreBuildErrors: true } });`,
  );
  await writeFile(
    join(app.root, 'instrumentation.ts'),
    `import { registerOTel } from '@vercel/otel';
    export const register = () => registerOTel({ serviceName: 'shop' });`,
  );
  await rm(join(app.root, '.next'), { recursive: true, force: true });
  await app.node([NEXT, 'build']);

  const receiver = await startReceiver();
  onTestFinished(() => receiver.close());
  const port = String(await freePort());
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' };
  const server = await app.start([NEXT, 'start', '--hostname', '127.0.0.1', '--port', port], env);
  await whenListening(`http://127.0.0.1:${port}`, server);
  await visit(`http://127.0.0.1:${port}`);
  const isLast = ({ name }) => name === 'POST /audit';
  await expect.poll(() => receiver.spans.some(isLast), { timeout: 60_000 }).toBe(true);
  server.child.kill('SIGTERM');
  expect((await server.finished).stderr).not.toContain('querytap');

  await writeFile(join(app.root, 'spans.jsonl'), receiver.requests.map(({ body }) => body).join('\n'));
  const report = JSON.parse(await app.node([QUERYTAP_BIN, 'report', 'spans.jsonl', '--format', 'json']));
  expect(summarize(report)).toEqual(loops);
  expect(report.findings.map(({ service }) => service)).toEqual(loops.map(() => 'shop'));
  expect(report.notices).toEqual([]);
});

test('with cacheComponents, pages are prerendered on demand and refreshed as without querytap', async () => {
  const cached = await App.create('next', 'next-cached');
  onTestFinished(() => cached.remove());
  await installQuerytap(cached);
  await cached.node([NEXT, 'build']);

  const receiver = await startReceiver();
  onTestFinished(() => receiver.close());
  const port = String(await freePort());
  const address = `http://127.0.0.1:${port}`;
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url };
  const server = await cached.start([NEXT, 'start', '--hostname', '127.0.0.1', '--port', port], env);
  await whenListening(address, server);
  expect(await get(`${address}/teams/2`)).toContain('sizes 3 3 3 3 3 3');
  const stamp = async () => /stamp [\d.]+/.exec(await get(`${address}/stamp`))[0];
  const first = await stamp();
  await expect.poll(stamp, { timeout: 60_000, interval: 500 }).not.toBe(first);
  server.child.kill('SIGTERM');
  expect((await server.finished).stderr).toBe('');
  expect(receiver.spans.map(({ attributes }) => attributes['code.file.path'])).toContain('db.js');
});
