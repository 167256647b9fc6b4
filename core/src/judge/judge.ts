import type { CommonEvidence, Finding, Measurement, RuleId, TimeSplit } from '../findings/finding.js';
import { withoutHidden } from '../findings/hidden-findings.js';
import type { JudgedQuery, JudgedTrace } from '../findings/judged-query.js';
import { resolveThresholds, type ThresholdOverrides, type Thresholds } from '../findings/thresholds.js';
import { rankFindings, toFinding } from '../findings/to-finding.js';
import { groupBy, maxBy, sumOf } from '../group-by.js';
import { duplicateQuery } from '../rules/duplicate-query.js';
import { largeResult } from '../rules/large-result.js';
import { nPlusOne } from '../rules/n-plus-one.js';
import { rowExplosion } from '../rules/row-explosion.js';
import { slowQuery } from '../rules/slow-query.js';
import { wideByColumns, wideByRowSize, wideBySelectList } from '../rules/wide-select.js';
import { queriesOf, type Rule, type Some, type TraceHit } from './rule.js';
import { wastedMs } from './wasted-time.js';

export { siteKey } from './rule.js';

export interface JudgeOptions {
  /** Part of each finding's id. Default: none. */
  readonly service?: string;
  readonly thresholds?: ThresholdOverrides;
}

interface Verdict extends TraceHit {
  readonly rule: Rule<RuleId>;
  readonly wastedMs: number;
}

/** One cause makes one finding, so a query goes to the first of these that blames it. */
const RULES: readonly Rule<RuleId>[] = [
  nPlusOne,
  duplicateQuery,
  wideByRowSize,
  rowExplosion,
  largeResult,
  wideByColumns,
  slowQuery,
  wideBySelectList,
];
const MAX_EXAMPLES = 3;
const MAX_STACKS = 5;

/** Applies the rules in this process, as the analyzer applies them in ClickHouse. */
export function judge(traces: readonly JudgedTrace[], { service = '', thresholds }: JudgeOptions = {}): Finding[] {
  const limits = resolveThresholds(thresholds);
  const merged = groupBy(
    traces.flatMap((trace) => judgeTrace(trace, limits)),
    ({ rule, named: { statement, origin } }) => [rule.id, statement.fingerprint, origin?.file, origin?.function],
  );
  return rankFindings(withoutHidden(merged.map((verdicts) => measure(verdicts, service, limits))).map(toFinding));
}

function judgeTrace(unordered: JudgedTrace, thresholds: Thresholds): Verdict[] {
  const trace = { ...unordered, queries: unordered.queries.toSorted((a, b) => a.startMs - b.startMs) };
  const unblamed = new Set(trace.queries.filter(({ ignored }) => !ignored));
  const verdicts = RULES.flatMap((rule) =>
    rule.find([...unblamed], thresholds, trace).map((hit) => {
      for (const query of hit.queries) unblamed.delete(query);
      return { ...hit, trace, rule, wastedMs: wastedMs(hit) };
    }),
  );
  const total = sumOf(verdicts, (verdict) => verdict.wastedMs);
  const fit = trace.durationMs !== null && total > trace.durationMs ? trace.durationMs / total : 1;
  return verdicts.map((verdict) => ({ ...verdict, wastedMs: verdict.wastedMs * fit }));
}

function measure(verdicts: Some<Verdict>, service: string, thresholds: Thresholds): Measurement {
  const byTrace = new Map<JudgedTrace, number>();
  for (const { trace, queries } of verdicts) byTrace.set(trace, (byTrace.get(trace) ?? 0) + queries.length);
  const traces = [...byTrace.keys()];
  const { named, rule } = maxBy(verdicts, (verdict) => verdict.wastedMs);
  return {
    rule: rule.id,
    service,
    endpoints: endpointsByWaste(verdicts),
    statement: named.statement.text,
    fingerprint: named.statement.fingerprint,
    origin: named.origin,
    traces: traces.length,
    queries: sumOf(verdicts, ({ queries }) => queries.length),
    maxPerTrace: [...byTrace.values()].reduce((a, b) => Math.max(a, b)),
    wastedMs: sumOf(verdicts, (verdict) => verdict.wastedMs),
    evidence: rule.evidence(verdicts, commonEvidence(queriesOf(verdicts), traces), thresholds),
    examples: verdicts
      .toSorted((a, b) => b.wastedMs - a.wastedMs)
      .flatMap(({ trace: { traceId }, named: { spanId } }) =>
        traceId && spanId ? [{ traceId, spanId, url: null }] : [],
      )
      .slice(0, MAX_EXAMPLES),
  } as Measurement;
}

function endpointsByWaste(verdicts: readonly Verdict[]): string[] {
  const waste = (group: readonly Verdict[]): number => sumOf(group, (verdict) => verdict.wastedMs);
  return groupBy(verdicts, ({ trace }) => [trace.endpoint])
    .sort((a, b) => waste(b) - waste(a))
    .flatMap(([{ trace }]) => trace.endpoint ?? []);
}

function commonEvidence(queries: Some<JudgedQuery>, traces: readonly JudgedTrace[]): CommonEvidence {
  const times = queries.flatMap(({ time }) => time ?? []);
  const total = (part: keyof TimeSplit): number => sumOf(times, (time) => time[part]);
  const stacks = groupBy(queries, ({ stack }) => stack).filter(([{ stack }]) => stack.length > 0);
  return {
    system: queries[0].system,
    orm: queries[0].orm,
    stacks: stacks
      .map((runs) => ({ frames: runs[0].stack, queries: runs.length }))
      .sort((a, b) => b.queries - a.queries)
      .slice(0, MAX_STACKS),
    totalMs: sumOf(queries, ({ durationMs }) => durationMs),
    requestMs: sumOf(traces, ({ durationMs }) => durationMs ?? 0) || null,
    time:
      times.length === 0
        ? null
        : {
            waitMs: total('waitMs'),
            executeMs: total('executeMs'),
            transferMs: total('transferMs'),
            ormMs: total('ormMs'),
          },
  };
}
