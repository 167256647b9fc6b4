// The CPU and the memory of an HTTP server under QUERYTAP_BUDGET, against the bare server. The servers take many short
// turns, so that all meet the same machine. Name apps, `memory`, or versions of Node such as `20`, to run only those.
import { nodeBinary } from '../support/node-versions.ts';
import { REGISTER } from '../support/run-node.ts';
import { type Server, startServer } from './budget/server.ts';
import { SETUPS } from './budget/setups.ts';
import { ratioOf, sum } from './measure.ts';
import type { Variant } from './overhead/variants.ts';

const BUDGET = '5';
const CONNECTIONS = 8;
const TURN_MS = 50;
const TURNS = Number(process.env.TURNS ?? 100);
const WARM_UP_QUERIES = 60_000;
const AT_ONCE = 200;
const WORKLOADS = { plain: 'no repeats', loop: 'a known N+1' };

const given = process.argv.slice(2);
const pick = (all: string[]): string[] =>
  all.some((name) => given.includes(name)) ? all.filter((name) => given.includes(name)) : all;
const parts = [...Object.keys(SETUPS), 'memory'];
const unknown = given.find((name) => ![...parts, '20', '24'].includes(name));
if (unknown) throw new Error(`There is no ${unknown}. Choose from ${parts.join(', ')}, 20 and 24.`);

console.log('| App | Node | Each request | Bare | With a budget | Against bare |');
console.log('|---|--:|---|--:|--:|--:|');
for (const part of pick(parts)) {
  await SETUPS[part === 'memory' ? 'pg' : part]?.(async (env) => {
    for (const version of pick(['20', '24'])) {
      const node = await nodeBinary(version === '20' ? '20.19' : version);
      const sides: Variant[] = [
        { flags: [], env },
        { flags: REGISTER, env: { ...env, QUERYTAP_BUDGET: BUDGET } },
      ];
      const servers = await Promise.all(sides.map((side) => startServer(node, part === 'memory' ? 'pg' : part, side)));
      for (const row of await (part === 'memory' ? memoryRows(servers) : cpuRows(servers, part === 'sqlite')))
        console.log(`| ${part} | ${version} | ${row.join(' | ')} |`);
      const [, exported] = await Promise.all(servers.map((server) => server.stop()));
      if (!exported) throw new Error(`${part} exported no query.`);
    }
  });
}

async function cpuRows(servers: readonly Server[], isQuick: boolean): Promise<string[][]> {
  const rows: string[][] = [];
  for (const [workload, title] of Object.entries(WORKLOADS)) {
    const warmUp = (isQuick ? 5 : 1) * (WARM_UP_QUERIES / 10 / (rows.length + 1));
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
    const [bare = [], budget = []] = sides.map(({ turns }) => turns);
    const each = (turns: number[]): string => `${Math.round(sum(turns) / TURNS / requests)} µs`;
    rows.push([title, each(bare), each(budget), ratioOf(budget, bare)]);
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
