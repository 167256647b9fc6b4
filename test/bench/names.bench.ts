// `querytap serve` under traffic with too many names: node test/bench/names.bench.ts [kind…]
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { openEmbeddedStore } from '../../analyzer/dist/store/open-store.js';
import { attributes, loopTrace, type OtlpObject, postSpans } from '../support/otlp-requests.ts';
import { startServe } from '../support/serve.ts';
import { cpuSecondsOf } from './measure.ts';

const TARGETS = { pageMs: 1000, probeMs: 200, mebibytes: 1024 };
const MINUTE = 60_000;
const BATCH_SPANS = 4000;

/** A number as letters, which no masking takes for an id. */
const letters = (n: number): string => [...String(n)].map((digit) => 'abcdefghij'[Number(digit)]).join('');
const lookup = (column: string): string => `SELECT id, ${column} FROM users WHERE id = $1`;

interface Traffic {
  readonly traces: number;
  /** The endpoint and the statements of the nth request. */
  request(n: number): [endpoint: string, statements: string[]];
}

const TRAFFIC: Record<string, Traffic> = {
  endpoints: { traces: 50_000, request: (n) => [`GET /page/${letters(n)}`, [lookup('name')]] },
  'endpoints-with-one-loop': {
    traces: 50_000,
    request: (n) => [`GET /page/${letters(n)}`, Array(6).fill(lookup('name'))],
  },
  statements: {
    traces: 10_000,
    request: (n) => [
      `GET /${letters(n % 20)}`,
      Array.from({ length: 10 }, (_, at) => `SELECT x_${letters(n)} FROM t_${letters(at)} WHERE id = $1`),
    ],
  },
  findings: { traces: 10_000, request: (n) => [`GET /${letters(n % 20)}`, Array(6).fill(lookup(`x_${letters(n)}`))] },
};

function spansOf([endpoint, statements]: ReturnType<Traffic['request']>, startMs: number): OtlpObject[] {
  const [root, ...queries] = loopTrace(statements.length, startMs);
  const facts = (at: number): Record<string, string | number> => ({
    'db.system.name': 'postgresql',
    'db.query.text': statements[at] as string,
    'code.file.path': 'src/users.ts',
    'code.line.number': 42,
    'querytap.params.hash': `value ${at}`,
  });
  return [
    { ...root, name: endpoint, attributes: [] },
    ...queries.map((query, at) => ({ ...query, attributes: attributes(facts(at)) })),
  ];
}

/** Sends the traffic as if it had come within so many minutes. */
async function send(url: string, { traces, request }: Traffic, minutes: number): Promise<void> {
  const from = Math.floor(Date.now() / MINUTE - minutes - 2) * MINUTE;
  for (let n = 0; n < traces; ) {
    const spans: OtlpObject[] = [];
    for (; n < traces && spans.length < BATCH_SPANS; n++) {
      spans.push(...spansOf(request(n), from + Math.floor((n / traces) * minutes * MINUTE)));
    }
    let response = await postSpans(url, spans);
    // An exporter sends again what a busy server refuses.
    for (let tries = 1; tries < 5 && [429, 503].includes(response.status); tries++) {
      await sleep(tries * 1000);
      response = await postSpans(url, spans);
    }
    if (!response.ok) throw new Error(`A batch was refused: ${await response.text()}`);
  }
}

/** Waits until the stored verdicts account for every row. */
async function judged(directory: string): Promise<void> {
  const store = await openEmbeddedStore(directory, { use: 'read' });
  const left = `SELECT (SELECT count() FROM ${store.table('trace_rows')}) - sum(arraySum(digest -> digest[2], Ledger)) AS rows
    FROM ${store.table('slices')} FINAL`;
  const deadline = Date.now() + 10 * MINUTE;
  while ((await store.query<{ rows: number }>(left))[0]?.rows !== 0) {
    if (Date.now() > deadline) throw new Error('The verdicts were not stored within ten minutes.');
    await sleep(1000);
  }
  await store.close();
}

/** A time by the clock, and the server's CPU time within it, which other work on the machine changes far less. */
interface Took {
  readonly ms: number;
  readonly cpuMs: number;
}

const slowestOf = (all: readonly Took[]): Took => ({
  ms: Math.max(...all.map(({ ms }) => ms)),
  cpuMs: Math.max(...all.map(({ cpuMs }) => cpuMs)),
});

/** Asks for `/healthz` over and over, in a thread of its own. Each message gets the slowest answer since the last. */
async function probe({ url, pid }: { url: string; pid: number }): Promise<void> {
  const mainThreadMs = (): number =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${pid}/schedstat`, 'utf8'), 10) / 1e6;
  const answers: Took[] = [];
  await fetch(`${url}/healthz`);
  parentPort?.on('message', () => parentPort?.postMessage(slowestOf(answers.splice(0))));
  for (;;) {
    const [start, cpu] = [performance.now(), mainThreadMs()];
    await (await fetch(`${url}/healthz`)).text();
    answers.push({ ms: performance.now() - start, cpuMs: mainThreadMs() - cpu });
    await sleep(25);
  }
}

async function measure(kind: string, traffic: Traffic, minutes: number): Promise<void> {
  const directory = mkdtempSync(join(tmpdir(), 'querytap-bench-'));
  const server = await startServe(['--data', directory]);
  const { pid } = server.running.child;
  const prober = new Worker(import.meta.filename, { workerData: { url: server.url, pid } });
  const slowestProbe = (): Promise<Took> =>
    new Promise((resolve) => prober.once('message', resolve).postMessage('slowest'));
  const pages: Took[] = [];
  const visit = async (path: string): Promise<string> => {
    const [start, cpu] = [performance.now(), cpuSecondsOf(pid)];
    const response = await fetch(server.url + path);
    const body = await response.text();
    if (!response.ok) throw new Error(`${path} answered ${response.status}: ${body.slice(-500)}`);
    pages.push({ ms: performance.now() - start, cpuMs: 1000 * (cpuSecondsOf(pid) - cpu) });
    return body;
  };
  try {
    await send(server.url, traffic, minutes);
    await judged(directory);
    const whileJudging = await slowestProbe();

    const first = await visit('/');
    const finding = /\/findings\/\w+/.exec(first)?.[0];
    const endpoint = `endpoint=${encodeURIComponent(traffic.request(7)[0])}`;
    const others = [await visit('/endpoints'), await visit('/statements')];
    if (![first, ...others].some((body) => body.includes('There were too many')))
      throw new Error('No page has a notice.');
    const listed = /href="(\/endpoint\?[^"]+)"/.exec(others[0] as string)?.[1]?.replaceAll('&amp;', '&');
    for (const path of [finding, listed, `/?${endpoint}`, '/statements?search=x_bcd', '/api/report'])
      if (path) await visit(path);

    const peak = Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024;
    const against = ({ ms, cpuMs }: Took, target: number): string =>
      `${(ms / target).toFixed(2)}× (CPU ${(cpuMs / target).toFixed(2)}×)`;
    row(
      `${kind}, in ${minutes} min`,
      against(slowestOf(pages), TARGETS.pageMs),
      against(await slowestProbe(), TARGETS.probeMs),
      against(whileJudging, TARGETS.probeMs),
      `${(peak / TARGETS.mebibytes).toFixed(2)}×`,
    );
  } finally {
    await prober.terminate();
    const { stdout, stderr } = await server.stop();
    for (const line of (stdout + stderr).split('\n')) if (/error/i.test(line)) console.error(line);
    rmSync(directory, { recursive: true, force: true });
  }
}

function row(...cells: string[]): void {
  console.log(`| ${cells.join(' | ')} |`);
}

if (isMainThread) {
  const wanted = process.argv.slice(2);
  row(
    'Traffic (each at most 1×)',
    'Slowest page, of 1 s',
    '/healthz during pages, of 200 ms',
    'The same during intake and judging',
    'Peak memory, of 1 GiB',
  );
  row(...Array(5).fill('---'));
  for (const [kind, traffic] of Object.entries(TRAFFIC)) {
    if (wanted.length > 0 && !wanted.includes(kind)) continue;
    for (const minutes of [1, 720]) await measure(kind, traffic, minutes);
  }
} else await probe(workerData);
