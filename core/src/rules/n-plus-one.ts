import type { NPlusOneEvidence } from '../findings/finding.js';
import type { JudgedQuery, JudgedTrace } from '../findings/judged-query.js';
import type { Thresholds } from '../findings/thresholds.js';
import { groupBy, maxBy, sumOf } from '../group-by.js';
import { type Feeding, feedingOf } from '../judge/feeder.js';
import { isCall, isPlainRead, queriesOf, type Rule, siteKey } from '../judge/rule.js';
import { busyMs, coveredMs } from '../judge/wasted-time.js';

const MAX_SAMPLES = 50;
const CONCURRENT_OVERLAP = 1.25;

type Limits = Thresholds['n-plus-one'];

/** What the rule needs to know of a query, all of which is known before the query is sent. */
export type LoopStep = Pick<JudgedQuery, 'statement' | 'paramsHash' | 'paramsCount' | 'lookupHash' | 'streamed'>;

/** Whether these runs of one statement from one origin are an N+1. */
export function isLoop(runs: readonly LoopStep[], limits: Limits): boolean {
  const steps = runs.filter((run) => isStep(run, limits));
  if (steps.length < limits.minQueries) return false;
  const values = new Set(steps.map(({ paramsHash }) => paramsHash));
  if (values.has(null)) return true;
  const lookups = new Set(steps.map(({ lookupHash, paramsHash }) => lookupHash ?? paramsHash));
  const arePages = lookups.size < limits.minQueries && values.size > lookups.size;
  return values.size > 1 && !arePages;
}

function isStep({ statement, paramsCount }: LoopStep, { chunkValues }: Limits): boolean {
  const isChunk = paramsCount >= chunkValues && !statement.writesOneRow;
  return !isChunk && (isPlainRead(statement) || statement.kind === 'write' || isCall(statement));
}

/** A migration runner notes each migration as it goes, and could not do so in one statement. */
function isMigrating(runs: readonly JudgedQuery[], trace: JudgedTrace, { minQueries }: Limits): boolean {
  const [from = 0, to = 0] = [runs[0]?.startMs, runs.at(-1)?.startMs];
  const changes = trace.queries.filter(
    ({ statement, startMs }) => statement.changesSchema && startMs >= from && startMs <= to,
  );
  return changes.length >= minQueries;
}

function growthOf(loops: readonly (Feeding & { readonly length: number })[]): NPlusOneEvidence['growth'] {
  const fed = loops.filter(({ feeder }) => feeder);
  if (new Set(fed.map(({ length }) => length)).size > 1) return 'grows';
  if (new Set(loops.map(({ length }) => length)).size > 1) return 'unknown';
  const before = loops.flatMap(({ rowsBefore }) => rowsBefore ?? []);
  return new Set(before).size > 1 || (before.length >= 3 && fed.length === 0) ? 'fixed' : 'unknown';
}

export const nPlusOne: Rule<'n-plus-one'> = {
  id: 'n-plus-one',
  find: (queries, { 'n-plus-one': limits }, trace) =>
    groupBy(
      queries.filter((query) => isStep(query, limits)),
      siteKey,
    )
      .filter((runs) => isLoop(runs, limits) && !isMigrating(runs, trace, limits))
      .map((runs) => ({ queries: runs, named: runs[0], wastedShare: () => 1 - 1 / runs.length })),

  evidence(hits, common, { 'n-plus-one': { minQueries } }) {
    const queries = queriesOf(hits);
    const loops = hits.map((hit) => ({ ...feedingOf(hit, minQueries), length: hit.queries.length }));
    const [firstFed, ...otherFed] = loops.flatMap(({ feeder, length }) => (feeder ? [{ ...feeder, length }] : []));
    const fed = firstFed && maxBy([firstFed, ...otherFed], ({ length }) => length);
    const pairs = loops.flatMap(({ feeder, length }) => (feeder ? [{ feederRows: feeder.rows, queries: length }] : []));
    return {
      ...common,
      access: queries[0].statement.kind === 'read' ? 'read' : 'write',
      concurrent: hits.some((hit) => sumOf(hit.queries, busyMs) > CONCURRENT_OVERLAP * coveredMs(hit.queries)),
      resolver: queries.some(({ resolver }) => resolver),
      values: queries[0].paramsHash === null ? 'unknown' : 'differing',
      feeder: fed
        ? {
            statement: fed.query.statement.text,
            origin: fed.query.origin,
            rows: fed.rows,
            ormCall: fed.query.orm?.call ?? null,
          }
        : null,
      growth: growthOf(loops),
      samples: groupBy(pairs, Object.values)
        .map(([pair]) => pair)
        .slice(0, MAX_SAMPLES),
      caller: null,
    };
  },
};
