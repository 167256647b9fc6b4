// `querytap report FILE` by CPU time and peak memory, which GNU time measures: node test/bench/files.bench.ts [spans]
// PERF_SENTINEL may give the path of that program, which then takes turns with querytap on the Zipkin file.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { QUERYTAP_BIN } from '../support/run-node.ts';
import { FILE_FORMATS, LOOP_RUNS, writeSpans } from './file-spans.ts';

interface Usage {
  readonly seconds: number;
  readonly peakMb: number;
}

const SPANS = Number(process.argv[2] ?? 200_000);
const ROUNDS = 3;
const folder = mkdtempSync(join(tmpdir(), 'querytap-bench-'));
const [file, usage, config] = ['spans.json', 'usage', 'sentinel.toml'].map((name) => join(folder, name)) as [
  string,
  string,
  string,
];

function measure(...command: string[]): Usage & { readonly output: string } {
  const options = { encoding: 'utf8', maxBuffer: 2 ** 29, cwd: folder } as const;
  const output = execFileSync('time', ['-f', '%U %S %M', '-o', usage, ...command], options);
  const [user = 0, system = 0, peakKb = 0] = readFileSync(usage, 'utf8').split(' ').map(Number);
  return { seconds: user + system, peakMb: peakKb / 1024, output };
}

function measureReport(loops: number): Usage {
  const run = measure(process.execPath, QUERYTAP_BIN, 'report', file, '--format', 'json');
  const { findings } = JSON.parse(run.output) as { findings: { queries: number }[] };
  const found = findings.reduce((sum, { queries }) => sum + queries, 0);
  if (found !== loops * LOOP_RUNS)
    throw new Error(`The report found ${found} of ${loops * LOOP_RUNS} queries in loops.`);
  return run;
}

const median = (numbers: number[]): number => numbers.sort((a, b) => a - b)[numbers.length >> 1] ?? Number.NaN;

function print(name: string, spans: number, runs: readonly Usage[]): void {
  const [seconds, peakMb] = [median(runs.map((run) => run.seconds)), median(runs.map((run) => run.peakMb))];
  const size = `${(statSync(file).size / 1e6).toFixed(0)} MB`;
  console.log(
    `| ${name} | ${spans.toLocaleString('en')} | ${size} | ${seconds.toFixed(2)} s | ${peakMb.toFixed(0)} MB |`,
  );
}

try {
  console.log('| File | Spans | Size | CPU | Peak memory |\n|---|---:|---:|---:|---:|');
  writeFileSync(config, '[daemon]\nmax_payload_size = 104857600\n');
  for (const format of Object.keys(FILE_FORMATS) as (keyof typeof FILE_FORMATS)[]) {
    const loops = writeSpans(file, format, SPANS);
    const rival = format === 'Zipkin JSON' ? process.env.PERF_SENTINEL : undefined;
    const [ours, theirs]: [Usage[], Usage[]] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      ours.push(measureReport(loops));
      if (rival) theirs.push(measure(rival, 'analyze', '--input', file, '--config', config, '--format', 'json'));
    }
    print(format, SPANS, ours);
    if (rival) print('The same, by perf-sentinel', SPANS, theirs);
  }
  const loops = writeSpans(file, 'Zipkin JSON', SPANS * 10);
  print('Zipkin JSON', SPANS * 10, [measureReport(loops)]);
} finally {
  rmSync(folder, { recursive: true });
}
