// The CPU and the memory of an HTTP server under QUERYTAP_BUDGET, against the bare server. The servers take many short
// turns, so that all meet the same machine. Name apps, `memory`, `20` or `24` to run only those. With `all`, the sides
// are OpenTelemetry's instrumentation and querytap instead, each recording everything.
import { nodeBinary } from '../support/node-versions.ts';
import { REGISTER } from '../support/run-node.ts';
import { type Server, startServer } from './budget/server.ts';
import { SETUPS } from './budget/setups.ts';
import { ratioOf, sum } from './measure.ts';
import { VARIANTS, type Variant } from './overhead/variants.ts';

const BUDGET = '5';
const CONNECTIONS = 8;
const TURN_MS = 50;
const TURNS = 60;
const WARM_UP_REQUESTS = 6000;
const AT_ONCE = 200;
const WORKLOADS = { plain: 'no repeats', loop: 'a known N+1' };

const APPS = Object.keys(SETUPS);
const given = process.argv.slice(2);
const known = [...APPS, 'memory', 'all', '20', '24'];
const unknown = given.find((name) => !known.includes(name));
if (unknown) throw new Error(`There is no ${unknown}. Choose from ${known.join(', ')}.`);
const recordsAll = given.includes('all');
const SIDES: Variant[] = recordsAll
  ? [VARIANTS.bare, VARIANTS['otel-protobuf'], VARIANTS['otel-json'], VARIANTS.register]
  : [VARIANTS.bare, { flags: REGISTER, env: { QUERYTAP_BUDGET: BUDGET } }];

console.log(
  `| App | Node | Each request | Bare | querytap | Against bare |${recordsAll ? ' Against OpenTelemetry |' : ''}`,
);
console.log(`|---|--:|---|--:|--:|--:|${recordsAll ? '--:|' : ''}`);
// OpenTelemetry has no instrumentation of SQLite.
for (const part of chosen(recordsAll ? APPS.filter((app) => app !== 'sqlite') : [...APPS, 'memory'])) {
  const app = part === 'memory' ? 'pg' : part;
  await SETUPS[app]?.(async (env) => {
    for (const version of chosen(['20', '24'])) {
      const rows = await measure(part, app, version, env);
      for (const row of rows) console.log(`| ${part} | ${version} | ${row.join(' | ')} |`);
    }
  });
}

function chosen(names: string[]): string[] {
  const named = names.filter((name) => given.includes(name));
  return named.length > 0 ? named : names;
}

async function measure(
  part: string,
  app: string,
  version: string,
  shared: Record<string, string>,
): Promise<string[][]> {
  const env = { ...shared };
  if (app === 'sqlite' && version === '20') {
    if (!process.env.BETTER_SQLITE3_FOR_20) return [['Not run. Set BETTER_SQLITE3_FOR_20 to a build for Node 20.']];
    env.BETTER_SQLITE3 = process.env.BETTER_SQLITE3_FOR_20;
  }
  const node = await nodeBinary(version === '20' ? '20.19' : version);
  const servers = await Promise.all(
    SIDES.map((side) => startServer(node, app, { ...side, env: { ...side.env, ...env } })),
  );
  const rows = await (part === 'memory' ? memoryRows(servers) : cpuRows(servers, app === 'sqlite'));
  const [, ...exported] = await Promise.all(servers.map((server) => server.stop()));
  if (exported.includes(0)) throw new Error(`A side of ${part} exported no query.`);
  return rows;
}

async function cpuRows(servers: readonly Server[], isQuick: boolean): Promise<string[][]> {
  const rows: string[][] = [];
  for (const [workload, title] of Object.entries(WORKLOADS)) {
    const warmUp = ((isQuick ? 5 : 1) * WARM_UP_REQUESTS) / (rows.length > 0 ? 4 : 1);
    await Promise.all(servers.map((server) => server.load(workload, warmUp, CONNECTIONS)));
    const requests = await requestsInATurn(servers[0] as Server, workload);
    const sides = await Promise.all(
      servers.map(async (server) => ({ server, usedUs: (await server.usage()).cpuUs, turns: [] as number[] })),
    );
    for (let turn = 0; turn < TURNS; turn++) {
      for (const side of turn % 2 ? sides : sides.toReversed()) {
        await side.server.load(workload, requests, CONNECTIONS);
        // All that was used since the last turn counts, so that the export's thread does too.
        const { cpuUs } = await side.server.usage();
        side.turns.push(cpuUs - side.usedUs);
        side.usedUs = cpuUs;
      }
    }
    const [bare = [], ...others] = sides.map(({ turns }) => turns);
    const ours = others.pop() ?? [];
    const [otel] = others.sort((a, b) => sum(a) - sum(b));
    const each = (turns: number[]): string => `${Math.round(sum(turns) / TURNS / requests)} µs`;
    rows.push([title, each(bare), each(ours), ratioOf(ours, bare), ...(otel ? [ratioOf(ours, otel)] : [])]);
  }
  return rows;
}

async function requestsInATurn(server: Server, workload: string): Promise<number> {
  const before = await server.usage();
  await server.load(workload, 200, CONNECTIONS);
  return Math.ceil((200 * TURN_MS * 1000) / ((await server.usage()).cpuUs - before.cpuUs));
}

async function memoryRows(servers: readonly Server[]): Promise<string[][]> {
  const peaks: number[] = [];
  for (const server of servers) {
    await server.load('plain', 30_000, AT_ONCE);
    peaks.push((await server.usage()).peakBytes / 1e6);
  }
  const [bare = 0, budget = 0] = peaks;
  return [
    [`${AT_ONCE} at once`, `${bare.toFixed(0)} MB`, `${budget.toFixed(0)} MB`, `+${(budget - bare).toFixed(0)} MB`],
  ];
}
