// A comparison in words, which each format lays out in its own way. All of it is plain text that a format must escape.
import { BASIS_SIGNS, formatBytes, formatCount } from '#core/index.js';
import { proseList } from '#core/support/lists.js';
import type { SeenIn } from '#core/views/source-url.js';
import type { ComparedRun } from './compare-runs.js';
import { some } from './names.js';
import { describePlace, type Place, placeOf, type RecordedFinding, titleOf } from './recorded-run.js';
import {
  describeSubject,
  type Figures,
  hasMoved,
  type StatementChange,
  type Subject,
  type WorkChange,
} from './work-changes.js';

export const STATUSES = ['new', 'worse', 'better', 'resolved', 'not checked'] as const;
export type Status = (typeof STATUSES)[number];

export interface PlacedLine {
  readonly place: string;
  /** The line to link to. One of the earlier run has none, since its code may have moved or gone. */
  readonly source?: (SeenIn & { readonly place: Place }) | undefined;
}

export interface FindingLine extends PlacedLine {
  readonly status: Status;
  readonly id: string;
  readonly title: string;
  /** Where it showed, what changed, or why it was not checked. */
  readonly detail: string;
}

export interface StatementLine extends PlacedLine {
  /** `+` came, `-` went, and `~` runs another number of times. */
  readonly sign: '+' | '-' | '~';
  /** The number of runs: `50×`, or `10× → 200×`. */
  readonly runs: string;
  readonly statement: string;
}

export interface WorkLine {
  readonly name: string;
  /** The change, as in `51 → 2 queries`. */
  readonly figures: string;
  readonly trend: 'more' | 'fewer' | 'same';
  readonly statements: readonly StatementLine[];
}

export interface Outline {
  /** The summary, as in `1 new finding, 2 resolved. The work of 1 endpoint changed.` */
  readonly headline: string;
  readonly findings: readonly FindingLine[];
  readonly work: readonly WorkLine[];
  /** Sentences on what was left out, and on what the runs did not both cover. */
  readonly notes: readonly string[];
}

export interface Limits {
  /** The most lines in each list. */
  readonly lines: number;
  /** The most statements for each endpoint or test. */
  readonly statements: number;
}

export function outlineOf(run: ComparedRun, limits: Limits): Outline {
  const { changed, onlyBefore, onlyAfter, notes } = run.comparison;
  const findings = findingLines(run);
  const services = new Set([...(run.endpoints ?? []), ...onlyBefore].map(({ service }) => service));
  const nameOf = (subject: Subject): string =>
    describeSubject(subject) + (services.size > 1 ? ` (${subject.service})` : '');
  const listed = (subjects: readonly Subject[]): string => `${countOf(subjects)} (${some(subjects.map(nameOf))})`;

  // Many tests change for one reason, so each statement is spelt out only once among them.
  const told = new Set<string>();
  const work = changed.slice(0, limits.lines).map((change): WorkLine => {
    const untold = change.statements.filter(({ statement }) => !change.test || !told.has(statement));
    for (const { statement } of untold) told.add(statement);
    return {
      name: nameOf(change),
      ...describeFigures(change),
      statements: untold.slice(0, limits.statements).map((each) => statementLine(each, change)),
    };
  });
  const left = [
    findings.length > limits.lines && formatCount(findings.length - limits.lines, 'more finding'),
    changed.length > limits.lines && `the work of ${countOf(changed.slice(limits.lines))}`,
    changed.slice(0, limits.lines).some(({ statements }) => statements.length > limits.statements) && 'some statements',
  ].filter((part) => part !== false);
  return {
    headline: headlineOf(findings, run),
    findings: findings.slice(0, limits.lines),
    work,
    notes: [
      ...(left.length > 0 ? [`Not shown: ${proseList(left)}. The JSON format holds all.`] : []),
      ...(onlyBefore.length > 0 ? [`Only the earlier run covered ${listed(onlyBefore)}.`] : []),
      ...(onlyAfter.length > 0 ? [`Only the later run covered ${listed(onlyAfter)}.`] : []),
      ...notes,
    ],
  };
}

/** What changed about a finding, or else where it showed. */
export function detailOf(finding: ComparedRun['findings'][number] | RecordedFinding): string {
  const entries = finding.endpoints ?? finding.counts?.occurrences.flatMap(({ endpoint }) => endpoint ?? []) ?? [];
  return 'reasons' in finding && finding.reasons ? some(finding.reasons, '; ') : some([...new Set(entries)]);
}

function findingLines({ findings, resolved, comparison }: ComparedRun): FindingLine[] {
  const line = (status: Status, finding: RecordedFinding, detail = detailOf(finding)): FindingLine => ({
    status,
    id: finding.id,
    title: titleOf(finding).replace(/ where one would do$/, ''),
    ...placed(placeOf(finding), 'change' in finding && finding),
    detail,
  });
  return [
    ...findings.flatMap((finding) => (finding.change === 'same' ? [] : line(finding.change, finding))),
    ...resolved.map((finding) => line('resolved', finding)),
    ...comparison.unchecked.map((finding) => line('not checked', finding, finding.reason)),
  ].sort((a, b) => STATUSES.indexOf(a.status) - STATUSES.indexOf(b.status));
}

function headlineOf(lines: readonly FindingLine[], { findings, comparison: { changed } }: ComparedRun): string {
  const counts = STATUSES.flatMap((status) => {
    const count = lines.filter((line) => line.status === status).length;
    return count > 0 ? `${formatCount(count)} ${status}` : [];
  });
  const same = findings.filter(({ change }) => change === 'same').length;
  const work = changed.length > 0 ? ` The work of ${countOf(changed)} changed.` : '';
  if (counts.length === 0) return `No finding changed${same > 0 ? ` (${formatCount(same)} known)` : ''}.${work}`;
  return `Findings: ${[...counts, ...(same > 0 ? [`${formatCount(same)} the same`] : [])].join(', ')}.${work}`;
}

/** Counts subjects, as in `2 endpoints and 1 test`. */
function countOf(subjects: readonly Subject[]): string {
  const tests = subjects.filter(({ test }) => test).length;
  const counts = [
    [subjects.length - tests, 'endpoint'],
    [tests, 'test'],
  ] as const;
  return proseList(counts.flatMap(([count, noun]) => (count > 0 ? formatCount(count, noun) : [])));
}

function describeFigures({ before, after, test }: WorkChange): Pick<WorkLine, 'figures' | 'trend'> {
  const queries = `${formatMean(after.queries)} ${after.queries === 1 ? 'query' : 'queries'}`;
  const parts = [before.queries === after.queries ? queries : `${formatMean(before.queries)} → ${queries}`];
  const steps = [after.queries - before.queries];
  if (hasMoved('bytes', before.bytes, after.bytes)) {
    parts.push(`${formatBytes(before.bytes ?? 0)} → ${formatBytes(after.bytes ?? 0)}`);
    steps.push((after.bytes ?? 0) - (before.bytes ?? 0));
  }
  if (hasMoved('rows', before.rows, after.rows)) {
    parts.push(`${formatMean(before.rows ?? 0)} → ${formatMean(after.rows ?? 0)} rows`);
    steps.push((after.rows ?? 0) - (before.rows ?? 0));
  }
  const traffic = before.requests === after.requests ? '' : ` (${requestsIn(before)} → ${requestsIn(after)} requests)`;
  const per = test || Math.max(before.requests, after.requests) === 1 ? '' : ` a request${traffic}`;
  const step = steps.find((each) => each !== 0) ?? 0;
  const [failedBefore, failedAfter] = [before.failed ?? 0, after.failed ?? 0];
  const failed =
    failedBefore === failedAfter ? '' : `, ${formatCount(failedBefore)} → ${formatCount(failedAfter)} failed`;
  return { figures: parts.join(', ') + per + failed, trend: step > 0 ? 'more' : step < 0 ? 'fewer' : 'same' };
}

function requestsIn({ requests, estimated }: Figures): string {
  return (estimated ? BASIS_SIGNS.estimated : '') + formatCount(requests);
}

function statementLine({ statement, origin, before, after }: StatementChange, { service }: Subject): StatementLine {
  const sign = before === 0 ? '+' : after === 0 ? '-' : '~';
  const runs = [before, after].flatMap((count) => (count > 0 ? `${formatMean(count)}×` : [])).join(' → ');
  return { sign, runs, statement, ...placed(origin, after > before && { service }) };
}

function formatMean(mean: number): string {
  return mean >= 100 ? formatCount(mean) : String(Number(mean.toFixed(mean >= 10 ? 1 : 2)));
}

function placed(place: Place | null, inLaterRun: SeenIn | false): PlacedLine {
  if (!place) return { place: '' };
  const source = inLaterRun ? { place, service: inLaterRun.service, versions: inLaterRun.versions } : undefined;
  return { place: describePlace(place), source };
}
