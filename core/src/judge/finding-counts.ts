// The counts by which the gate tells whether a finding got worse.
import { type Finding, SEVERITIES, type Severity } from '../model/finding.js';
import type { JudgedRequest } from '../model/judged-query.js';
import { isInstalled } from '../model/origin.js';
import type { FindingCounts, Occurrence } from '../model/report.js';
import { scaled } from '../model/sampling.js';
import { identifyScan } from '../model/scan.js';
import type { Tally } from '../model/tally.js';
import { roleOfFile, type TestCase, type TestSuite } from '../model/test-code.js';
import { ruleOf } from '../rules/index.js';
import type { Verdict } from '../rules/support/rule.js';
import { severityOfUnread } from '../rules/support/unread.js';
import { groupBy, sumOf } from '../support/collections.js';

/** What one request showed of a finding. */
interface Shown {
  readonly test?: TestCase | undefined;
  readonly isTest?: boolean | undefined;
  /** The request's weight, unless that is 1. */
  readonly weight?: number | undefined;
  readonly turns: number;
  readonly queries: number;
}

/** At this much waste in a request, the time neither raises nor lowers the severity that the counts give. */
const ORDINARY_WASTE_MS = 20;
/** How many tests a finding names. */
const MAX_TESTS = 5;
const NO_SUITE: TestSuite = { runner: '', file: '', root: '' };

/** Notes the verdicts of one finding on one request. */
export function noteCounts(tally: Tally, request: JudgedRequest, verdicts: readonly Verdict[]): void {
  const { suite, endpoint, beginsInTestCode: isTest } = request;
  // The hooks of a file count as one more test, so that a new test file is not a new endpoint.
  const test = request.test ?? (suite && isTest && endpoint ? { name: endpoint, file: suite.file } : undefined);
  if (request.test) tally.count('tests', request.test);
  tally.add('inTestCode', Number(isTest === true));
  let [turns, queries] = [0, 0];
  for (const verdict of verdicts) {
    turns += (verdict.statements ?? [verdict.queries]).reduce((most, runs) => Math.max(most, runs.length), 0);
    queries += verdict.queries.length;
    const caller = callerOf(verdict, suite);
    if (caller) tally.count('callers', caller);
  }
  tally.count('shown', {
    test,
    isTest: isTest || undefined,
    weight: request.weight === 1 ? undefined : request.weight,
    turns,
    queries,
  } satisfies Shown);
}

/**
 * The function that called the loop, or the origin. Only the first run tells, because after an `await` a stack lacks
 * the callers that do not await.
 */
function callerOf({ loop, named, queries }: Verdict, suite: TestSuite | undefined): string | undefined {
  const holder = loop ?? named.origin;
  const { stack } = queries[0];
  if (!holder || stack.length < 2) return undefined;
  const at = stack.findLastIndex((frame) => frame.file === holder.file && frame.function === holder.function);
  const caller = at < 0 ? undefined : stack[at + 1];
  if (!caller || isInstalled(caller)) return undefined;
  const role = roleOfFile(caller.file, suite ?? NO_SUITE);
  if (role === 'data' ? suite : role !== 'other') return undefined;
  return caller.function ? `${caller.file}:${caller.function}` : caller.file;
}

interface Part {
  readonly key: { readonly endpoint: string | null };
  readonly tally: Tally;
}

/** The first tests that show a finding, by file and name. Neither their order nor their times play a part. */
export function testsIn(tally: Tally): TestCase[] {
  const byName = (a: TestCase, b: TestCase): number => compare(a.file, b.file) || compare(a.name, b.name);
  return tally
    .counted<TestCase>('tests')
    .map(({ item }) => item)
    .sort(byName)
    .slice(0, MAX_TESTS);
}

/** The app's endpoints come first, by wasted time. Of the tests and test files that call the app, only a few follow. */
export function endpointsOf(parts: readonly Part[], tests: readonly TestCase[]): string[] {
  const namesOf = (some: readonly Part[]): string[] => [...new Set(some.flatMap(({ key }) => key.endpoint || []))];
  const inApp = parts.filter(({ tally }) => tally.sum('inTestCode') === 0);
  const inTests = namesOf(parts.filter(({ tally }) => tally.sum('inTestCode') > 0)).sort();
  const named = tests.map(({ name }) => name).filter((name) => inTests.includes(name));
  return [
    ...namesOf(
      inApp.sort(
        (a, b) =>
          b.tally.estimate('wasted') - a.tally.estimate('wasted') || b.tally.sum('wasted') - a.tally.sum('wasted'),
      ),
    ),
    ...[...new Set([...named, ...inTests])].slice(0, MAX_TESTS),
  ];
}

function compare(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

export function countsOf(finding: Finding, parts: readonly Part[]): FindingCounts {
  const shown = parts.flatMap(({ key, tally }) =>
    tally
      .counted<Shown>('shown')
      .map(({ item, value }) => ({ ...item, endpoint: item.isTest ? null : key.endpoint, requests: value })),
  );
  const occurrences = groupBy(shown, ({ endpoint, test }) => [endpoint, test]).map(
    (alike): Occurrence => ({
      endpoint: alike[0].endpoint,
      ...(alike[0].test && { test: alike[0].test }),
      ...sumShown(alike),
      ...(alike.some(({ weight }) => weight !== undefined) && { estimated: estimateShown(alike) }),
    }),
  );
  const callers = parts.flatMap(({ tally }) => tally.counted<string>('callers').map(({ item }) => item));
  const unread = finding.evidence.unread?.map(({ name }) => name).sort();
  return {
    severity: severityByCounts(finding),
    occurrences,
    callers: [...new Set(callers)].sort(),
    ...(finding.rule === 'missing-index' && { scan: identifyScan(finding.evidence.scan) }),
    ...(unread && { unread }),
  };
}

/** So many requests that showed the same. */
type ShownBy = Shown & { readonly requests: number };

function sumShown(all: readonly ShownBy[]): Pick<Occurrence, 'requests' | 'queries' | 'minTurns' | 'maxTurns'> {
  return {
    requests: Math.round(sumOf(all, ({ requests }) => requests)),
    queries: Math.round(sumOf(all, ({ requests, queries }) => requests * queries)),
    minTurns: all.reduce((least, { turns }) => Math.min(least, turns), all[0]?.turns ?? 0),
    maxTurns: all.reduce((most, { turns }) => Math.max(most, turns), 0),
  };
}

function estimateShown(all: readonly ShownBy[]): Occurrence['estimated'] {
  const sample = all.filter(({ weight }) => weight !== 0);
  return {
    ...sumShown(sample.map((each) => ({ ...each, requests: each.requests * (each.weight ?? 1) }))),
    sampleSize: sumOf(sample, ({ requests }) => requests),
  };
}

function severityByCounts(finding: Finding): Severity {
  if (finding.startup) return 'low';
  const ordinary = { ...scaled(finding), wastedMs: ORDINARY_WASTE_MS * scaled(finding).traces };
  const severities = [ruleOf(finding.rule).severity(ordinary), severityOfUnread(finding.evidence)];
  return SEVERITIES.find((each) => severities.includes(each)) ?? 'low';
}
