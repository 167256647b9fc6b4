import type { Measurement, NPlusOneEvidence } from '../findings/finding.js';
import type { JudgedQuery } from '../findings/judged-query.js';
import { maxBy, type Some } from '../group-by.js';
import { formatCount } from '../numbers.js';
import { formatPlace, placeBeside } from '../origin.js';
import type { Tally } from '../tally.js';
import { feedingOf } from './support/feeder.js';
import { groupBySite, isCall, isPlainRead } from './support/queries.js';
import type { Rule, Scene, Verdict, Wording } from './support/rule.js';
import { areConcurrent } from './support/time.js';
import { onTables, shortened } from './support/wording.js';

const MAX_SAMPLES = 50;

type Limits = Readonly<Record<'minQueries' | 'chunkValues', number>>;

/** What the rule needs to know of a query, all of which but the rows is known before the query is sent. */
export type LoopStep = Pick<JudgedQuery, 'statement' | 'paramsHash' | 'paramsCount' | 'lookupHash' | 'hints'> &
  Partial<Pick<JudgedQuery, 'rows'>>;

/** One loop's length, and the rows of the read that fed it or else of the last list before it. */
interface Length {
  readonly runs: number;
  readonly listRows: number;
  readonly fed: boolean;
}

/** Whether these runs of one statement from one origin are an N+1. */
export function isLoop(runs: readonly LoopStep[], limits: Limits): boolean {
  const steps = runs.filter((run) => isStep(run, limits));
  if (steps.length < limits.minQueries) return false;
  const shown = ({ paramsHash, hints }: LoopStep): unknown => paramsHash ?? hints?.shownHash;
  const values = countDistinct(steps, shown, limits.minQueries);
  const lookups = countDistinct(steps, (step) => step.lookupHash ?? shown(step), limits.minQueries);
  const isLimited = steps[0]?.statement.limits.length !== 0;
  const arePages = lookups < limits.minQueries && values > lookups && (isLimited || !takeOneRow(steps));
  return !arePages && (values > 1 || steps.some(({ paramsHash }) => paramsHash === null));
}

/** A page of one row is no page. Where the limit is known, it has already decided that. */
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

function isStep(step: LoopStep, { chunkValues, minQueries }: Limits): boolean {
  const { statement, paramsCount, hints } = step;
  const isChunk = (paramsCount >= chunkValues && !statement.writesOneRow) || (hints?.batchSize ?? 0) >= minQueries;
  return !isChunk && (isPlainRead(step) || statement.kind === 'write' || isCall(statement));
}

/** Where the spans hide the values that select a page. Pages follow one another, and each but the last is full. */
function lookLikePages(runs: Some<JudgedQuery>): boolean {
  if (runs.some(({ hints }) => hints?.pages === 'likely')) return !takeOneRow(runs);
  if (!runs.some(({ hints }) => hints?.pages === 'possible')) return false;
  return (maxBy(runs, ({ rows }) => rows ?? -1).rows ?? 2) > 1 && !areConcurrent(runs);
}

/** A migration runner notes each migration as it goes, and could not do so in one statement. */
function isMigrating(runs: Some<JudgedQuery>, { request }: Scene, { minQueries }: Limits): boolean {
  const [from, to] = [runs[0].startMs, runs.at(-1)?.startMs ?? 0];
  const changes = request.queries.filter(
    ({ statement, startMs }) => statement.changesSchema && startMs >= from && startMs <= to,
  );
  return changes.length >= minQueries;
}

function loopsAmong(queries: readonly JudgedQuery[], limits: Limits, scene: Scene): Some<JudgedQuery>[] {
  if (queries.length < limits.minQueries) return [];
  return groupBySite(queries.filter((query) => isStep(query, limits))).filter(
    (runs) => isLoop(runs, limits) && !lookLikePages(runs) && !isMigrating(runs, scene, limits),
  );
}

function findLoops(queries: readonly JudgedQuery[], limits: Limits, scene: Scene): Verdict[] {
  return loopsAmong(queries, limits, scene).map((runs) => ({
    queries: runs,
    named: runs[0],
    wastedShare: () => 1 - 1 / runs.length,
  }));
}

/** The loop is the caller's: each of its requests runs the same statements for another key. */
function findCallersLoop(queries: readonly JudgedQuery[], limits: Limits, scene: Scene): Verdict[] {
  const { members, request, trace } = scene;
  if (members.length < limits.minQueries) return [];
  const memberOf = new Map(members.flatMap((member) => member.queries.map((query) => [query, member] as const)));
  const requestsWith = (runs: Some<JudgedQuery>): number => new Set(runs.map((run) => memberOf.get(run))).size;
  const loops = loopsAmong(queries, limits, scene).filter((runs) => requestsWith(runs) >= limits.minQueries);
  if (loops.length === 0) return [];

  // What other endpoints run too, such as a check of the session, says least about this one.
  const elsewhere = new Set(
    trace.requests
      .filter(({ service, endpoint }) => service === request.service && endpoint !== request.endpoint)
      .flatMap((other) => other.queries.map(({ statement }) => statement.fingerprint)),
  );
  const isShared = ([{ statement }]: Some<JudgedQuery>): number => Number(elsewhere.has(statement.fingerprint));
  const statements = loops.sort((a, b) => isShared(a) - isShared(b) || requestsWith(b) - requestsWith(a));
  const lengths = new Map(statements.flatMap((runs) => runs.map((run) => [run, runs.length] as const)));
  return [
    {
      queries: queries.filter((query) => lengths.has(query)) as [JudgedQuery],
      named: statements[0]?.[0] as JudgedQuery,
      statements: statements as [Some<JudgedQuery>],
      variant: { caller: request.caller?.service, endpoint: request.endpoint },
      wastedShare: (query) => 1 - 1 / (lengths.get(query) ?? 1),
    },
  ];
}

function growthOf(tally: Tally): NPlusOneEvidence['growth'] {
  const differ = (numbers: number[]): boolean => new Set(numbers).size > 1;
  const lengths = tally.counted<Length>('lengths').map(({ item }) => item);
  const fed = lengths.filter((length) => length.fed);
  if (differ(fed.map(({ runs }) => runs))) return 'grows';
  if (differ(lengths.map(({ runs }) => runs))) return 'unknown';
  const listsDiffer = differ(lengths.map(({ listRows }) => listRows).filter((rows) => rows > 0));
  return listsDiffer || (fed.length === 0 && tally.sum('loopsAfterList') >= 3) ? 'fixed' : 'unknown';
}

function describe({ evidence, origin, endpoints, maxPerTrace, traces, queries }: Measurement<'n-plus-one'>): string[] {
  const { feeder, caller, growth, samples } = evidence;
  const manner = evidence.concurrent ? 'at once' : 'one after another';
  const values = evidence.values === 'differing' ? ', with differing values' : '';
  const inAll = traces > 1 ? `; ${formatCount(queries)} in all` : '';
  const sentences: string[] = [];
  if (caller) {
    const from = caller.endpoint ? `${caller.service} (${caller.endpoint})` : caller.service;
    const sent = `${traces > 1 ? 'up to ' : ''}${formatCount(caller.requests, 'request')}`;
    sentences.push(
      `The loop is in ${from}, which sent ${sent} to ${endpoints[0] ?? 'this endpoint'}, ${manner}.`,
      `They ran the same SQL${values}: ${formatCount(queries, 'query')} in all.`,
    );
  } else {
    sentences.push(
      `${traces > 1 ? 'Up to ' : ''}${formatCount(maxPerTrace, 'run')} in a trace, ${manner}${values}${inAll}.`,
    );
  }
  if (feeder) {
    const place = feeder.origin ? ` at ${placeBeside(feeder.origin, origin)}` : '';
    sentences.push(`Fed by the ${formatCount(feeder.rows, 'row')} of ${shortened(feeder.statement)}${place}.`);
  }
  if (growth === 'fixed') sentences.push('The loop has the same length in every trace.');
  if (growth === 'grows') {
    const lengths = samples.map((sample) => sample.queries);
    const range = lengths.length > 1 ? `, from ${Math.min(...lengths)} to ${Math.max(...lengths)} runs` : '';
    sentences.push(`The loop grows with the data${range}.`);
  }
  return sentences;
}

function fix({ evidence, service }: Measurement<'n-plus-one'>, { statement, library }: Wording): string {
  const { caller, feeder } = evidence;
  if (evidence.cutBeforeTable) {
    return "These may be different statements that start alike. To find out, raise the instrumentation's limit on the length of SQL, and OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT if it is set.";
  }
  if (caller) {
    return `Give ${service} a batch endpoint that takes many keys and handles them in one query, and have ${caller.service} send all its keys in one request.`;
  }
  if (statement.kind === 'other' || (statement.kind === 'read' && isCall(statement)))
    return 'Pass all keys in one call, as an array, instead of calling once for each.';
  if (evidence.access === 'write') {
    const how = { UPDATE: library.update, DELETE: library.delete }[statement.operation ?? ''] ?? library.insert;
    return `Collect the changes in the loop and write them in one statement after it, with ${how}.`;
  }
  if (evidence.resolver) {
    return `Resolve this field through a DataLoader made for each request, and let its batch function fetch all keys with ${library.many}.`;
  }
  if (/^select\s+(count|sum|avg|min|max)\s*\(/i.test(statement.text)) {
    return `Aggregate for all keys in one query before the loop, with ${library.many} and a \`GROUP BY\` on the key.`;
  }
  const batch = `all rows in one query before the loop, with ${library.many}, and group them by key in memory.`;
  if (!library.eager) return `Fetch ${batch}`;
  const parent = feeder?.origin ? `the query at ${formatPlace(feeder.origin)}` : 'the query that feeds the loop';
  return `Load the relation in ${parent}, with ${library.eager}. Or fetch ${batch}`;
}

export const nPlusOne: Rule<'n-plus-one', keyof Limits> = {
  id: 'n-plus-one',
  thresholds: {
    minQueries: { default: 5, range: { from: 2 }, description: 'Runs of one statement from one origin in a request.' },
    chunkValues: {
      default: 50,
      range: { from: 2 },
      description: 'A statement with this many values is a chunk of a batch, not a lookup.',
    },
  },
  suspicion: ({ minQueries }) => ({ repeats: minQueries }),
  checks: [
    { rank: 10, find: findLoops },
    { rank: 25, find: findCallersLoop, onCallers: true },
  ],

  note(tally, { queries, named, statements }, { request, members }, { minQueries }) {
    const runs = statements?.[0] ?? queries;
    tally.add(
      'cut',
      Number(named.hints?.cutShort === true && named.statement.tables.length === 0 && isPlainRead(named)),
    );
    tally.add('writes', Number(named.statement.kind !== 'read'));
    tally.add('concurrent', Number(areConcurrent(queries)));
    tally.add('resolver', Number(queries.some(({ resolver }) => resolver)));
    tally.add('unknownValues', Number(runs.some(({ paramsHash }) => paramsHash === null)));
    if (members.length > 1 && request.caller) {
      const { service, endpoint } = request.caller;
      tally.rank('caller', members.length, { service, endpoint, requests: members.length });
      return;
    }
    const { feeder, rowsBefore = 0 } = feedingOf(runs, request.queries, minQueries);
    const listRows = feeder?.rows ?? rowsBefore;
    tally.count('lengths', { runs: runs.length, listRows, fed: feeder !== undefined } satisfies Length);
    tally.add('loopsAfterList', Number(listRows > 0));
    if (!feeder) return;
    const { statement, origin, orm } = feeder.query;
    tally.rank('feeder', listRows, { statement: statement.text, origin, rows: listRows, ormCall: orm?.call ?? null });
  },

  evidence: (tally, common) => ({
    ...common,
    access: tally.sum('writes') > 0 ? 'write' : 'read',
    concurrent: tally.sum('concurrent') > 0,
    resolver: tally.sum('resolver') > 0,
    values: tally.sum('unknownValues') > 0 ? 'unknown' : 'differing',
    feeder: tally.ranked<NPlusOneEvidence['feeder']>('feeder')[0]?.item ?? null,
    growth: growthOf(tally),
    cutBeforeTable: tally.sum('cut') > 0,
    samples: tally
      .counted<Length>('lengths')
      .flatMap(({ item }) => (item.fed ? { feederRows: item.listRows, queries: item.runs } : []))
      .slice(0, MAX_SAMPLES)
      .sort((a, b) => a.queries - b.queries || a.feederRows - b.feederRows),
    caller: tally.ranked<NPlusOneEvidence['caller']>('caller')[0]?.item ?? null,
  }),

  severity({ maxPerTrace, evidence: { growth, cutBeforeTable } }) {
    if (cutBeforeTable) return 'low';
    const long = maxPerTrace >= 20;
    if (growth === 'fixed') return long ? 'medium' : 'low';
    return long || growth === 'grows' ? 'high' : 'medium';
  },
  title({ maxPerTrace, endpoints, service, evidence: { access, caller, cutBeforeTable } }, { statement }) {
    if (cutBeforeTable) return `Possible N+1: ${formatCount(maxPerTrace, 'query')} whose SQL was cut before its table`;
    if (caller) {
      const sent = formatCount(caller.requests, 'request');
      return `N+1: ${caller.service} sends ${sent} to ${endpoints[0] ?? service} where one would do`;
    }
    const runs = formatCount(maxPerTrace, access === 'write' ? `separate ${statement.operation ?? 'write'}` : 'query');
    return `N+1: ${runs}${onTables('on', statement)} where one would do`;
  },
  describe,
  fix,
};
