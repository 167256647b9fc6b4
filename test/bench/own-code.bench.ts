// What our own OTLP encoder and keyed hash save of the process's CPU, against the library that could replace each.
import pg from 'pg';
import { startPostgres } from '../support/postgres.ts';
import { fixture, median, SCHEMA, startWorkload, VARIANTS } from './overhead/variants.ts';

const QUERIES_PER_ROUND = 1000;
const WARM_UP_ROUNDS = 20;
const ROUNDS = 31;

const standIn = (name: string) => ({ flags: ['--require', fixture('stand-in.cjs')], env: { STAND_IN: name } });
const SIDES = {
  querytap: VARIANTS.ours,
  "The exporter's encoder": standIn('encoder'),
  'exporter-trace-otlp-http': standIn('exporter'),
  "Node's SHA-256": standIn('hash'),
};

const postgres = await startPostgres();
try {
  const client = new pg.Client(postgres.url);
  await client.connect();
  await client.query(SCHEMA);
  await client.end();
  console.log('| Workload | Instead of our code | querytap, µs | With it, µs | Ours saves |\n|---|---|--:|--:|--:|');
  for (const workload of process.argv.length > 2 ? process.argv.slice(2) : ['Pool', 'Drizzle']) await measure(workload);
} finally {
  await postgres.stop();
}

async function measure(workload: string): Promise<void> {
  const sides = await Promise.all(
    Object.entries(SIDES).map(async ([name, variant]) => ({
      name,
      app: await startWorkload(workload, name, postgres.url, variant),
      costs: [] as number[],
    })),
  );
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    for (const { app, costs } of round % 2 ? sides : sides.toReversed()) {
      const { cpuUs } = await app.run({ queries: QUERIES_PER_ROUND });
      if (round >= 0) costs.push(cpuUs / QUERIES_PER_ROUND);
    }
  }
  for (const { app } of sides) await app.stop();

  const ours = sides[0]?.costs ?? [];
  for (const { name, costs } of sides.slice(1)) {
    const saved = median(costs.map((cost, round) => 1 - (ours[round] ?? Number.NaN) / cost));
    const cells = [workload, name, median(ours).toFixed(0), median(costs).toFixed(0), `${(saved * 100).toFixed(0)}%`];
    console.log(`| ${cells.join(' | ')} |`);
  }
}
