import type { CommonEvidence, Finding, Measurement, RuleId, TimeSplit } from '../findings/finding.js';
import type { JudgedQuery, JudgedTrace } from '../findings/judged-query.js';
import { resolveThresholds, type ThresholdOverrides } from '../findings/thresholds.js';
import { rankFindings, toFinding } from '../findings/to-finding.js';
import { groupBy, maxBy, sumOf } from '../group-by.js';
import { type Hit, queriesOf, type Rule, type Site, type Some } from './rule.js';
import { duplicateQuery } from './rules/duplicate-query.js';
import { largeResult } from './rules/large-result.js';
import { nPlusOne } from './rules/n-plus-one.js';
import { rowExplosion } from './rules/row-explosion.js';
import { slowQuery } from './rules/slow-query.js';
import { wideSelect } from './rules/wide-select.js';

export interface JudgeOptions {
  /** Part of each finding's id. Default: none. */
  readonly service?: string;
  readonly thresholds?: ThresholdOverrides;
}

/** One cause makes one finding, so a site goes to the first of these that blames it. */
const RULES: readonly Rule<RuleId>[] = [nPlusOne, duplicateQuery, rowExplosion, wideSelect, largeResult, slowQuery];
const MAX_EXAMPLES = 3;
const MAX_STACKS = 5;

/** Applies the rules in this process, as the analyzer applies them in ClickHouse. */
export function judge(traces: readonly JudgedTrace[], { service = '', thresholds }: JudgeOptions = {}): Finding[] {
  const limits = resolveThresholds(thresholds);
  const verdicts = traces.flatMap(sitesOf).flatMap((site) => {
    for (const rule of RULES) {
      const hit = rule.judge(site, limits);
      if (hit) return [{ ...hit, rule }];
    }
    return [];
  });
  const merged = groupBy(verdicts, ({ rule, queries: [{ statement, origin }] }) => [
    rule.id,
    statement.fingerprint,
    origin?.file,
    origin?.function,
  ]);
  return rankFindings(merged.map((hits) => toFinding(measure(hits[0].rule, hits, service))));
}

/** Queries with the same key are runs of one statement from one origin against one database. */
export function siteKey(query: Pick<JudgedQuery, 'statement' | 'origin' | 'database'>): unknown[] {
  return [query.statement.fingerprint, query.origin?.file, query.origin?.line, query.database];
}

function sitesOf(unordered: JudgedTrace): Site[] {
  const trace = { ...unordered, queries: unordered.queries.toSorted((a, b) => a.startMs - b.startMs) };
  const reported = trace.queries.filter(({ ignored }) => !ignored);
  return groupBy(reported, siteKey).map((queries) => ({ trace, queries }));
}

function measure(rule: Rule<RuleId>, hits: Some<Hit>, service: string): Measurement {
  const byTrace = new Map<JudgedTrace, number>();
  for (const { trace, queries } of hits) byTrace.set(trace, (byTrace.get(trace) ?? 0) + queries.length);
  const traces = [...byTrace.keys()];
  const [worst] = maxBy(hits, ({ wastedMs }) => wastedMs).queries;
  return {
    rule: rule.id,
    service,
    endpoints: [...new Set(traces.flatMap(({ endpoint }) => endpoint ?? []))].sort(),
    statement: worst.statement.text,
    fingerprint: worst.statement.fingerprint,
    origin: worst.origin,
    traces: traces.length,
    queries: sumOf(hits, ({ queries }) => queries.length),
    maxPerTrace: [...byTrace.values()].reduce((a, b) => Math.max(a, b)),
    wastedMs: sumOf(hits, ({ trace, wastedMs }) => Math.min(wastedMs, trace.durationMs ?? wastedMs)),
    evidence: rule.evidence(hits, commonEvidence(queriesOf(hits), traces)),
    examples: hits
      .toSorted((a, b) => b.wastedMs - a.wastedMs)
      .flatMap(({ trace: { traceId }, queries: [{ spanId }] }) =>
        traceId && spanId ? [{ traceId, spanId, url: null }] : [],
      )
      .slice(0, MAX_EXAMPLES),
  } as Measurement;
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
