import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createDatabase } from '../support/database.ts';
import { pythonFor } from '../support/python.ts';
import { start, TEST_ROOT } from '../support/run-node.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startServe } from '../support/serve.ts';

const PROGRAMS = join(TEST_ROOT, 'corpus/programs');

/** What `serve` finds while the app answers requests to the paths. */
async function findingsOf(program, paths) {
  const python = await pythonFor(join(PROGRAMS, program, 'requirements.txt'));
  const serve = await startServe(['--data', scratchFolder()]);
  onTestFinished(async () => void (await serve.stop()));
  const env = { DATABASE_URL: await createDatabase(), OTEL_EXPORTER_OTLP_ENDPOINT: serve.url };
  const app = start(python, [join(PROGRAMS, program, 'app.py')], { env });
  onTestFinished(() => void app.child.kill('SIGKILL'));
  const [, url] = await app.waitFor(/Listening on (\S+)\n/);
  for (const path of paths) expect((await fetch(url + path)).status).toBe(200);
  app.child.kill('SIGTERM');
  await app.finished;
  return (await (await fetch(`${serve.url}/api/report`)).json()).findings;
}

test("FastAPI's lazy loading is found by `serve`, and its joinedload is not", { timeout: 600_000 }, async () => {
  expect(await findingsOf('fastapi', ['/users', '/users-joined'])).toMatchObject([
    { rule: 'n-plus-one', service: 'fastapi-shop', endpoints: ['GET /users'], queries: 50, traces: 1 },
  ]);
});

test("Django's spans arrive over gRPC, which is its SDK's default", { timeout: 600_000 }, async () => {
  expect(await findingsOf('django', ['/shelves', '/shelves-joined', '/import', '/export'])).toMatchObject([
    { rule: 'n-plus-one', endpoints: ['GET shelves'], queries: 20, fix: expect.stringContaining('prefetch_related') },
  ]);
});
