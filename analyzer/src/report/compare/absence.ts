// Whether it proves anything that a later run lacks a finding.
import { formatCount, groupByKey, type Occurrence, scaled, sumOf, type TestCase } from '#core/index.js';
import { shortened } from '#core/rules/support/wording.js';
import { commandNewlyFailed, failingMore, succeededIn } from './failures.js';
import {
  describeTest,
  isHooks,
  lacksCounts,
  lostSpans,
  newlyUnrecorded,
  type RecordedFinding,
  type RecordedRun,
  type RecordedWork,
  sampleSizeOf,
} from './recorded-run.js';
import { subjectKey, subjectsOf } from './work-changes.js';

/** After three times its usual gap, the chance that a rare finding merely did not show is 5%. */
const GAPS_TO_WAIT = 3;

/** Gives the reason why a finding's absence from the later run proves nothing, if there is one. */
export function absenceTest(before: RecordedRun, after: RecordedRun): (finding: RecordedFinding) => string | undefined {
  const [earlier, later] = [subjectsOf(before), subjectsOf(after)];
  // A test's set-up may still repeat the statement of a finding that was fixed in the app.
  const byUser = (after.ignored ?? []).filter((each) => !('setUp' in each));
  const ignored = new Set(byUser.flatMap(({ id, statementIds = [] }) => [id, ...statementIds]));
  const services = new Set(after.endpoints?.map(({ service }) => service));
  // The hooks of a test file are not among the tests, and the reports of earlier releases name tests as endpoints.
  const testCode = new Set(after.endpoints?.flatMap(({ endpoint, test }) => (test ? endpoint : [])));
  const isIncomplete = lostSpans(after) || (!lacksCounts(before) && newlyUnrecorded(before, after).length > 0);
  const failing = failingMore(before, after);

  const atEndpoint = (
    finding: RecordedFinding,
    endpoint: string | null,
    alike: readonly Occurrence[],
  ): string | undefined => {
    const { service = '' } = finding;
    const key = subjectKey({ service, endpoint: endpoint ?? '' });
    const [was, now] = [earlier.get(key)?.[1], later.get(key)?.[1]];
    if (endpoint !== null && !now && !testCode.has(endpoint)) return `${endpoint} did not run`;
    const ran = (test: TestCase): boolean =>
      later.has(subjectKey({ service, test })) || (isHooks(test) && testCode.has(test.name));
    // One test that showed the finding, and no longer does, is proof enough.
    const tests = endpoint === null || after.tests?.length ? alike.flatMap(({ test }) => test ?? []) : [];
    if (tests[0] && !tests.some(ran)) return `${describeTest(tests[0])} did not run`;
    const wentWell = (test: TestCase): boolean => ran(test) && !failing.has(subjectKey({ service, test }));
    if (tests[0] && !tests.some(wentWell))
      return `a request or a query failed in ${describeTest(tests.find(ran) ?? tests[0])}`;
    if (!services.has(service)) return `nothing shows that its code in ${service} ran`;
    if (!now) return undefined;

    if (now.estimated && sampleSizeOf(now) === 0) return `no request to ${endpoint} was in the sample`;
    if (now.failed && succeededIn(now) === 0) return `every request to ${endpoint} failed, or had a query that did`;
    // An app that hides that its database is away looks the same as one that has a cache now.
    if (now.queries === 0) return `no request to ${endpoint} made a query`;
    if (!was) return undefined;
    const showing = sumOf(alike, sampleSizeOf);
    // The finding may also have shown in requests that failed.
    const [seen, seenNow] = [Math.max(succeededIn(was), showing), succeededIn(now)];
    const needed = showing < seen ? Math.min(seen, (GAPS_TO_WAIT * seen) / showing) : 1;
    if (tests.length === 0 && seenNow < needed) {
      const requests = was.estimated || now.estimated ? 'sampled requests' : 'requests';
      return `it showed in ${showing} of ${seen} ${requests} to ${endpoint}, which now had only ${seenNow}${now.failed ? ' that did not fail' : ''}`;
    }
    // With less data, a loop that is still there can be too short for a finding.
    const inLoop = sumOf(
      alike.map(scaled),
      ({ requests, minTurns, maxTurns }) => (requests * (minTurns + maxTurns)) / 2,
    );
    const left =
      runsOf(finding, now) / scaledSuccessesIn(now) -
      Math.max(runsOf(finding, was) - inLoop, 0) / (scaledSuccessesIn(was) || 1);
    return finding.rule === 'n-plus-one' && left >= 2
      ? `its statement still runs ${formatCount(left)} times in a request to ${endpoint}`
      : undefined;
  };

  return (finding) => {
    const { id, statements = [], endpoints = [], counts } = finding;
    if ([{ id }, ...statements].some((each) => ignored.has(each.id))) return 'it is ignored now';
    if (lacksCounts(after)) return 'the later report does not say what ran';
    if (finding.rule === 'missing-index' && !after.checkedIndexes) return 'the later run did not check indexes';
    if (commandNewlyFailed(before, after)) return 'the command failed, so its code may not have run to the end';
    if (isIncomplete) return 'queries are missing from the later run';
    if (!counts && endpoints.length === 0) return 'the earlier report does not say where it ran';
    const places: [string | null, Occurrence[]][] = counts
      ? [...groupByKey(counts.occurrences, ({ endpoint }) => endpoint)]
      : endpoints.map((endpoint) => [endpoint, []]);
    return places.map(([endpoint, alike]) => atEndpoint(finding, endpoint, alike)).find(Boolean);
  };
}

/** How many requests of the true traffic did not fail. */
function scaledSuccessesIn(work: RecordedWork): number {
  return (scaled(work).requests * succeededIn(work)) / Math.max(sampleSizeOf(work), 1);
}

/** How often the finding's function sent its leading statement. */
function runsOf({ origin, statements: [leading] = [] }: RecordedFinding, { statements = [] }: RecordedWork): number {
  const text = shortened(leading?.statement ?? '');
  const sent = statements.filter(
    (each) =>
      each.statement === text && each.origin?.file === origin?.file && each.origin?.function === origin?.function,
  );
  return sumOf(sent, (each) => scaled(each).queries);
}
