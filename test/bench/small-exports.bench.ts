// What a steady trickle of small exports costs `querytap serve`: node test/bench/small-exports.bench.ts [seconds]
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { loopTrace, postSpans } from '../support/otlp-requests.ts';
import { startServe } from '../support/serve.ts';
import { cpuSecondsOf } from './measure.ts';

/** A minute includes the judging of its spans. */
const SECONDS = Number(process.argv[2] ?? 60);
const PER_SECOND = 5;
const folder = mkdtempSync(join(tmpdir(), 'querytap-bench-'));
const { url, running, stop } = await startServe(['--data', folder]);
let sent = 0;

/** One sender, which waits for each answer. */
async function send(seconds: number): Promise<void> {
  const start = performance.now();
  for (let count = 0; count < seconds * PER_SECOND; count++) {
    await sleep(Math.max(start + (count * 1000) / PER_SECOND - performance.now(), 0));
    const spans = loopTrace();
    const { status } = await postSpans(url, spans);
    if (status !== 200) throw new Error(`querytap answered ${status}`);
    sent += spans.length;
  }
}

try {
  await send(5);
  const before = cpuSecondsOf(running.child.pid);
  await send(SECONDS);
  const share = (cpuSecondsOf(running.child.pid) - before) / SECONDS;
  const { summary } = (await (await fetch(`${url}/api/report?since=all`)).json()) as { summary: { spans: number } };
  if (summary.spans !== sent) throw new Error(`The report has ${summary.spans} of ${sent} spans.`);
  const each = ((share * 1000) / PER_SECOND).toFixed(0);
  console.log(`${PER_SECOND} exports a second take ${share.toFixed(3)} of a core, or ${each} ms each. Target: 0.1.`);
} finally {
  await stop();
  rmSync(folder, { recursive: true });
}
