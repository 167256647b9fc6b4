// CPU per query with no tracing, with OpenTelemetry's own instrumentation and with querytap, each exporting over OTLP/HTTP.
// The variants take turns in short rounds, so that all meet the same machine. Name workloads to run only those.
import pg from 'pg';
import { startMariaDb } from '../support/mariadb.ts';
import { startPostgres } from '../support/postgres.ts';
import { MYSQL_SCHEMA, median, SCHEMA, startWorkload, VARIANTS, type VariantName } from './overhead/variants.ts';

const QUERIES_PER_ROUND = { Pool: 1000, Drizzle: 1000, Sequelize: 1000, '10,000 rows': 10 };
const WARM_UP_ROUNDS = 20;
const ROUNDS = 41;
const TARGET = 1.1;

const chosen = process.argv.slice(2);
const names = Object.keys(VARIANTS) as VariantName[];
const postgres = await startPostgres();
try {
  const client = new pg.Client(postgres.url);
  await client.connect();
  await client.query(SCHEMA);
  await client.end();

  console.log(
    '| Workload | Bare, µs | OpenTelemetry (protobuf), µs | OpenTelemetry (JSON), µs | querytap, µs | Against the cheaper of them | Target |',
  );
  console.log('|---|--:|--:|--:|--:|--:|---|');
  for (const [workload, queries] of Object.entries(QUERIES_PER_ROUND)) {
    if (chosen.length === 0 || chosen.includes(workload)) await measure(workload, queries, postgres.url);
  }
} finally {
  await postgres.stop();
}

if (chosen.length === 0 || chosen.includes('mysql2')) {
  const mariaDb = await startMariaDb();
  try {
    await measure('mysql2', 1000, await mariaDb.createDatabase(MYSQL_SCHEMA));
  } finally {
    await mariaDb.stop();
  }
}

async function measure(workload: string, queries: number, url: string): Promise<void> {
  const costs: Record<VariantName, number[]> = { bare: [], protobuf: [], json: [], ours: [] };
  const running = await Promise.all(
    names.map(async (name) => ({ name, app: await startWorkload(workload, name, url) })),
  );
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    for (const { name, app } of running.reverse()) {
      const { cpuUs } = await app.run({ queries });
      if (round >= 0) costs[name].push(cpuUs / queries);
    }
  }
  for (const { app } of running) await app.stop();

  const against = (other: number[]): number =>
    median(costs.ours.map((cost, round) => cost / (other[round] ?? Number.NaN)));
  const ratio = Math.max(against(costs.protobuf), against(costs.json));
  const cells = names.map((name) => median(costs[name]).toFixed(0));
  const target = workload.endsWith('rows')
    ? ''
    : `at most ${TARGET.toFixed(2)}×: ${ratio <= TARGET ? 'met' : 'missed'}`;
  console.log(`| ${workload} | ${cells.join(' | ')} | ${ratio.toFixed(2)}× | ${target} |`);
}
