// Adds up the runs of a suite that was split over several machines.
import { type FindingCounts, groupBy, groupByKey, type Occurrence, SEVERITIES, scaled, sumOf } from '#core/index.js';
import { hasIdOf } from './match-findings.js';
import {
  occurrenceKey,
  type RecordedFinding,
  type RecordedRun,
  type RecordedWork,
  sampleSizeOf,
} from './recorded-run.js';

/** Merges runs, which must all have counts. The result is the same in whatever order they come. */
export function mergeRuns(runs: readonly RecordedRun[]): RecordedRun {
  const all = <Item>(listOf: (run: RecordedRun) => readonly Item[] | undefined): Item[] =>
    runs.flatMap((run) => listOf(run) ?? []);
  const summaries = runs.flatMap(({ summary }) => summary ?? []);
  return {
    ...(summaries.length === runs.length && {
      summary: { spans: sumOf(summaries, ({ spans }) => spans), queries: sumOf(summaries, ({ queries }) => queries) },
    }),
    ...(runs.every(({ checkedIndexes }) => checkedIndexes) && { checkedIndexes: true }),
    ...(runs.some(({ commandFailed }) => commandFailed) && { commandFailed: true }),
    findings: groupFindings(runs).map(mergeFindings),
    ignored: distinct(
      all(({ ignored }) => ignored),
      ({ id }) => [id],
    ),
    notices: distinct(
      all(({ notices }) => notices),
      ({ code, message }) => [code, message],
    ),
    unrecorded: distinct(
      all(({ unrecorded }) => unrecorded),
      ({ code, subject }) => [code, subject],
    ),
    endpoints: groupBy(
      all(({ endpoints }) => endpoints),
      ({ service, endpoint }) => [service, endpoint],
    ).map(sumWork),
    tests: groupBy(
      all(({ tests }) => tests),
      ({ service, file, name }) => [service, file, name],
    ).map(sumWork),
  };
}

function distinct<Item>(items: readonly Item[], keysOf: (item: Item) => unknown[]): Item[] {
  return groupBy(items, keysOf).map(([first]) => first);
}

function sumWork<Work extends RecordedWork>(parts: readonly [Work, ...Work[]]): Work {
  if (parts.length === 1) return parts[0];
  const { maxQueries: _, queryTimeMs: _time, ...first } = parts[0] as Work & Record<string, unknown>;
  const isSampled = parts.some(({ estimated }) => estimated);
  const sent = parts.flatMap(({ statements = [] }) => statements);
  const statements = groupBy(sent, ({ fingerprint, origin }) => [fingerprint, origin?.file, origin?.function]).map(
    (forms) => ({
      ...forms.reduce((a, b) => (b.statement.length < a.statement.length ? b : a)),
      queries: sumOf(forms, ({ queries }) => queries),
      ...(isSampled && { estimated: { queries: sumOf(forms, (each) => scaled(each).queries) } }),
    }),
  );
  return {
    ...first,
    ...totalsOf(parts),
    failed: sumOf(parts, ({ failed = 0 }) => failed) || undefined,
    ...(isSampled && { estimated: { ...totalsOf(parts.map(scaled)), sampleSize: sumOf(parts, sampleSizeOf) } }),
    statements: parts.every((part) => part.statements) ? statements : undefined,
  } as unknown as Work;
}

function totalsOf(parts: readonly RecordedWork[]): object {
  const total = (figure: 'requests' | 'queries' | 'rows' | 'bytes'): number | undefined =>
    parts.every((part) => part[figure] !== undefined) ? sumOf(parts, (part) => part[figure] ?? 0) : undefined;
  return { requests: total('requests'), queries: total('queries'), rows: total('rows'), bytes: total('bytes') };
}

/**
 * Groups the findings of several runs. Those that one run told apart stay apart. In each group, the finding with the
 * most queries comes first.
 */
function groupFindings(runs: readonly RecordedRun[]): RecordedFinding[][] {
  const queriesOf = ({ counts }: RecordedFinding): number => sumOf(counts?.occurrences ?? [], ({ queries }) => queries);
  const all = runs
    .flatMap((run) => run.findings.map((finding) => ({ run, finding })))
    .sort((a, b) => queriesOf(b.finding) - queriesOf(a.finding) || (a.finding.id < b.finding.id ? -1 : 1));
  const groups: (typeof all)[] = [];
  for (const each of all) {
    const hasId = hasIdOf(each.finding);
    const fitting = groups.filter(
      (group) => group.every(({ run }) => run !== each.run) && group.some(({ finding }) => hasId(finding)),
    );
    const group = fitting.find((some) => some[0]?.finding.id === each.finding.id) ?? fitting[0];
    if (group) group.push(each);
    else groups.push([each]);
  }
  return groups.map((group) => group.map(({ finding }) => finding));
}

/** The first finding gives the id, the title and the lines. */
export function mergeFindings(findings: readonly RecordedFinding[]): RecordedFinding {
  const first = findings[0] as RecordedFinding;
  const counts = findings.flatMap((finding) => finding.counts ?? []);
  if (counts.length < 2) return first;
  const { id, formerIds, rule, service, severity, title, fix, fixCode, fingerprint, origin, loop } = first;
  return {
    ...{ id, formerIds, rule, service, severity, title, fix, fixCode, fingerprint, origin, loop },
    endpoints: [...new Set(findings.flatMap(({ endpoints = [] }) => endpoints))],
    statements: distinct(
      findings.flatMap(({ statements = [] }) => statements),
      (each) => [each.id],
    ),
    counts: sumCounts(counts),
  };
}

function sumCounts(all: readonly FindingCounts[]): FindingCounts {
  const [unread, ...others] = all.flatMap((counts) => (counts.unread ? [counts.unread] : []));
  return {
    severity: SEVERITIES.find((level) => all.some(({ severity }) => severity === level)) ?? 'low',
    occurrences: [
      ...groupByKey(
        all.flatMap(({ occurrences }) => occurrences),
        occurrenceKey,
      ).values(),
    ].map(sumOccurrences),
    callers: [...new Set(all.flatMap(({ callers }) => callers))].sort(),
    scan: all[0]?.scan,
    // A column that one machine's tests read is not unread.
    unread: unread?.filter((name) => others.every((names) => names.includes(name))),
  };
}

export function sumOccurrences(parts: readonly Occurrence[]): Occurrence {
  const inSample = parts.filter((part) => sampleSizeOf(part) > 0).map(scaled);
  return {
    ...(parts[0] as Occurrence),
    ...sumTurns(parts),
    ...(parts.some(({ estimated }) => estimated) && {
      estimated: { ...sumTurns(inSample), sampleSize: sumOf(parts, sampleSizeOf) },
    }),
  };
}

function sumTurns(parts: readonly Occurrence[]): Pick<Occurrence, 'requests' | 'queries' | 'minTurns' | 'maxTurns'> {
  return {
    requests: sumOf(parts, ({ requests }) => requests),
    queries: sumOf(parts, ({ queries }) => queries),
    minTurns: parts.length > 0 ? Math.min(...parts.map(({ minTurns }) => minTurns)) : 0,
    maxTurns: Math.max(0, ...parts.map(({ maxTurns }) => maxTurns)),
  };
}
