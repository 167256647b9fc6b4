// Whether a finding that both runs have got worse or better. Only counts decide.
import {
  type FindingCounts,
  formatCount,
  groupByKey,
  type Occurrence,
  scaled,
  sumOf,
  type TestCase,
} from '#core/index.js';
import { sumOccurrences } from './merge-runs.js';
import { describeTest, isHooks, occurrenceKey, type RecordedFinding, sampleSizeOf } from './recorded-run.js';

export type Change = 'new' | 'worse' | 'same' | 'better';

export interface FindingChange {
  readonly change: Change;
  /** What got worse or better, as phrases. */
  readonly reasons: readonly string[];
}

interface Difference {
  readonly worse: boolean;
  readonly text: string;
}

/** Where the traffic differs, a mean must change by this factor to count. */
const TOLERANCE = 1.25;
/** With this many requests on both sides, one more with much data hardly moves a mean. */
const MANY_REQUESTS = 30;

/** By how many queries a test has grown. Undefined unless both runs have the test. */
export type TestGrowth = (test: TestCase) => number | undefined;

/** `mayBeCutShort` says that failures may explain less work, so that the finding cannot be better. */
export function changeOf(
  before: RecordedFinding,
  after: RecordedFinding,
  growthOf: TestGrowth,
  mayBeCutShort: boolean,
): FindingChange {
  const differences = differencesOf(before, after, growthOf).filter(({ worse }) => worse || !mayBeCutShort);
  const worse = differences.filter((each) => each.worse);
  const reasons = [...new Set((worse.length > 0 ? worse : differences).map(({ text }) => text))];
  return { change: worse.length > 0 ? 'worse' : reasons.length > 0 ? 'better' : 'same', reasons };
}

function differencesOf(before: RecordedFinding, after: RecordedFinding, growthOf: TestGrowth): Difference[] {
  // How often tests run a statement says nothing about its plan.
  if (after.rule === 'missing-index')
    return differ(before.statements?.length, after.statements?.length, 'statements that scan');
  if (!before.counts || !after.counts) return differ(before.maxPerTrace, after.maxPerTrace, 'runs in a request');
  return [
    ...statementDifference(before, after),
    ...turnDifferences(before.counts, after.counts),
    ...unreadDifference(before.counts, after.counts),
    ...newEntries(before.counts, after.counts, growthOf),
  ];
}

function differ(was: number | undefined, now: number | undefined, what: string): Difference[] {
  if (was === undefined || now === undefined || was === now) return [];
  return [{ worse: now > was, text: `${formatCount(was)} → ${formatCount(now)} ${what}` }];
}

/**
 * Compares the statements of a loop. A new test may reach a new branch, so the queries of a known test must have
 * changed too.
 */
function statementDifference(before: RecordedFinding, after: RecordedFinding): Difference[] {
  const perTurn = (each: Occurrence): number => each.queries / (each.requests * (each.minTurns + each.maxTurns));
  const trends = pairsOf(before.counts, after.counts).map(([was, now]) => Math.sign(perTurn(now) - perTurn(was)));
  return differ(before.statements?.length, after.statements?.length, 'statements in each turn').filter(({ worse }) =>
    worse ? trends.length === 0 || trends.includes(1) : trends.includes(-1),
  );
}

/**
 * The occurrences that both runs have, with their figures for the true traffic. At an endpoint where one run knows no
 * tests, all of its tests count as one.
 */
function pairsOf(before: FindingCounts | undefined, after: FindingCounts | undefined): [Occurrence, Occurrence][] {
  const byEndpoint = (counts: FindingCounts | undefined): Map<string | null, Occurrence[]> =>
    groupByKey(
      (counts?.occurrences ?? []).filter((each) => sampleSizeOf(each) > 0).map(scaled),
      ({ endpoint }) => endpoint,
    );
  const earlier = byEndpoint(before);
  return [...byEndpoint(after)].flatMap(([endpoint, later]): [Occurrence, Occurrence][] => {
    const known = earlier.get(endpoint);
    if (!known) return [];
    const pooled = (all: Occurrence[]): Occurrence => ({ ...sumOccurrences(all), test: undefined });
    if ([known, later].some((all) => all.every(({ test }) => !test))) return [[pooled(known), pooled(later)]];
    const byKey = new Map(known.map((each) => [occurrenceKey(each), each]));
    return later.flatMap((now) => {
      const was = byKey.get(occurrenceKey(now));
      // Hooks run once more for each test that is added.
      return was && !(now.test && isHooks(now.test)) ? [[was, now]] : [];
    });
  });
}

function turnDifferences(before: FindingCounts, after: FindingCounts): Difference[] {
  return pairsOf(before, after).flatMap(([was, now]) => {
    const where = [now.endpoint && ` at ${now.endpoint}`, now.test && ` in ${describeTest(now.test)}`]
      .filter(Boolean)
      .join('');
    if (was.requests === now.requests && !was.estimated && !now.estimated) {
      const turns = differ(was.maxTurns, now.maxTurns, `turns${where}`);
      const queries = differ(was.queries, now.queries, `queries${where}`);
      return queries[0]?.worse && !turns[0]?.worse ? queries : turns.length > 0 ? turns : queries;
    }
    const [meanWas, meanNow] = [was.queries / was.requests, now.queries / now.requests];
    if (Math.max(meanWas, meanNow) < TOLERANCE * Math.min(meanWas, meanNow)) return [];
    // A few requests more or fewer move the mean by their data alone. Then both extremes must have moved too.
    const isMany = Math.min(sampleSizeOf(was), sampleSizeOf(now)) >= MANY_REQUESTS;
    const moved = [now.minTurns - was.minTurns, now.maxTurns - was.maxTurns];
    if (!isMany && moved.some((step) => Math.sign(step) !== Math.sign(meanNow - meanWas))) return [];
    return differ(meanWas, meanNow, `queries a request${where}`);
  });
}

function unreadDifference({ unread: was }: FindingCounts, { unread: now }: FindingCounts): Difference[] {
  if (!was || !now) return [];
  const names = now.length > was.length ? now.filter((name) => !was.includes(name)) : [];
  return differ(was.length, now.length, `unread columns${names.length > 0 ? `, with ${names.join(', ')}` : ''}`);
}

function newEntries(before: FindingCounts, after: FindingCounts, growthOf: TestGrowth): Difference[] {
  const entries = [newEndpoints(before, after), newCallers(before, after), newlyShownIn(before, after, growthOf)];
  return (entries.find((some) => some.length > 0) ?? []).map((entry) => ({ worse: true, text: `now also ${entry}` }));
}

function newEndpoints(before: FindingCounts, after: FindingCounts): string[] {
  const known = new Set(before.occurrences.map(({ endpoint }) => endpoint));
  return after.occurrences.flatMap(({ endpoint }) =>
    endpoint === null || known.has(endpoint) ? [] : `at ${endpoint}`,
  );
}

function newCallers(before: FindingCounts, after: FindingCounts): string[] {
  // A caller that was renamed or put in between is not one more, and makes no more requests show the finding.
  const requests = ({ occurrences }: FindingCounts): number => sumOf(occurrences, (each) => each.requests);
  if (after.callers.length <= before.callers.length || requests(after) <= requests(before)) return [];
  return after.callers.filter((caller) => !before.callers.includes(caller)).map((caller) => `called from ${caller}`);
}

/** The tests that both runs have, that show the finding only now, and that send more queries than they did. */
function newlyShownIn(before: FindingCounts, after: FindingCounts, growthOf: TestGrowth): string[] {
  // An occurrence without a test may have been in any of them.
  if (before.occurrences.some(({ test }) => !test)) return [];
  const testsOf = ({ occurrences }: FindingCounts): Map<string, number> =>
    new Map(
      occurrences.flatMap(({ test }) => {
        const growth = test && growthOf(test);
        return test && growth !== undefined ? [[describeTest(test), growth]] : [];
      }),
    );
  const [was, now] = [testsOf(before), testsOf(after)];
  // A loop that fills a cache shows in whichever test comes first, so one that only moved is no worse.
  if (now.size <= was.size) return [];
  return [...now].flatMap(([test, growth]) => (growth > 0 && !was.has(test) ? `in ${test}` : []));
}
