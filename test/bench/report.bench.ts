// The full report against the plain query for one rule: node test/bench/report.bench.ts [spans of the larger store]
// Each step runs in a process of its own, so that its peak memory is its own.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DEFAULT_CONFIG } from '../../analyzer/dist/config/config.js';
import { buildReport } from '../../analyzer/dist/judge/build-report.js';
import { openEmbeddedStore } from '../../analyzer/dist/store/open-store.js';
import type { Store } from '../../analyzer/dist/store/store.js';
import { BLOCK, insertShop } from './report-spans.ts';

interface Task {
  readonly step: keyof typeof STEPS;
  readonly directory: string;
  /** Each set of spans has a day of its own. */
  readonly day: number;
  readonly from?: number;
  readonly to?: number;
  readonly oneTrace?: boolean;
}

interface Timing {
  readonly ms: number;
  readonly peakMb: number;
  readonly found: number;
}

const RUNS = 3;
const windowOf = (day: number) => ({
  from: new Date(Date.UTC(2026, 0, day)),
  to: new Date(Date.UTC(2026, 0, day + 1)),
});

/** Each of the measured steps returns the number of queries that it found in loops. */
const STEPS = {
  async fill(store: Store, { day, from = 0, to = 0, oneTrace }: Task): Promise<number> {
    await insertShop(store, windowOf(day).from.getTime(), from, to, oneTrace);
    // Merges that are still running would take a core from whichever step comes next.
    while ((await store.query('SELECT 1 FROM system.merges')).length > 0)
      await new Promise((done) => setTimeout(done, 200));
    return 0;
  },
  async plain(store: Store, { day }: Task): Promise<number> {
    const [row] = await store.query<{ queries: number }>(
      `SELECT sum(runs) AS queries FROM (
        SELECT count() AS runs FROM ${store.spans.table}
        WHERE Timestamp >= {from: DateTime64(3)} AND Timestamp < {to: DateTime64(3)} AND SpanKind = 'Client'
        GROUP BY TraceId, normalizedQueryHash(SpanAttributes['db.query.text']) HAVING runs >= 5)`,
      windowOf(day),
    );
    return row?.queries ?? 0;
  },
  async report(store: Store, { day }: Task): Promise<number> {
    const { findings } = await buildReport(store, { ...windowOf(day), config: DEFAULT_CONFIG });
    return findings.reduce((sum, { rule, queries }) => sum + (rule === 'n-plus-one' ? queries : 0), 0);
  },
};

async function runTask(task: Task): Promise<Timing> {
  const store = await openEmbeddedStore(task.directory);
  const times: number[] = [];
  let found = 0;
  for (let run = 0; run < (task.step === 'fill' ? 1 : RUNS); run++) {
    const start = performance.now();
    found = await STEPS[task.step](store, task);
    times.push(performance.now() - start);
  }
  await store.close();
  return { ms: Math.min(...times), peakMb: process.resourceUsage().maxRSS / 1024, found };
}

function compare(largest: number): void {
  const directory = mkdtempSync(join(tmpdir(), 'querytap-bench-'));
  const run = (task: Omit<Task, 'directory'>): Timing =>
    JSON.parse(
      execFileSync(process.execPath, [import.meta.filename, JSON.stringify({ ...task, directory })], {
        encoding: 'utf8',
      }),
    );
  const whole = (spans: number): number => Math.round(spans / BLOCK) * BLOCK;
  const row = (...cells: string[]): void => console.log(`| ${cells.join(' | ')} |`);
  const ms = ({ ms }: Timing): string => `${ms.toFixed(0)} ms`;
  const ratio = (a: Timing, b: Timing): string => `${(a.ms / b.ms).toFixed(1)}×`;
  try {
    row(
      'Spans',
      'Plain query, one rule',
      'Full report',
      'Faster by (at least 3×, aim 10×)',
      "Report's peak memory (under 2,048 MB)",
    );
    row(...Array(5).fill('---'));
    const reports = [0, largest / 10].map((from) => {
      const spans = from ? largest : largest / 10;
      run({ step: 'fill', day: 1, from: whole(from), to: whole(spans) });
      const [plain, report] = [run({ step: 'plain', day: 1 }), run({ step: 'report', day: 1 })];
      const planted = (whole(spans) / BLOCK) * 50;
      if (report.found !== planted) throw new Error(`The report found ${report.found} of ${planted} queries in loops.`);
      row(spans.toLocaleString('en'), ms(plain), ms(report), ratio(plain, report), `${report.peakMb.toFixed(0)} MB`);
      return report;
    }) as [Timing, Timing];

    const [spread, single] = [false, true].map((oneTrace) => {
      const day = oneTrace ? 5 : 3;
      run({ step: 'fill', day, to: 100_000, oneTrace });
      return run({ step: 'report', day });
    }) as [Timing, Timing];
    console.log();
    row('Report time', 'Ratio', 'Target');
    row('---', '---', '---');
    row('Ten times the spans', ratio(reports[1], reports[0]), 'at most about 10×');
    row(
      `100,000 spans in one trace (${ms(single)}), against in many (${ms(spread)})`,
      ratio(single, spread),
      'about 1×',
    );
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

const [argument = '10000000'] = process.argv.slice(2);
if (argument.startsWith('{')) console.log(JSON.stringify(await runTask(JSON.parse(argument))));
else compare(Number(argument));
