import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createDatabase } from '../support/database.ts';
import { pythonFor } from '../support/python.ts';
import { start, TEST_ROOT } from '../support/run-node.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startServe } from '../support/serve.ts';

const APP = join(TEST_ROOT, 'corpus/programs/fastapi');

test("a live Python app's lazy loading is found by `serve`, and its joinedload is not", {
  timeout: 600_000,
}, async () => {
  const python = await pythonFor(join(APP, 'requirements.txt'));
  const serve = await startServe(['--data', scratchFolder()]);
  onTestFinished(async () => void (await serve.stop()));
  const env = { DATABASE_URL: await createDatabase(), OTEL_EXPORTER_OTLP_ENDPOINT: serve.url };
  const app = start(python, [join(APP, 'app.py')], { env });
  onTestFinished(() => void app.child.kill('SIGKILL'));
  const [, url] = await app.waitFor(/Listening on (\S+)\n/);
  for (const path of ['/users', '/users-joined']) expect(await (await fetch(url + path)).json()).toHaveLength(50);
  app.child.kill('SIGTERM');
  await app.finished;

  const { findings } = await (await fetch(`${serve.url}/api/report`)).json();
  expect(findings).toMatchObject([
    { rule: 'n-plus-one', service: 'fastapi-shop', endpoints: ['GET /users'], queries: 50, traces: 1 },
  ]);
});
