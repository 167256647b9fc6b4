// CPU for each query with no tracing, with OpenTelemetry's own instrumentation and with querytap, each exporting over
// OTLP/HTTP. The processes take many short turns, so that all meet the same machine. Name apps to run only those.

import { withMariaDb, withPostgres } from './overhead/databases.ts';
import { cpuPerQuery, SMALL, type Turns, warmUp } from './overhead/measure.ts';
import { startApp, type VariantName } from './overhead/variants.ts';

interface Workload extends Turns {
  readonly title: string;
  /** The most that querytap may take, against OpenTelemetry. */
  readonly target?: number;
}

const plainAndLoops = (name: string, target: number): Record<string, Workload> => ({
  plain: { ...SMALL, title: `${name}, ten different queries`, target },
  loops: { ...SMALL, title: `${name}, two loops of ten`, target },
});

interface Subject {
  /** The set-ups of querytap that are held against OpenTelemetry. */
  readonly ours: readonly VariantName[];
  readonly workloads: Record<string, Workload>;
}

const BOTH: VariantName[] = ['register', 'own-sdk'];

const APPS: Record<string, Subject> = {
  pg: {
    ours: BOTH,
    workloads: {
      ...plainAndLoops('pg Pool', 1),
      deep: { ...SMALL, title: 'pg Pool, an N+1 behind 20 frames', target: 1.2 },
    },
  },
  // In processes of its own, as large results change how V8 collects garbage from then on.
  'pg-rows': {
    ours: [...BOTH, 'watch-reads'],
    workloads: { rows: { title: 'pg Pool, results of 10,000 rows', queries: 10, turns: 40, warmUp: 100 } },
  },
  'pg-wide': {
    ours: [...BOTH, 'prove-unread'],
    workloads: { wide: { ...SMALL, title: 'pg Pool, 100 rows with 2 KiB unread in each', queries: 50 } },
  },
  drizzle: { ours: BOTH, workloads: plainAndLoops('Drizzle', 1.1) },
  sequelize: { ours: BOTH, workloads: plainAndLoops('Sequelize', 1.1) },
  mysql2: { ours: ['register'], workloads: plainAndLoops('mysql2 pool', 1.1) },
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(APPS);
const unknown = chosen.find((name) => !Object.hasOwn(APPS, name));
if (unknown) throw new Error(`There is no app named ${unknown}. Choose from ${Object.keys(APPS).join(', ')}.`);

console.log('| Each request | Set-up | Bare, µs | OpenTelemetry, µs | querytap, µs | Ratio | Target |');
console.log('|---|---|--:|--:|--:|--:|---|');
const onPostgres = chosen.filter((name) => name !== 'mysql2');
if (onPostgres.length > 0) {
  await withPostgres(async (url) => {
    for (const name of onPostgres) await measureApp(name, url);
  });
}
if (chosen.includes('mysql2')) await withMariaDb((url) => measureApp('mysql2', url));

async function measureApp(name: string, url: string): Promise<void> {
  const { ours, workloads: byKey } = APPS[name] as Subject;
  const variants: VariantName[] = ['bare', 'otel-protobuf', 'otel-json', ...ours];
  const apps = await Promise.all(variants.map((variant) => startApp(name, variant, url)));
  const workloads = Object.entries(byKey);
  for (const [key, workload] of workloads.toReversed()) await warmUp(apps, key, workload);
  for (const [key, workload] of workloads) {
    const [bare = 0, protobuf = 0, json = 0, ...costs] = await cpuPerQuery(apps, key, workload);
    const otel = Math.min(protobuf, json);
    for (const [at, cost] of costs.entries()) {
      const { title, target } = workload;
      const ratio = (cost / otel).toFixed(2);
      const verdict = target ? `at most ${target.toFixed(1)}×: ${Number(ratio) <= target ? 'met' : 'missed'}` : '';
      const times = [bare, otel, cost].map((us) => us.toFixed(0));
      console.log(`| ${[title, ours[at], ...times, `${ratio}×`, verdict].join(' | ')} |`);
    }
  }
  for (const app of apps) await app.stop();
}
