// What a comparison needs of a run. A report has all of it, a baseline leaves out lines and sizes, and the reports of
// earlier releases lack the counts.
import {
  type EndpointWork,
  type FindingCounts,
  type Report,
  RULE_IDS,
  ruleOf,
  type SampleSize,
  type SavedFinding,
  type Severity,
  type TestCase,
} from '#core/index.js';

export interface Place {
  readonly file: string;
  readonly line?: number | null | undefined;
  readonly function: string | null;
}

export interface RecordedFinding extends SavedFinding {
  readonly formerIds?: readonly string[] | undefined;
  readonly rule?: string | undefined;
  readonly service?: string | undefined;
  readonly severity?: Severity | undefined;
  readonly title?: string | undefined;
  readonly fix?: string | undefined;
  readonly fixCode?: string | null | undefined;
  readonly endpoints?: readonly string[] | undefined;
  readonly origin?: Place | null | undefined;
  readonly loop?: Place | null | undefined;
  readonly statements?: readonly { readonly id: string; readonly statement?: string | undefined }[] | undefined;
  readonly maxPerTrace?: number | undefined;
  readonly counts?: FindingCounts | undefined;
  readonly evidence?: object | undefined;
}

export interface RecordedStatement {
  readonly statement: string;
  readonly fingerprint: string;
  readonly origin: Place | null;
  readonly queries: number;
  readonly estimated?: { readonly queries: number } | undefined;
}

export interface RecordedWork {
  readonly service: string;
  readonly requests: number;
  readonly failed?: number | undefined;
  readonly queries: number;
  readonly rows?: number | undefined;
  readonly bytes?: number | undefined;
  readonly estimated?: (Pick<RecordedWork, 'requests' | 'queries' | 'rows' | 'bytes'> & SampleSize) | undefined;
  readonly statements?: readonly RecordedStatement[] | undefined;
}

export interface RecordedRun extends Pick<Report, 'unrecorded' | 'checkedIndexes' | 'commandFailed'> {
  readonly summary?: { readonly spans: number; readonly queries: number } | undefined;
  readonly findings: readonly RecordedFinding[];
  readonly ignored?: readonly { readonly id: string; readonly statementIds?: readonly string[] | undefined }[];
  readonly notices?: Report['notices'] | undefined;
  readonly endpoints?: readonly (RecordedWork & Pick<EndpointWork, 'endpoint' | 'test'>)[] | undefined;
  readonly tests?: readonly (RecordedWork & TestCase)[] | undefined;
}

/** Whether an earlier release wrote it, so that it tells neither what ran nor how often. */
export function lacksCounts({ endpoints }: RecordedRun): boolean {
  return endpoints === undefined;
}

/** How many requests the figures of an endpoint or an occurrence rest on. Those that tripped are not among them. */
export function sampleSizeOf({
  requests,
  estimated,
}: Pick<RecordedWork, 'requests'> & { readonly estimated?: SampleSize | undefined }): number {
  return estimated?.sampleSize ?? requests;
}

export function wasSampled({ endpoints = [] }: RecordedRun): boolean {
  return endpoints.some(({ estimated }) => estimated);
}

/** Whether only a time shows the finding, so that a busy machine can cause it. */
export function restsOnTime({ rule, evidence = {} }: RecordedFinding): boolean {
  return (
    rule === 'slow-query' || rule === 'pool-exhausted' || ('restsOnTime' in evidence && evidence.restsOnTime === true)
  );
}

export function lostSpans({ unrecorded = [] }: RecordedRun): boolean {
  return unrecorded.some(({ code }) => code === 'lost-spans');
}

/** The notices of missing queries that one run has and the other has not. */
export function newlyUnrecorded(before: RecordedRun, after: RecordedRun): NonNullable<Report['unrecorded']> {
  return (after.unrecorded ?? []).filter(
    ({ code, subject }) => !before.unrecorded?.some((known) => known.code === code && known.subject === subject),
  );
}

/** A finding's title. A baseline stores none, because titles hold times and sizes, so one is made from the rule. */
export function titleOf({ title, rule, id, statements }: RecordedFinding): string {
  const known = RULE_IDS.find((each) => each === rule);
  const name = known ? ruleOf(known).name : (rule ?? `Finding ${id}`);
  return title ?? (statements?.[0]?.statement ? `${name}: ${statements[0].statement}` : name);
}

/** The app's line to open: the loop if there is one. */
export function placeOf({ loop, origin }: RecordedFinding): Place | null {
  return [loop, origin].find((place) => place && !place.file.includes('node_modules/')) ?? loop ?? origin ?? null;
}

/** Describes a place: `src/users.ts:42`, or from a baseline `src/users.ts in listUsers`. */
export function describePlace({ file, line, function: name }: Place): string {
  return line ? `${file}:${line}` : name ? `${file} in ${name}` : file;
}

/** The hooks of a test file count as one test, which is named after the file. */
export function isHooks({ name, file }: TestCase): boolean {
  return `/${file}`.endsWith(`/${name}`);
}

export function describeTest({ name, file }: TestCase): string {
  return `${file} › ${name}`;
}

/** A key that is equal for the occurrences at one endpoint in one test. */
export function occurrenceKey({ endpoint, test }: FindingCounts['occurrences'][number]): string {
  return JSON.stringify([endpoint, test?.file, test?.name]);
}
