// `querytap report FILE` by CPU time and peak memory, which GNU time measures: node test/bench/files.bench.ts [spans]
// PERF_SENTINEL may give the path of that program, which then takes turns with querytap on the Zipkin files.
import { execFileSync } from 'node:child_process';
import { closeSync, fsyncSync, mkdtempSync, openSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { QUERYTAP_BIN } from '../support/run-node.ts';
import { type FILE_FORMATS, LOOP_RUNS, WORKLOADS, writeSpans } from './file-spans.ts';
import { median, ratioOf } from './measure.ts';

interface Usage {
  readonly cpuSeconds: number;
  readonly seconds: number;
  readonly peakMb: number;
}

const SPANS = Number(process.argv[2] ?? 200_000);
const ROUNDS = 16;
const folder = mkdtempSync(join(tmpdir(), 'querytap-bench-'));
const inFolder = (name: string): string => join(folder, name);
const [file, output, usage, config] = [inFolder('spans'), inFolder('out'), inFolder('usage'), inFolder('rival.toml')];

function measure(...command: string[]): Usage {
  const stdout = openSync(output, 'w');
  execFileSync('time', ['-f', '%U %S %e %M', '-o', usage, ...command], { cwd: folder, stdio: ['ignore', stdout] });
  closeSync(stdout);
  const [user = 0, system = 0, seconds = 0, peakKb = 0] = readFileSync(usage, 'utf8').split(' ').map(Number);
  return { cpuSeconds: user + system, seconds, peakMb: peakKb / 1024 };
}

/** Writes the file, and gives a function that measures a report on it. */
function prepare(format: keyof typeof FILE_FORMATS, spans: number, workload = WORKLOADS.mixed): () => Usage {
  const expected = writeSpans(file, format, spans, workload) * LOOP_RUNS;
  // Or the kernel would write it out during the first runs.
  const written = openSync(file, 'r');
  fsyncSync(written);
  closeSync(written);
  return () => {
    const run = measure(process.execPath, QUERYTAP_BIN, 'report', file, '--format', 'json');
    const { findings } = JSON.parse(readFileSync(output, 'utf8')) as { findings: { queries: number }[] };
    const found = findings.reduce((sum, { queries }) => sum + queries, 0);
    if (found !== expected) throw new Error(`The report found ${found} of ${expected} queries in loops.`);
    return run;
  };
}

const each = (runs: readonly Usage[], figure: keyof Usage): number[] => runs.map((run) => run[figure]);

function print(name: string, spans: number, runs: readonly Usage[]): void {
  const times = (['cpuSeconds', 'seconds'] as const).map((figure) => `${median(each(runs, figure)).toFixed(2)} s`);
  const [size, peak] = [statSync(file).size / 1e6, Math.max(...each(runs, 'peakMb'))].map((mb) => mb.toFixed(0));
  console.log(`| ${name} | ${spans.toLocaleString('en')} | ${size} MB | ${times.join(' | ')} | ${peak} MB |`);
}

try {
  console.log('| File | Spans | Size | CPU | By the clock | Peak memory |\n|---|---:|---:|---:|---:|---:|');
  writeFileSync(config, '[daemon]\nmax_payload_size = 104857600\n');
  const rival = process.env.PERF_SENTINEL;
  const speeds: string[] = [];
  for (const [name, workload] of [
    ['Zipkin JSON', WORKLOADS.mixed],
    ['Zipkin JSON, a thousand statements with literals', WORKLOADS.literals],
  ] as const) {
    const [ours, theirs]: [Usage[], Usage[]] = [[], []];
    const report = prepare('Zipkin JSON', SPANS, workload);
    for (let round = 0; round < (rival ? ROUNDS : 3); round++) {
      ours.push(report());
      if (rival) theirs.push(measure(rival, 'analyze', '--input', file, '--config', config, '--format', 'json'));
    }
    print(name, SPANS, ours);
    if (!rival) continue;
    print('The same, by perf-sentinel', SPANS, theirs);
    const by = (figure: keyof Usage): string => ratioOf(each(theirs, figure), each(ours, figure));
    speeds.push(`${name}: ${by('cpuSeconds')} by CPU time, ${by('seconds')} by the clock.`);
  }
  for (const format of ['OTLP JSON Lines', 'OTLP protobuf'] as const) {
    print(format, SPANS, Array.from({ length: 3 }, prepare(format, SPANS)));
  }
  print('Zipkin JSON', SPANS * 10, [prepare('Zipkin JSON', SPANS * 10)()]);
  if (rival) console.log(`\nSpeed against perf-sentinel\n${speeds.join('\n')}`);
} finally {
  rmSync(folder, { recursive: true });
}
