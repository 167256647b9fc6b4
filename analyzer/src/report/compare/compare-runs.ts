import { absenceTest } from './absence.js';
import { commandNewlyFailed, failingMore, failuresFinder } from './failures.js';
import { type Change, changeOf, type TestGrowth } from './finding-change.js';
import { matchByIds, matchFindings } from './match-findings.js';
import { mergeFindings } from './merge-runs.js';
import { some } from './names.js';
import { lacksCounts, lostSpans, type RecordedFinding, type RecordedRun, titleOf, wasSampled } from './recorded-run.js';
import { endpointRenamer } from './renamed-endpoints.js';
import { describeSubject, subjectKey, subjectsOf, type WorkChanges, workChanges } from './work-changes.js';

/** What a comparison adds to each finding of the later run. */
export interface Compared {
  readonly baseline: 'new' | 'known';
  readonly change: Change;
  /** What got worse or better, as phrases. */
  readonly reasons?: readonly string[] | undefined;
}

/** A finding that the later run lacks. */
export type GoneFinding = Pick<
  RecordedFinding,
  'id' | 'rule' | 'severity' | 'service' | 'endpoints' | 'origin' | 'loop'
> & {
  readonly title: string;
};

export interface Comparison extends WorkChanges {
  /** The findings that are gone, though nothing shows that they were fixed. */
  readonly unchecked: readonly (GoneFinding & { readonly reason: string })[];
  /** What limits the comparison, as sentences. */
  readonly notes: readonly string[];
}

export type ComparedRun<Run extends RecordedRun = RecordedRun> = Omit<Run, 'findings'> & {
  readonly findings: readonly (Run['findings'][number] & Compared)[];
  readonly resolved: readonly GoneFinding[];
  readonly comparison: Comparison;
};

/** The later run, with how it differs from the earlier one. */
export function compareRuns<Run extends RecordedRun>(before: RecordedRun, after: Run): ComparedRun<Run> {
  const hasCounts = !lacksCounts(before) && !lacksCounts(after);
  const matches = (hasCounts ? matchFindings : matchByIds)(before.findings, after.findings);
  const growthIn = testGrowth(before, after);
  const renamed = endpointRenamer(before, after);
  const failuresOf = failuresFinder(before, after);
  const findings = after.findings.map((finding): Run['findings'][number] & Compared => {
    const earlier = matches.get(finding);
    if (!earlier) return { ...finding, baseline: 'new', change: 'new', reasons: undefined };
    const known = renamed(mergeFindings(earlier), finding);
    const mayBeCutShort = commandNewlyFailed(before, after) || failuresOf(known).length > 0;
    const { change, reasons } = changeOf(known, finding, growthIn(finding.service ?? ''), mayBeCutShort);
    return { ...finding, baseline: 'known', change, reasons: reasons.length > 0 ? reasons : undefined };
  });

  const continued = new Set([...matches.values()].flat());
  const whyUnchecked = absenceTest(before, after);
  const gone = before.findings
    .filter((finding) => !continued.has(finding))
    .map((finding) => ({ finding: goneFinding(finding), reason: whyUnchecked(finding) }));
  return {
    ...after,
    findings,
    resolved: gone.flatMap(({ finding, reason }) => (reason ? [] : finding)),
    comparison: {
      ...(hasCounts ? workChanges(before, after) : { changed: [], onlyBefore: [], onlyAfter: [] }),
      unchecked: gone.flatMap(({ finding, reason }) => (reason ? { ...finding, reason } : [])),
      notes: notesOn(before, after),
    },
  };
}

function notesOn(before: RecordedRun, after: RecordedRun): string[] {
  const old = lacksCounts(before) ? 'earlier' : lacksCounts(after) && 'later';
  const sampled = wasSampled(before)
    ? wasSampled(after)
      ? 'both runs'
      : 'the earlier run'
    : wasSampled(after) && 'the later run';
  const [failedBefore, failedAfter] = [failuresIn(before, after), failuresIn(after, before)];
  return [
    failedAfter !== '' && `The later run had more failures (${failedAfter}), so less work there shows no fix.`,
    failedBefore !== '' &&
      `The earlier run had more failures (${failedBefore}), so what is new or worse there may be in old code.`,
    old &&
      `An earlier release wrote the ${old} report, which does not say what each endpoint and test did. Only the findings are compared.`,
    old === 'earlier' &&
      'That release also found less, so a new finding may be in old code. Renew a baseline with --update-baseline.',
    sampled &&
      `Requests were sampled in ${sampled}, so the figures are estimates. They leave out the requests that were recorded because a count tripped.`,
    lostSpans(before) &&
      'Spans were lost in the earlier run, so what is new or worse here may have been there already.',
  ].filter((note) => note !== false);
}

/** Names what failed in `run` more than in `other`. It is empty if nothing did. */
function failuresIn(run: RecordedRun, other: RecordedRun): string {
  const names = Array.from(failingMore(other, run).values(), ({ subject }) => describeSubject(subject));
  return some([...(commandNewlyFailed(other, run) ? ['its command'] : []), ...names]);
}

function testGrowth(before: RecordedRun, after: RecordedRun): (service: string) => TestGrowth {
  const [earlier, later] = [subjectsOf(before), subjectsOf(after)];
  return (service) => (test) => {
    const key = subjectKey({ service, test });
    const [was, now] = [earlier.get(key)?.[1], later.get(key)?.[1]];
    return was && now && now.queries - was.queries;
  };
}

function goneFinding(finding: RecordedFinding): GoneFinding {
  const { id, rule, service, origin, loop, counts } = finding;
  const endpoints = finding.endpoints ?? [...new Set(counts?.occurrences.flatMap(({ endpoint }) => endpoint ?? []))];
  return {
    id,
    rule,
    severity: finding.severity ?? counts?.severity,
    title: titleOf(finding),
    service,
    endpoints,
    origin,
    loop,
  };
}
