import { REUSE } from '../advice/code/loop-code.js';
import type { Fix } from '../advice/library-advice.js';
import { inProcessNote, lazyAdvice } from '../advice/loop-fix.js';
import type { Measurement } from '../model/finding.js';
import type { JudgedQuery, JudgedTrace } from '../model/judged-query.js';
import { isInstalled } from '../model/origin.js';
import { type LoopFrame, loopKey } from '../model/repetition.js';
import { groupBy, groupByKey, maxBy, type NonEmpty } from '../support/collections.js';
import { formatCount } from '../support/numbers.js';
import { isPlainRead } from './support/queries.js';
import type { CheckContext, Rule, Verdict } from './support/rule.js';
import { severityOfRepeats } from './support/severity.js';
import { switchesIn } from './support/switches.js';
import { areAskedAtOnce } from './support/time.js';
import type { Runs } from './support/turns.js';
import { onTables, withOthers } from './support/wording.js';

const writesByTrace = new WeakMap<JudgedTrace, number[]>();

/** When each possible write started, and each switch to other data. Another request of the trace may write what this one reads, so all count. */
function writeTimes(trace: JudgedTrace): number[] {
  const mayWrite = ({ statement: { kind, changesSchema, routine } }: JudgedQuery): boolean =>
    kind === 'write' || kind === 'other' || changesSchema || routine !== undefined;
  const times =
    writesByTrace.get(trace) ??
    trace.requests
      .flatMap(({ queries }) => [...queries.filter(mayWrite), ...switchesIn(queries)].map(({ startMs }) => startMs))
      .sort((a, b) => a - b);
  writesByTrace.set(trace, times);
  return times;
}

function find(
  queries: readonly JudgedQuery[],
  { minQueries }: { minQueries: number },
  { trace }: CheckContext,
): Verdict[] {
  const reads = queries.filter((query) => isPlainRead(query) && query.paramsHash !== null);
  // Counting distinct values is far cheaper than grouping, and shows that most requests have no duplicates.
  const distinct = (keyOf: (read: JudgedQuery) => unknown): number => new Set(reads.map(keyOf)).size;
  const most = reads.length - minQueries + 1;
  if (most < 1 || distinct(({ statement }) => statement.fingerprint) > most) return [];
  if (distinct(({ paramsHash }) => paramsHash) > most) return [];
  const writes = writeTimes(trace);
  let writesBefore = 0;
  const repeats = groupBy(reads, ({ statement, database, paramsHash, startMs }) => {
    while ((writes[writesBefore] ?? Number.POSITIVE_INFINITY) <= startMs) writesBefore++;
    return [statement.fingerprint, statement.generatedNames, database, paramsHash, writesBefore];
  });
  const duplicates = repeats.filter((runs) => runs.length >= minQueries);
  if (duplicates.length === 0) return [];
  // The reads that one loop repeats make one finding.
  const byLoop = groupByKey(duplicates, (runs) => {
    const loop = loopOf(runs);
    return loop ? loopKey(loop) : runs;
  });
  return Array.from(byLoop.values(), (together) => verdictOn(together, reads));
}

/** The loop that sent all runs but perhaps the first, which was needed. */
function loopOf([, second, ...others]: Runs): LoopFrame | undefined {
  const { path, loops = [] } = second?.repetition ?? {};
  return others.every(({ repetition }) => repetition?.path === path)
    ? loops.find(({ turn }) => turn !== 'first')
    : undefined;
}

/** Makes one verdict of several reads. Each of `together` has the runs of one read with one set of values. */
function verdictOn(together: NonEmpty<Runs>, reads: readonly JudgedQuery[]): Verdict {
  const [first] = together;
  // The first run was needed, so the second gives the finding its place.
  const verdict = { named: first[1] ?? first[0], loop: loopOf(first) };
  if (together.length === 1) return { ...verdict, queries: first, wastedShare: () => 1 - 1 / first.length };
  const lengths = new Map(together.flatMap((runs) => runs.map((run) => [run, runs.length] as const)));
  const statements = groupByKey(together.flat(), ({ statement }) => statement.fingerprint);
  return {
    ...verdict,
    queries: reads.filter((read) => lengths.has(read)) as [JudgedQuery],
    statements: [...statements.values()] as [[JudgedQuery]],
    wastedShare: (query) => 1 - 1 / (lengths.get(query) ?? 1),
  };
}

function fix(finding: Measurement<'duplicate-query'>): Fix {
  const { origin, loop, evidence } = finding;
  const say = (text: string, code: string | null = null): Fix => ({
    text: [inProcessNote(finding), text].filter(Boolean).join(' '),
    code,
  });
  if (origin && isInstalled(origin))
    return say(
      'The repeats are inside a package, so keeping the result for the length of the request is for its maintainers.',
    );
  if (evidence.resolver && evidence.concurrent)
    return say('Load it through a DataLoader made for each request, which remembers the answer for each key.');
  const isJavaScript = /\.[cm]?[jt]sx?$/.test(origin?.file ?? '');
  const once = 'Run the query once and pass its result on, or keep its promise for the length of the request.';
  return say([once, loop && lazyAdvice(evidence)].filter(Boolean).join(' '), isJavaScript ? REUSE : null);
}

export const duplicateQuery: Rule<'duplicate-query', 'minQueries'> = {
  id: 'duplicate-query',
  name: 'Duplicate query',
  description: 'One read runs several times with the same values, and no write between.',
  thresholds: { minQueries: { default: 3, range: { from: 2 }, description: 'Runs of one read with the same values.' } },
  hiddenBy: 'n-plus-one',
  blamesRepeats: true,
  suspicion: ({ minQueries }) => ({ repeats: minQueries }),
  checks: [{ rank: 20, find }],

  note(tally, { queries, statements = [queries], wastedShare }) {
    // Of N runs with the same values, the share 1 - 1/N is wasted.
    tally.rank('repeats', Math.round(1 / (1 - wastedShare(maxBy(statements[0], wastedShare)))));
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
  title: ({ evidence }, { statement, statements }) =>
    `Duplicate query: the same read${onTables('of', statement)} ${formatCount(evidence.repeats)} times${withOthers(statements)}`,
  describe: ({ evidence }) => [
    `${formatCount(evidence.repeats, 'run')} with the same values in one trace, and no write between.`,
  ],
  fix,
};
