import { inProcessNote } from '../advice/loop-fix.js';
import type { Measurement } from '../findings/finding.js';
import type { JudgedQuery, JudgedTrace } from '../findings/judged-query.js';
import { groupBy } from '../group-by.js';
import { formatCount } from '../numbers.js';
import { isInstalled } from '../origin.js';
import { isPlainRead } from './support/queries.js';
import type { Rule, Scene, Verdict } from './support/rule.js';
import { severityOfRepeats } from './support/severity.js';
import { areAskedAtOnce } from './support/time.js';
import { onTables } from './support/wording.js';

const writesByTrace = new WeakMap<JudgedTrace, number[]>();

/** When each possible write started. Another request of the trace may write what this one reads, so all count. */
function writeTimes(trace: JudgedTrace): number[] {
  const mayWrite = ({ statement: { kind, changesSchema } }: JudgedQuery): boolean =>
    kind === 'write' || kind === 'other' || changesSchema;
  const times =
    writesByTrace.get(trace) ??
    trace.requests
      .flatMap(({ queries }) => queries.filter(mayWrite).map(({ startMs }) => startMs))
      .sort((a, b) => a - b);
  writesByTrace.set(trace, times);
  return times;
}

function find(queries: readonly JudgedQuery[], { minQueries }: { minQueries: number }, { trace }: Scene): Verdict[] {
  const reads = queries.filter((query) => isPlainRead(query) && query.paramsHash !== null);
  // Counting distinct values is far cheaper than grouping, and acquits most requests.
  const distinct = (keyOf: (read: JudgedQuery) => unknown): number => new Set(reads.map(keyOf)).size;
  const most = reads.length - minQueries + 1;
  if (most < 1 || distinct(({ paramsHash }) => paramsHash) > most) return [];
  if (distinct(({ statement }) => statement.fingerprint) > most) return [];
  const writes = writeTimes(trace);
  let writesBefore = 0;
  const repeats = groupBy(reads, ({ statement, database, paramsHash, startMs }) => {
    while ((writes[writesBefore] ?? Number.POSITIVE_INFINITY) <= startMs) writesBefore++;
    return [statement.fingerprint, statement.generatedNames, database, paramsHash, writesBefore];
  });
  // The first run was needed, so the second gives the finding its place.
  return repeats
    .filter((runs) => runs.length >= minQueries)
    .map((runs) => ({ queries: runs, named: runs[1] ?? runs[0], wastedShare: () => 1 - 1 / runs.length }));
}

function fix({ origin, evidence: { resolver, concurrent, framework } }: Measurement<'duplicate-query'>): string {
  if (framework && origin && isInstalled(origin)) {
    return `The repeats are inside \`${framework}\`, so keeping the result for the length of the request is for its maintainers.`;
  }
  return resolver && concurrent
    ? 'Load it through a DataLoader made for each request, which remembers the answer for each key.'
    : 'Run the query once and pass its result on, or keep its promise for the length of the request.';
}

export const duplicateQuery: Rule<'duplicate-query', 'minQueries'> = {
  id: 'duplicate-query',
  thresholds: { minQueries: { default: 3, range: { from: 2 }, description: 'Runs of one read with the same values.' } },
  hiddenBy: 'n-plus-one',
  suspicion: ({ minQueries }) => ({ repeats: minQueries }),
  checks: [{ rank: 20, find }],

  note(tally, { queries }) {
    tally.rank('repeats', queries.length);
    tally.add('resolver', Number(queries.some(({ resolver }) => resolver)));
    tally.add('concurrent', Number(areAskedAtOnce(queries)));
  },
  evidence: (tally, common) => ({
    ...common,
    repeats: tally.most('repeats'),
    resolver: tally.sum('resolver') > 0,
    concurrent: tally.sum('concurrent') > 0,
  }),

  severity: (finding) => severityOfRepeats(finding, finding.evidence.repeats >= 10 ? 'medium' : 'low'),
  title: ({ evidence }, { statement }) =>
    `Duplicate query: the same read${onTables('of', statement)} ${formatCount(evidence.repeats)} times`,
  describe: ({ evidence }) => [
    `${formatCount(evidence.repeats, 'run')} with the same values in one trace, and no write between.`,
  ],
  fix: (finding) => [inProcessNote(finding), fix(finding)].filter(Boolean).join(' '),
};
