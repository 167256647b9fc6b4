// Which endpoints and tests ran in only one of two runs, and how the work of the others changed.
import { groupByKey, scaled, sumOf, type TestCase } from '#core/index.js';
import {
  describeTest,
  type Place,
  type RecordedRun,
  type RecordedStatement,
  type RecordedWork,
  sampleSizeOf,
} from './recorded-run.js';

/** An endpoint or a test. */
export interface Subject {
  readonly service: string;
  readonly endpoint?: string;
  readonly test?: TestCase;
}

/** All but `requests` and `failed` are means for one request, or for one run of a test. A baseline has no rows and no bytes. */
export interface Figures {
  readonly requests: number;
  /** How many of the recorded requests failed, if any did. */
  readonly failed?: number | undefined;
  readonly queries: number;
  readonly rows?: number | undefined;
  readonly bytes?: number | undefined;
  /** True where requests were sampled, and the figures are estimates for the true traffic. */
  readonly estimated?: true;
}

export interface StatementChange {
  readonly statement: string;
  readonly origin: Place | null;
  /** The statement's runs in one request. It is 0 on the side that lacks the statement. */
  readonly before: number;
  readonly after: number;
}

export interface WorkChange extends Subject {
  readonly before: Figures;
  readonly after: Figures;
  readonly statements: readonly StatementChange[];
}

export interface WorkChanges {
  /** Endpoints before tests, and of each the greatest change in queries first. */
  readonly changed: readonly WorkChange[];
  readonly onlyBefore: readonly Subject[];
  readonly onlyAfter: readonly Subject[];
}

/** Rows and bytes follow the data, and where the traffic differs so do queries. Less than this factor is no change. */
const TOLERANCE = 1.25;
const LEAST_STEP = { queries: 0.5, rows: 1, bytes: 1024 };

export function subjectKey({ service, endpoint, test }: Subject): string {
  return JSON.stringify([service, endpoint, test?.file, test?.name]);
}

export function describeSubject({ endpoint = '', test }: Subject): string {
  return test ? describeTest(test) : endpoint;
}

/** What ran, by `subjectKey`. A test's own code counts under the test. */
export function subjectsOf({ endpoints = [], tests = [] }: RecordedRun): Map<string, [Subject, RecordedWork]> {
  const all: [Subject, RecordedWork][] = [
    ...endpoints
      .filter(({ test }) => !test)
      .map((work): [Subject, RecordedWork] => [{ service: work.service, endpoint: work.endpoint }, work]),
    ...tests.map((work): [Subject, RecordedWork] => [
      { service: work.service, test: { name: work.name, file: work.file } },
      work,
    ]),
  ];
  return new Map(all.map((each) => [subjectKey(each[0]), each]));
}

export function workChanges(before: RecordedRun, after: RecordedRun): WorkChanges {
  const [earlier, later] = [subjectsOf(before), subjectsOf(after)];
  const changed = [...later].flatMap(([key, [subject, now]]) => {
    const was = earlier.get(key)?.[1];
    return was && sampleSizeOf(was) > 0 && sampleSizeOf(now) > 0 ? changeIn(subject, scaled(was), scaled(now)) : [];
  });
  const step = (change: WorkChange): number => Math.abs(change.after.queries - change.before.queries);
  const without = (some: typeof earlier, others: typeof earlier): Subject[] =>
    [...some].flatMap(([key, [subject]]) => (others.has(key) ? [] : subject));
  return {
    changed: changed.sort((a, b) => Number(!a.endpoint) - Number(!b.endpoint) || step(b) - step(a)),
    onlyBefore: without(earlier, later),
    onlyAfter: without(later, earlier),
  };
}

/** Whether a figure moved by more than the data and the traffic would move it. */
export function hasMoved(figure: keyof typeof LEAST_STEP, was: number | undefined, now: number | undefined): boolean {
  if (was === undefined || now === undefined) return false;
  return Math.abs(now - was) >= LEAST_STEP[figure] && Math.max(was, now) >= TOLERANCE * Math.min(was, now);
}

function changeIn(subject: Subject, was: RecordedWork, now: RecordedWork): WorkChange[] {
  // A test's requests are its own and those that it sent, which add up to one run of it.
  const mean = (total: number, { requests }: RecordedWork): number =>
    subject.test ? total : Math.round((100 * total) / Math.max(requests, 1)) / 100;
  const figuresOf = (work: RecordedWork): Figures => ({
    requests: work.requests,
    failed: work.failed,
    queries: mean(work.queries, work),
    rows: work.rows && mean(work.rows, work),
    bytes: work.bytes && mean(work.bytes, work),
    ...(work.estimated && { estimated: true }),
  });
  const differs = (a: number, b: number): boolean =>
    was.requests === now.requests && !was.estimated && !now.estimated ? a !== b : hasMoved('queries', a, b);

  const [earlier, later] = [was, now].map(({ statements = [] }) => groupByKey(statements, (each) => each.fingerprint));
  const fingerprints = was.statements && now.statements ? [...(earlier?.keys() ?? []), ...(later?.keys() ?? [])] : [];
  const statements = [...new Set(fingerprints)]
    .map((fingerprint): StatementChange => {
      const [old, sent] = [earlier?.get(fingerprint) ?? [], later?.get(fingerprint) ?? []];
      const [before, after] = [mean(runsOf(old), was), mean(runsOf(sent), now)];
      const { statement, origin } = after > before ? telling(sent, old) : telling(old, sent);
      return { statement, origin, before, after };
    })
    .filter(({ before, after }) => differs(before, after))
    .sort((a, b) => Math.abs(b.after - b.before) - Math.abs(a.after - a.before));

  const [before, after] = [figuresOf(was), figuresOf(now)];
  const isChanged =
    statements.length > 0 ||
    differs(before.queries, after.queries) ||
    hasMoved('rows', before.rows, after.rows) ||
    hasMoved('bytes', before.bytes, after.bytes);
  return isChanged ? [{ ...subject, before, after, statements }] : [];
}

function runsOf(sent: readonly RecordedStatement[]): number {
  return sumOf(sent, (each) => scaled(each).queries);
}

/** Picks the sender to show: on the side with more runs, preferably a function that the other side lacks. */
function telling(more: readonly RecordedStatement[], fewer: readonly RecordedStatement[]): RecordedStatement {
  const isShared = ({ origin }: RecordedStatement): boolean =>
    fewer.some((other) => other.origin?.file === origin?.file && other.origin?.function === origin?.function);
  return (more.find((each) => !isShared(each)) ?? more[0] ?? fewer[0]) as RecordedStatement;
}
