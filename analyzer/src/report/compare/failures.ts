// A request that fails may end before it reaches a finding's line, so the work that it leaves out is no fix.
import type { Occurrence } from '#core/index.js';
import { type RecordedFinding, type RecordedRun, type RecordedWork, sampleSizeOf } from './recorded-run.js';
import { type Subject, subjectKey, subjectsOf } from './work-changes.js';

/** Where the traffic differs, the share of failed requests must rise by more than this to count. */
const LEAST_RISE = 0.05;

/** How many requests of the sample did not fail. */
export function succeededIn(work: RecordedWork): number {
  return Math.max(sampleSizeOf(work) - (work.failed ?? 0), 0);
}

export interface Failing {
  readonly subject: Subject;
  /** True if fewer requests succeeded too. A new test of an error adds a failure, and takes no success away. */
  readonly lostSuccesses: boolean;
}

/** The endpoints and tests of both runs whose requests fail more often in `later`, by `subjectKey`. */
export function failingMore(earlier: RecordedRun, later: RecordedRun): Map<string, Failing> {
  const known = subjectsOf(earlier);
  const shareIn = (work: RecordedWork): number => (work.failed ?? 0) / Math.max(sampleSizeOf(work), 1);
  const failing = new Map<string, Failing>();
  for (const [key, [subject, now]] of subjectsOf(later)) {
    const was = known.get(key)?.[1];
    if (!was) continue;
    const isSameTraffic = was.requests === now.requests && !was.estimated && !now.estimated;
    // Failures that change no count cut nothing short. A baseline from before they were counted has such ones.
    if (isSameTraffic && was.queries === now.queries) continue;
    if (shareIn(now) - shareIn(was) <= (isSameTraffic ? 0 : LEAST_RISE)) continue;
    failing.set(key, { subject, lostSuccesses: succeededIn(now) < succeededIn(was) });
  }
  return failing;
}

/** Gives the places of an earlier finding that fail more often in the later run: its tests, or else its endpoints. */
export function failuresFinder(before: RecordedRun, after: RecordedRun): (finding: RecordedFinding) => Failing[] {
  const failing = failingMore(before, after);
  const ran = subjectsOf(after);
  const keyOf = (service: string, { endpoint, test }: Occurrence): string =>
    test && ran.has(subjectKey({ service, test }))
      ? subjectKey({ service, test })
      : subjectKey({ service, endpoint: endpoint ?? '' });
  return ({ service = '', counts }) =>
    (counts?.occurrences ?? []).flatMap((each) => failing.get(keyOf(service, each)) ?? []);
}

/** For each earlier finding at which requests that used to succeed now fail, gives one such place. */
export function placesCutShort(before: RecordedRun, after: RecordedRun): Subject[] {
  const failuresOf = failuresFinder(before, after);
  return before.findings.flatMap((finding) => failuresOf(finding).find((each) => each.lostSuccesses)?.subject ?? []);
}

/** Whether only the later run's command failed. A test or a script that throws has no status that tells so. */
export function commandNewlyFailed(before: RecordedRun, after: RecordedRun): boolean {
  return after.commandFailed === true && !before.commandFailed;
}
