// What the instrumentation costs besides CPU per query: start-up time, and heap after a million distinct statements.
import { withPostgres } from './overhead/databases.ts';
import { startUpSeconds } from './overhead/measure.ts';
import { startApp, VARIANTS } from './overhead/variants.ts';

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
await withPostgres(measureHeap);

async function measureStartUp(): Promise<void> {
  const [otel = 0, ours = 0] = await startUpSeconds('start-up.mjs', [VARIANTS['otel-protobuf'], VARIANTS.register]);
  const extra = ours - otel;
  console.log(
    `| Start-up of an ESM app, against OpenTelemetry's SDK | ${otel.toFixed(2)} s | ${ours.toFixed(2)} s | ${extra < 0 ? '' : '+'}${extra.toFixed(2)} s | at most +${MAX_EXTRA_SECONDS} s: ${verdict(extra <= MAX_EXTRA_SECONDS)} |`,
  );
}

async function measureHeap(url: string): Promise<void> {
  const app = await startApp('pipeline', 'register', url);
  const heaps: number[] = [];
  while (heaps.length * STEP < QUERIES)
    heaps.push((await app.run({ workload: 'distinct', queries: STEP, flush: true, heap: true })).heapBytes / 2 ** 20);
  await app.stop();
  const early = Math.max(...heaps.slice(0, EARLY / STEP));
  const late = Math.max(...heaps.slice(-EARLY / STEP));
  console.log(
    `| Heap at a million distinct statements, against the first 100,000 | ${early.toFixed(1)} MiB | ${late.toFixed(1)} MiB | ${(late / early).toFixed(2)}× | at most ${MAX_GROWTH.toFixed(2)}×: ${verdict(late / early <= MAX_GROWTH)} |`,
  );
}
