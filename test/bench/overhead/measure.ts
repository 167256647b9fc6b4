import { spawnSync } from 'node:child_process';
import { freePort } from '../../support/free-port.ts';
import { type App, fixture, type Variant } from './variants.ts';

export interface Turns {
  /** In one turn. */
  readonly queries: number;
  readonly turns: number;
  /** Queries that are run first, and not counted. V8 goes on compiling for the first 30,000 or so. */
  readonly warmUp: number;
}

/** For queries of a row or so. A turn lasts some 40 ms, so that a busy spell of the host falls on all sides. */
export const SMALL: Turns = { queries: 200, turns: 200, warmUp: 16_000 };
const STARTS = 15;

export async function warmUp(apps: readonly App[], workload: string, { warmUp: queries }: Turns): Promise<void> {
  await Promise.all(apps.map((app) => app.run({ workload, queries, flush: true })));
}

/** Each app's CPU time for a query. It is a mean, as a median would leave out the turns that export or collect garbage. */
export async function cpuPerQuery(
  apps: readonly App[],
  workload: string,
  { queries, turns }: Turns,
): Promise<number[]> {
  const sides = apps.map((app) => ({ app, cpuUs: 0 }));
  for (let turn = 1; turn <= turns; turn++) {
    const first = turn % sides.length;
    const order = [...sides.slice(first), ...sides.slice(0, first)];
    // Or each side would always follow the same one, and share the machine with what that has left to do.
    if (Math.floor(turn / sides.length) % 2) order.reverse();
    for (const side of order) {
      side.cpuUs += (await side.app.run({ workload, queries, flush: turn === turns })).cpuUs;
    }
  }
  return sides.map(({ cpuUs }) => cpuUs / (turns * queries));
}

/** The median seconds that each variant takes to start the app and end it. They take turns. */
export async function startUpSeconds(app: string, variants: readonly Variant[]): Promise<number[]> {
  const endpoint = `http://127.0.0.1:${await freePort()}`;
  const seconds = ({ flags, env }: Variant): number => {
    const start = performance.now();
    const { status } = spawnSync(process.execPath, [...flags, fixture(app)], {
      cwd: import.meta.dirname,
      env: { ...process.env, ...env, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint },
      stdio: 'inherit',
    });
    if (status !== 0) throw new Error(`The app ended with ${status}.`);
    return (performance.now() - start) / 1000;
  };
  const rounds = Array.from({ length: STARTS }, () => variants.map(seconds));
  return variants.map((_, at) => median(rounds.map((round) => round[at] ?? Number.NaN)));
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}
