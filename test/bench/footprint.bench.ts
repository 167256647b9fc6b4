// What the instrumentation costs besides CPU per query: start-up time, and heap after a million distinct statements.
import { spawnSync } from 'node:child_process';
import { freePort } from '../support/free-port.ts';
import { startPostgres } from '../support/postgres.ts';
import { fixture, median, startWorkload, VARIANTS, type Variant } from './overhead/variants.ts';

const STARTS = 9;
const MAX_EXTRA_SECONDS = 0.3;
const STEP = 10_000;
const EARLY = 100_000;
const QUERIES = 1_000_000;
/** The caches are bounded, but their fill swings as they drop a generation. */
const MAX_GROWTH = 1.1;

const verdict = (met: boolean): string => (met ? 'met' : 'missed');
console.log('| Measure | Reference | querytap | Result | Target |');
console.log('|---|--:|--:|--:|---|');
await measureStartUp();
await measureHeap();

async function measureStartUp(): Promise<void> {
  const endpoint = `http://127.0.0.1:${await freePort()}`;
  const seconds = ({ flags, env }: Variant): number => {
    const start = performance.now();
    const { status } = spawnSync(process.execPath, [...flags, fixture('start-up.mjs')], {
      cwd: import.meta.dirname,
      env: { ...process.env, ...env, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint },
      stdio: 'inherit',
    });
    if (status !== 0) throw new Error(`The app ended with ${status}.`);
    return (performance.now() - start) / 1000;
  };
  const pairs = Array.from({ length: STARTS }, () => ({
    otel: seconds(VARIANTS.protobuf),
    ours: seconds(VARIANTS.ours),
  }));
  const extra = median(pairs.map(({ otel, ours }) => ours - otel));
  const [otel, ours] = (['otel', 'ours'] as const).map((name) => median(pairs.map((pair) => pair[name])).toFixed(2));
  console.log(
    `| Start-up of an ESM app, against OpenTelemetry's SDK | ${otel} s | ${ours} s | ${extra < 0 ? '' : '+'}${extra.toFixed(2)} s | at most +${MAX_EXTRA_SECONDS} s: ${verdict(extra <= MAX_EXTRA_SECONDS)} |`,
  );
}

async function measureHeap(): Promise<void> {
  const postgres = await startPostgres();
  try {
    const app = await startWorkload('distinct SQL', 'ours', postgres.url);
    const heaps: number[] = [];
    while (heaps.length * STEP < QUERIES)
      heaps.push((await app.run({ queries: STEP, together: true, heap: true })).heapBytes / 2 ** 20);
    await app.stop();
    const early = Math.max(...heaps.slice(0, EARLY / STEP));
    const late = Math.max(...heaps.slice(-EARLY / STEP));
    console.log(
      `| Heap at a million distinct statements, against the first 100,000 | ${early.toFixed(1)} MiB | ${late.toFixed(1)} MiB | ${(late / early).toFixed(2)}× | at most ${MAX_GROWTH.toFixed(2)}×: ${verdict(late / early <= MAX_GROWTH)} |`,
    );
  } finally {
    await postgres.stop();
  }
}
