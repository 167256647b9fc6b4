import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { start } from '../../../support/run-node.ts';
import { scratchFolder } from '../../../support/scratch.ts';
import { isQuery, readSpool } from '../../register/traced.ts';
import { startWiretap } from './wiretap.ts';

const REGISTER = createRequire(import.meta.url).resolve('@querytap/instrumentation/register');
const fixture = (name: string): string => fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));

/** How much more memory a program may retain with querytap. The heavy statements alone come to more than this. */
const MAX_EXTRA_BYTES = 40 * 2 ** 20;
/** The programs plant these in every place that can hold a value. */
const MARKERS = /.{0,80}(?:planted|(?<![\da-f])7357007357).{0,20}/gi;

export interface Subject {
  /** The name of its file in fixtures/drivers. run-program.mjs says what that holds. */
  readonly driver: string;
  /** What the file's `load()` requires. */
  readonly package: string;
  /** Of a database server, whose traffic is then compared too. */
  readonly url?: string;
  /** Takes what is random, such as a password's scramble, out of what one connection has sent, as Latin-1 text. */
  readonly steady?: (sent: string) => string;
  /** Variables for both runs. */
  readonly env?: Readonly<Record<string, string>>;
  /** Where the package is installed. Default: the `test` folder. */
  readonly cwd?: string;
  readonly node?: string;
}

export interface Program {
  /** `DIFFERENTIAL_SEED` replaces it, and `DIFFERENTIAL_ROUNDS` the rounds. */
  readonly seed: number;
  readonly rounds: number;
  /** For the run with querytap. */
  readonly env?: Readonly<Record<string, string>>;
}

interface Footprint {
  readonly peakBytes: number;
  /** How many of each kind, such as `Timeout`. */
  readonly resources: Readonly<Record<string, number>>;
}

/** Whether a last Sync or Terminate gets out before a client destroys its socket is a matter of timing. */
export function withoutPostgresGoodbye(sent: string): string {
  let end = sent.length;
  while (['S', 'X'].some((type) => sent.endsWith(`${type}\0\0\0\x04`, end))) end -= 5;
  return sent.slice(0, end);
}

/**
 * Runs a generated program without querytap and with it. It expects no difference that an app or a database can see,
 * little more memory, no more pending timers, and none of the program's values in what is exported.
 */
export async function expectSame(subject: Subject, program: Program): Promise<void> {
  const { footprint: bare, ...alone } = await run(subject, program, [], {});
  expect(alone.seen.at(-2), alone.seen.slice(-12).join('\n') + alone.stderr).toBe('closed');
  for (const outcome of ['gave', 'failed']) expect(alone.seen).toContainEqual(expect.stringMatching(`^${outcome} `));

  const spool = scratchFolder();
  const { footprint, ...loaded } = await run(subject, program, ['--require', REGISTER], {
    QUERYTAP_SPOOL_DIR: spool,
    ...program.env,
  });
  expect(loaded).toEqual(alone);
  const steps = alone.seen.filter((line) => line.startsWith('# ')).length;
  expect(readSpool(spool).filter(isQuery).length).toBeGreaterThan(steps / 2);

  expect(footprint.peakBytes - bare.peakBytes).toBeLessThan(MAX_EXTRA_BYTES);
  for (const [kind, count] of Object.entries(footprint.resources))
    expect(count, `pending: ${kind}`).toBeLessThanOrEqual(bare.resources[kind] ?? 0);

  const exported = readdirSync(spool).map((file) => readFileSync(join(spool, file), 'utf8'));
  const leaks = exported.flatMap((text) => (/planted|7357007357/i.test(text) ? (text.match(MARKERS) ?? []) : []));
  if (program.env?.QUERYTAP_PARAMS) expect(leaks).not.toEqual([]);
  else expect(leaks).toEqual([]);
  expect(exported.join()).toContain('querytap.response.heaviest');
  expect(exported.join().includes('querytap.scans')).toBe(Boolean(program.env?.QUERYTAP_INDEXES));
}

async function run(subject: Subject, program: Program, flags: string[], env: Record<string, string>) {
  const { DIFFERENTIAL_SEED: seed = program.seed, DIFFERENTIAL_ROUNDS: rounds = program.rounds } = process.env;
  const { node = process.execPath, cwd, steady = (sent) => sent } = subject;
  const tap = subject.url ? await startWiretap(subject.url) : undefined;
  const args = [fixture('run-program.mjs'), fixture(`drivers/${subject.driver}.mjs`), subject.package, seed, rounds];
  const { stdout, stderr, code, signal } = await start(
    node,
    ['--no-warnings', '--expose-gc', ...flags, ...args.map(String)],
    {
      cwd,
      env: { DATABASE_URL: tap?.url, ...subject.env, ...env },
    },
  ).finished;
  const connections = ((await tap?.close()) ?? []).map((bytes) => bytes.toString('latin1'));
  const isForPlans = (text: string): boolean => Boolean(env.QUERYTAP_INDEXES) && text.includes(' AS crowded');
  const sent = connections.filter((text) => !isForPlans(text)).map((text) => readable(steady(text)));
  for (const text of connections.filter(isForPlans))
    expect(text).not.toMatch(/\0(?:insert|update|delete|create|commit)\b/i);
  const seen = tap ? stdout.replaceAll(new URL(tap.url).host, 'database') : stdout;
  const lines = seen.split('\n');
  const footprint: Footprint = JSON.parse(lines.at(-1) || '{}');
  return { seen: lines.with(-1, ''), stderr, code, signal, sent, footprint };
}

/** In pieces of which a difference is easy to read. Long ones stand as their hash. */
function readable(sent: string): string[] {
  return sent.split('\0').map((piece) => (piece.length > 200 ? createHash('sha1').update(piece).digest('hex') : piece));
}
