// How violations add up, and what is read back from their sums.
import type { CommonEvidence, Example, FindingEstimate, FindingStatement, RuleId } from '../model/finding.js';
import type { JudgedQuery } from '../model/judged-query.js';
import type { Origin } from '../model/origin.js';
import type { LoopFrame } from '../model/repetition.js';
import { jointWeight, scaled } from '../model/sampling.js';
import { identifyScan, type Scan } from '../model/scan.js';
import type { Tallies, Tally } from '../model/tally.js';
import { noteVersion } from '../model/versions.js';
import type { Thresholds } from '../rules/index.js';
import { varyingIn } from '../rules/support/repeats.js';
import { busyMs } from '../rules/support/time.js';
import { noteReads } from '../rules/support/unread.js';
import { groupBy, groupByKey, maxBy, type NonEmpty, sumOf } from '../support/collections.js';
import { roundMs } from '../support/numbers.js';
import { noteCounts } from './finding-counts.js';
import type { Violation } from './judge-trace.js';

/** What makes verdicts one finding. Lines are left out, so that a finding survives edits above it. */
export interface Cause {
  readonly rule: RuleId;
  readonly service: string;
  /** The keys of a loop and of those around it. The list is empty where no loop is known. */
  readonly loops: readonly string[];
  /** These three describe the named statement. They are null for a loop, whose statements may vary between requests. */
  readonly fingerprint: string | null;
  readonly file: string | null;
  readonly function: string | null;
  readonly variant: unknown;
}

/**
 * The key of one part of a finding. A finding is tallied in parts, because an ignore or a filter may take some of them.
 */
export interface VerdictKey {
  readonly cause: Cause;
  readonly endpoint: string | null;
  readonly ignored: boolean;
  /** True where the waste lies in test code. */
  readonly setUp?: true;
}

/** A statement as one origin sent it. */
export interface SentStatement extends Pick<CommonEvidence, 'system' | 'orm' | 'framework'> {
  readonly statement: string;
  readonly fingerprint: string;
  readonly origin: Origin | null;
  /** The positions of the values that differed between its runs. Null where they cannot be named, and absent where the spans do not tell. */
  readonly varying?: readonly number[] | null | undefined;
}

/** The statement that a verdict named, with the loop as its stack showed it. */
export interface Lead extends Pick<SentStatement, 'fingerprint' | 'origin'> {
  readonly loop?: LoopFrame | undefined;
}

const MAX_STACKS = 5;
const TIME_PARTS = ['waitMs', 'executeMs', 'transferMs', 'ormMs'] as const;

export function keyOf({ rule, verdict, context: { request }, setUp }: Violation): VerdictKey {
  const { named, loops = [], variant = null } = verdict;
  const { statement, origin } = loops.length > 0 ? { statement: null, origin: null } : named;
  const cause = {
    rule: rule.id,
    service: request.service,
    loops,
    fingerprint: statement?.fingerprint ?? null,
    file: origin?.file ?? null,
    function: origin?.function ?? null,
    variant,
  };
  return { cause, endpoint: request.endpoint, ignored: named.ignored, ...(setUp && { setUp }) };
}

/** Adds the violations on one trace. */
export function tallyViolations(
  tallies: Tallies<VerdictKey>,
  violations: readonly Violation[],
  thresholds: Thresholds,
): void {
  if (violations.length === 0) return;
  const keyed = violations.map((violation) => ({ violation, key: keyOf(violation) }));
  for (const ofCause of keyed.length === 1
    ? [keyed]
    : groupBy(keyed, ({ key }) => [sharedCause(key.cause), key.setUp])) {
    const parts = groupByKey(ofCause, ({ key }) => tallies.of(key));
    [...parts.keys()][0]?.add('distinctTraces', 1, weightOf(ofCause.map(({ violation }) => violation)));
    for (const [tally, part] of parts) {
      const own = part.map(({ violation }) => violation) as [Violation];
      noteTrace(tally, own);
      for (const violation of own) noteViolation(tally, violation, thresholds);
    }
  }
}

/**
 * The cause under which a trace is counted. Statements that scan a table for one reason have one finding, in which a
 * trace must count once.
 */
function sharedCause(cause: Cause): unknown {
  const scan = cause.rule === 'missing-index' && (cause.variant as Scan);
  return scan ? [cause.service, identifyScan(scan)] : cause;
}

function weightOf(violations: readonly Violation[]): number {
  return jointWeight(violations.map(({ context }) => context.request));
}

function noteTrace(tally: Tally, violations: NonEmpty<Violation>): void {
  tally.add('traces', 1, weightOf(violations));
  for (const ofRequest of groupByKey(violations, ({ context }) => context).values()) {
    const { request } = ofRequest[0].context;
    tally.noteWeight(request.weight ?? 1);
    tally.addMs('request', request.durationMs ?? 0, request.weight);
    const runs = sumOf(ofRequest, ({ verdict }) => (verdict.statements?.[0] ?? verdict.queries).length);
    tally.rank('runs', runs);
    noteCounts(
      tally,
      request,
      ofRequest.map(({ verdict }) => verdict),
    );
  }
  const { verdict, context } = maxBy(violations, ({ wastedMs }) => wastedMs);
  const [{ traceId }, { spanId }] = [context.trace, verdict.named];
  const wastedUs = Math.round(1000 * sumOf(violations, ({ wastedMs }) => wastedMs));
  if (traceId && spanId) tally.rank('examples', wastedUs, { traceId, spanId });
}

function noteViolation(tally: Tally, violation: Violation, thresholds: Thresholds): void {
  const { rule, verdict, context, wastedMs } = violation;
  const { queries, named, statements, loop, wastedShare } = verdict;
  const { weight } = context.request;
  const lead: Lead = {
    fingerprint: named.statement.fingerprint,
    origin: named.origin,
    loop: loop && { ...loop, turn: undefined },
  };
  tally.count('leads', lead, statements?.[0].length ?? queries.length);
  tally.add('queries', queries.length, weight);
  tally.add('afterStartUp', Number(!queries.every(({ startup }) => startup)));
  tally.addMs('wasted', wastedMs, weight);
  const addSum = (name: string, ms: (query: JudgedQuery) => number): void => tally.addMs(name, sumOf(queries, ms));
  addSum('total', ({ durationMs }) => durationMs);
  for (const part of TIME_PARTS) addSum(part, ({ time }) => time?.[part] ?? 0);
  tally.rank('first', -Math.floor(queries[0].startMs), context.request.version);
  tally.rank('last', Math.floor(queries.at(-1)?.startMs ?? 0));
  for (const [frames, runs] of groupByKey(queries, ({ stack }) => stack)) {
    if (frames.length > 0) tally.count('stacks', frames, runs.length);
    noteVersion(tally, context.request.version, [runs[0].origin, loop, ...frames], runs.length);
  }
  if (verdict.activity && 'takenAt' in verdict.activity) {
    const { takenAt, snapshot } = verdict.activity;
    const held = snapshot?.holders.flatMap(({ origin, at }) => [origin, at]) ?? [];
    for (const place of [takenAt, ...held]) noteVersion(tally, context.request.version, [place], 1);
  }

  for (const { field } of queries) if (field) tally.count('fields', field);

  const weigh = (runs: readonly JudgedQuery[]): number => sumOf(runs, (run) => wastedShare(run) * busyMs(run));
  const whole = statements && statements.length > 1 ? weigh(queries) : 0;
  for (const runs of statements ?? [queries]) {
    const { statement, origin, system, orm, framework, hints } =
      !statements || runs === statements[0] ? named : (runs[1] ?? runs[0]);
    const sent: SentStatement = {
      statement: statement.text,
      fingerprint: statement.fingerprint,
      origin,
      system: system || null,
      orm,
      framework: framework ?? null,
      varying: hints?.cutShort
        ? null
        : statements && runs.some(({ repetition }) => repetition)
          ? varyingIn(runs)
          : undefined,
    };
    tally.count('queriesByStatement', sent, runs.length, weight);
    const share = whole > 0 ? weigh(runs) / whole : runs.length / queries.length;
    tally.count('wasteByStatement', sent, 1000 * wastedMs * share, weight);
  }
  noteReads(tally, queries, rule.blamesRepeats === true, thresholds['wide-select'].minBytes);
  rule.note(tally, verdict, context, thresholds[rule.id]);
}

/** The statements of a finding, by wasted time. Of several spellings and lines, the most wasteful stands for all. */
export function statementsIn(
  tally: Tally,
): (SentStatement & Pick<FindingStatement, 'queries' | 'wastedMs' | 'estimated'>)[] {
  const identify = ({ item }: { item: SentStatement }): string => identityOf(item);
  const runs = groupByKey(tally.estimates<SentStatement>('queriesByStatement'), identify);
  return Array.from(groupByKey(tally.estimates<SentStatement>('wasteByStatement'), identify), ([identity, forms]) => ({
    // A caller that got no connection has no statement.
    ...(forms.find(({ item }) => item.statement) ?? forms[0]).item,
    varying: varyingOfAll(forms.map(({ item }) => item)),
    queries: sumOf(runs.get(identity) ?? [], ({ value }) => value),
    wastedMs: sumOf(forms, ({ value }) => value) / 1000,
    ...(tally.isEstimated && {
      estimated: {
        queries: Math.round(atLeastRecorded(runs.get(identity) ?? [])),
        wastedMs: atLeastRecorded(forms) / 1000,
      },
    }),
  })).sort((a, b) => scaled(b).wastedMs - scaled(a).wastedMs);
}

function atLeastRecorded(sums: readonly { readonly value: number; readonly estimate: number }[]): number {
  return Math.max(
    sumOf(sums, ({ value }) => value),
    sumOf(sums, ({ estimate }) => estimate),
  );
}

/**
 * A finding's totals in the true traffic. Requests that tripped add nothing to them, but they did happen, so no total
 * is less than what was recorded.
 */
export function estimateIn(tally: Tally, recordedTraces: number, parts: readonly Tally[]): FindingEstimate {
  const traces = parts.reduce(
    (most, part) => Math.max(most, part.estimate('traces')),
    tally.estimate('distinctTraces'),
  );
  const ofTime = (name: string): number =>
    tally.estimate('wasted') >= tally.sum('wasted') ? tally.estimate(name) : tally.sum(name);
  return {
    traces: Math.max(Math.round(traces), recordedTraces),
    queries: Math.max(Math.round(tally.estimate('queries')), tally.sum('queries')),
    wastedMs: ofTime('wasted') / 1000,
    requestMs: roundMs(ofTime('request') / 1000) || null,
  };
}

/** A key that is equal for the statements that have one id. */
export function identityOf({ fingerprint, origin }: Lead): string {
  return JSON.stringify([fingerprint, origin?.file, origin?.function]);
}

/** The positions of the values that vary, or null if the statement's spellings disagree about them. */
function varyingOfAll(forms: readonly SentStatement[]): SentStatement['varying'] {
  const [first, ...others] = forms.filter(({ varying }) => varying !== undefined);
  if (!first) return undefined;
  const agree =
    first.statement === forms[0]?.statement && others.every(({ varying }) => `${varying}` === `${first.varying}`);
  return agree ? first.varying : null;
}

export function commonEvidence(tally: Tally, { system, orm, framework }: SentStatement): CommonEvidence {
  const [field] = tally.counted<string>('fields');
  const [waitMs = 0, executeMs = 0, transferMs = 0, ormMs = 0] = TIME_PARTS.map((part) => tally.sumMs(part));
  return {
    system,
    orm,
    framework,
    ...(field && { field: field.item }),
    stacks: tally
      .counted<Origin[]>('stacks')
      .slice(0, MAX_STACKS)
      .map(({ item, value }) => ({ frames: item, queries: value })),
    totalMs: tally.sumMs('total'),
    requestMs: tally.sumMs('request') || null,
    // A synchronous driver reports neither a wait nor a transfer, and its time is not split at all.
    time: waitMs > 0 || transferMs > 0 ? { waitMs, executeMs, transferMs, ormMs } : null,
  };
}

export function examplesIn(tally: Tally): Example[] {
  const examples = tally.ranked<Omit<Example, 'url'>>('examples').map(({ item }) => ({ ...item, url: null }));
  return groupBy(examples, ({ traceId }) => [traceId]).map(([example]) => example);
}
