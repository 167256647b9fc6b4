import { execFileSync } from 'node:child_process';
import { expect, it, onTestFinished } from 'vitest';
import { loopTrace, postSpans } from '../support/otlp-requests.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startServe } from '../support/serve.ts';

// Needs Linux. A limit on the size of the server's files makes its writes fail as on a full disk.
it.each([
  ['before ClickHouse has the rows', 100],
  ['inside ClickHouse', 900],
])('answers 503 when the embedded store cannot write %s, and recovers by itself', async (_where, bytes) => {
  const { url, running, stop } = await startServe([], { cwd: scratchFolder() });
  onTestFinished(() => stop());
  const limitFiles = (size) => execFileSync('prlimit', [`--pid=${running.child.pid}`, `--fsize=${size}:`]);
  const readiness = async () => (await fetch(`${url}/readyz`)).status;
  const spans = loopTrace(1);

  limitFiles(bytes);
  const refused = await postSpans(url, spans);
  expect([refused.status, refused.headers.get('retry-after'), await readiness()]).toEqual([503, '2', 503]);

  limitFiles('unlimited');
  await expect.poll(readiness, { timeout: 60_000 }).toBe(200);
  expect((await postSpans(url, spans)).status).toBe(200);
  expect((await (await fetch(`${url}/api/report`)).json()).summary).toMatchObject({ spans: 2, queries: 1 });
});
