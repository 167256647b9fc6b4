import type { NPlusOneEvidence } from '../../findings/finding.js';
import type { JudgedQuery } from '../../findings/judged-query.js';
import type { Thresholds } from '../../findings/thresholds.js';
import { groupBy, maxBy, sumOf } from '../../group-by.js';
import { busyMs, type Hit, queriesOf, type Rule } from '../rule.js';

const MAX_SAMPLES = 50;

/** What the rule needs to know of a query, all of which is known before the query is sent. */
export type LoopStep = Pick<JudgedQuery, 'statement' | 'paramsHash' | 'paramsCount' | 'lookupHash' | 'streamed'>;

/** Whether these runs of one statement from one origin are an N+1. */
export function isLoop(runs: readonly LoopStep[], limits: Thresholds['n-plus-one']): boolean {
  const lookups = runs.filter((run) => isLookup(run, limits));
  if (lookups.length < limits.minQueries) return false;
  const keys = new Set(lookups.map(({ lookupHash, paramsHash }) => lookupHash ?? paramsHash));
  return keys.has(null) || keys.size > 1;
}

function isLookup({ statement, paramsCount }: LoopStep, limits: Thresholds['n-plus-one']): boolean {
  return ['read', 'write', 'other'].includes(statement.kind) && paramsCount < limits.chunkValues;
}

function feederOf({ trace, queries }: Hit): JudgedQuery | undefined {
  const [first] = queries;
  return trace.queries.findLast(
    ({ startMs, rows, statement }) =>
      startMs < first.startMs && rows === queries.length && statement.fingerprint !== first.statement.fingerprint,
  );
}

function growthOf(hits: readonly Hit[], samples: NPlusOneEvidence['samples']): NPlusOneEvidence['growth'] {
  if (samples.length > 1) return 'grows';
  const sameLength = new Set(hits.map(({ queries }) => queries.length)).size === 1;
  return hits.length > 1 && sameLength && samples.length === 0 ? 'fixed' : 'unknown';
}

export const nPlusOne: Rule<'n-plus-one'> = {
  id: 'n-plus-one',
  judge(site, { 'n-plus-one': limits }) {
    if (!isLoop(site.queries, limits)) return undefined;
    return { ...site, wastedMs: busyMs(site.queries) * (1 - 1 / site.queries.length) };
  },
  evidence(hits, common) {
    const queries = queriesOf(hits);
    const feeder = feederOf(maxBy(hits, (hit) => hit.queries.length));
    const pairs = hits.flatMap((hit) => {
      const feederRows = feederOf(hit)?.rows;
      return feederRows ? [{ feederRows, queries: hit.queries.length }] : [];
    });
    const samples = groupBy(pairs, Object.values)
      .map(([pair]) => pair)
      .slice(0, MAX_SAMPLES);
    return {
      ...common,
      access: queries[0].statement.kind === 'write' ? 'write' : 'read',
      concurrent: sumOf(hits, (hit) => busyMs(hit.queries)) < 0.9 * common.totalMs,
      resolver: queries.some(({ resolver }) => resolver),
      values: queries[0].paramsHash === null ? 'unknown' : 'differing',
      feeder: feeder
        ? {
            statement: feeder.statement.text,
            origin: feeder.origin,
            rows: feeder.rows ?? 0,
            ormCall: feeder.orm?.call ?? null,
          }
        : null,
      growth: growthOf(hits, samples),
      samples,
      caller: null,
    };
  },
};
