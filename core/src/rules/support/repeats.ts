// Whether the runs of one statement are an N+1, or steps that had to be taken one by one.
import type { JudgedQuery } from '../../model/judged-query.js';
import { dialectOf } from '../../sql/dialect.js';
import { rowChoosingValues } from '../../sql/value-roles.js';
import { maxBy, type NonEmpty } from '../../support/collections.js';
import { worksInBatches } from './batch-work.js';
import { mayBeSeparateLines } from './lost-callers.js';
import { isCall, isPlainRead } from './queries.js';
import type { CheckContext } from './rule.js';
import { areConcurrent } from './time.js';
import type { Reading } from './turns.js';

export type LoopLimits = Readonly<Record<'minQueries' | 'minProvenQueries' | 'chunkValues', number>>;

/** What the rule needs to know of a query, all of which but the rows is known before the query is sent. */
export type LoopStep = Pick<
  JudgedQuery,
  'statement' | 'paramsHash' | 'paramsCount' | 'lookupHash' | 'hints' | 'repetition' | 'system'
> &
  Partial<Pick<JudgedQuery, 'rows'>>;

/**
 * Classifies some runs of one statement from one origin, within their request. `isProven` says that their loop goes
 * through the rows of an earlier read.
 */
export function readRuns(
  runs: NonEmpty<JudgedQuery>,
  limits: LoopLimits,
  context: CheckContext,
  isProven = false,
): Reading {
  const reading = readValues(runs, limits);
  // The few rows of a test often share one foreign key, so that the runs are alike where those of real data would differ.
  const sharesKey = isProven && runs.length < limits.minQueries && runs.some(({ repetition }) => repetition?.perRow);
  if (reading !== 'waste' && !(reading === 'repeats' && sharesKey)) return reading;
  if (lookLikePages(runs) || isMigrating(runs, context, limits)) return 'needed';
  if (worksInBatches(runs, context.request.queries, limits.minQueries)) return 'needed';
  if (mayBeSeparateLines(runs, context.request.queries)) return 'repeats';
  return runs.length >= (isProven ? leastRuns(limits) : limits.minQueries) ? 'waste' : 'repeats';
}

/** The fewest runs that can be an N+1. */
export function leastRuns({ minQueries, minProvenQueries }: LoopLimits): number {
  return Math.min(minQueries, minProvenQueries);
}

/** The positions of the values that differ between the runs. Null where some may differ that cannot be named. */
export function varyingIn(runs: readonly LoopStep[]): number[] | null {
  const positions = new Set<number>();
  // The first run was compared with one from before the loop, if with any. Where runs overlap, the one that was
  // compared with no other need not be the earliest.
  const first = Math.max(
    runs.findIndex(({ repetition }) => !repetition),
    0,
  );
  for (let at = 0; at < runs.length; at++) {
    if (at === first) continue;
    const varying = runs[at]?.repetition?.varying;
    if (!varying) return null;
    for (const position of varying) positions.add(position);
  }
  return [...positions].sort((a, b) => a - b);
}

function readValues(steps: readonly LoopStep[], limits: LoopLimits): Reading {
  const shown = ({ paramsHash, hints }: LoopStep): unknown => paramsHash ?? hints?.shownHash;
  const values = countDistinct(steps, shown, limits.minQueries);
  const lookups = countDistinct(steps, (step) => step.lookupHash ?? shown(step), limits.minQueries);
  const isLimited = steps[0]?.statement.limits.length !== 0;
  const arePages = lookups < limits.minQueries && values > lookups && (isLimited || !takeOneRow(steps));
  if (arePages) return 'needed';
  if (values === 1 && steps.every(({ paramsHash }) => paramsHash !== null)) return 'repeats';
  return reportProgress(steps) ? 'needed' : 'waste';
}

/** Whether the runs update one and the same row, as a progress report does. Those cannot be merged. */
function reportProgress(steps: readonly LoopStep[]): boolean {
  const [first] = steps;
  const choosing = first && rowChoosingValues(first.statement, dialectOf(first.system));
  if (!choosing) return false;
  const row = first.hints?.rowHash;
  if (typeof row === 'string') return steps.every(({ hints }) => hints?.rowHash === row);
  return varyingIn(steps)?.every((position) => !choosing.includes(position)) === true;
}

/** Whether the runs each fetch one row, and so are lookups and no pages. */
function takeOneRow(steps: readonly LoopStep[]): boolean {
  return (
    steps.every(({ statement, rows }) => statement.kind === 'read' && (rows === 0 || rows === 1)) &&
    steps.filter(({ rows }) => rows).length * 2 > steps.length
  );
}

/** Stops counting at `most`. */
function countDistinct(steps: readonly LoopStep[], keyOf: (step: LoopStep) => unknown, most: number): number {
  const keys = new Set<unknown>();
  for (const step of steps) if (keys.add(keyOf(step)).size >= Math.max(most, 2)) break;
  return keys.size;
}

/**
 * Whether the statement was too long to read whole, and so may be a batch. querytap's own spans show it by a cut text
 * with no hash.
 */
function wasReadInPart({ statement, paramsHash, hints }: LoopStep): boolean {
  return statement.partial === true || (hints?.cutShort === true && hints.shownHash === null && paramsHash === null);
}

export function isStep(step: LoopStep, { chunkValues, minQueries }: LoopLimits): boolean {
  const { statement, paramsCount, hints } = step;
  const isChunk = (paramsCount >= chunkValues && !statement.writesOneRow) || (hints?.batchSize ?? 0) >= minQueries;
  return !isChunk && !wasReadInPart(step) && (isPlainRead(step) || statement.kind === 'write' || isCall(statement));
}

/**
 * Whether the runs look like pages, where the spans hide the values that select one. Pages follow one another, and each
 * but the last is full.
 */
function lookLikePages(runs: NonEmpty<JudgedQuery>): boolean {
  if (runs.some(({ hints }) => hints?.pages === 'likely')) return !takeOneRow(runs);
  if (!runs.some(({ hints }) => hints?.pages === 'possible')) return false;
  return (maxBy(runs, ({ rows }) => rows ?? -1).rows ?? 2) > 1 && !areConcurrent(runs);
}

/** Whether the runs belong to a migration runner, which notes each migration as it goes and could not batch them. */
function isMigrating(runs: NonEmpty<JudgedQuery>, { request }: CheckContext, { minQueries }: LoopLimits): boolean {
  const { kind, tables } = runs[0].statement;
  if (kind === 'write' && /migration/i.test(tables[0] ?? '')) return true;
  const [from, to] = [runs[0].startMs, runs.at(-1)?.startMs ?? 0];
  // Sequelize makes a temporary function for each row that `findOrCreate` inserts.
  const changes = request.queries.filter(
    ({ statement, startMs }) =>
      statement.changesSchema && !statement.text.includes('pg_temp.') && startMs >= from && startMs <= to,
  );
  return changes.length >= minQueries;
}
