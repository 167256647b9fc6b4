import type { LoopStatement } from '../advice/loop-action.js';
import { loopFix } from '../advice/loop-fix.js';
import { countValues, noteFacts } from '../advice/run-facts.js';
import { ATTR } from '../model/attributes.js';
import type { Measurement, NPlusOneEvidence } from '../model/finding.js';
import type { JudgedQuery } from '../model/judged-query.js';
import { placeBeside } from '../model/origin.js';
import { type LoopFrame, loopKey } from '../model/repetition.js';
import type { Tally } from '../model/tally.js';
import { noteVersion } from '../model/versions.js';
import { analyzeSql } from '../sql/analyze-sql.js';
import { dialectOf } from '../sql/dialect.js';
import type { NonEmpty } from '../support/collections.js';
import { formatCount } from '../support/numbers.js';
import { feedingOf, provenFeeder } from './support/feeder.js';
import { LoopFinder } from './support/loops.js';
import { groupBySite, isPlainRead } from './support/queries.js';
import { isStep, type LoopLimits, readRuns } from './support/repeats.js';
import type { CheckContext, Rule, Subject, Verdict } from './support/rule.js';
import { severityOfForecast, severityOfRepeats } from './support/severity.js';
import { areAskedAtOnce } from './support/time.js';
import { onTables, shortened, withOthers } from './support/wording.js';

const MAX_SAMPLES = 50;
/** A loop with this many turns would be slow on any network. */
const LONG_LOOP = 20;
/** The calls that can load a relation with their rows, as raw SQL and query builders cannot. */
const FINDS_MODELS = /\.find\w*$|^[A-Z]\w*\.query$/;

/** One loop's length, and the rows of the read that fed it or else of the last list before it. */
interface Length {
  readonly runs: number;
  readonly listRows: number;
  readonly fed: boolean;
}

function findLoops(queries: readonly JudgedQuery[], limits: LoopLimits, context: CheckContext): Verdict[] {
  if (queries.length < limits.minQueries && !queries.some(({ repetition }) => repetition?.perRow)) return [];
  const sites = groupBySite(queries.filter((query) => isStep(query, limits)));
  return new LoopFinder(
    sites,
    limits.minQueries,
    (runs, isProven) => readRuns(runs, limits, context, isProven),
    (runs) => provenFeeder(runs, context.request.queries) !== undefined,
  )
    .find()
    .map(({ statements, frames }) => ({
      ...verdictOn(statements, queries),
      loop: frames[0],
      loops: frames.map(loopKey),
    }));
}

/** Blames a loop's statements. One run of each was needed, and the others are waste. */
function verdictOn(statements: NonEmpty<NonEmpty<JudgedQuery>>, all: readonly JudgedQuery[]): Verdict {
  const [leading] = statements;
  const [named] = leading;
  if (statements.length === 1)
    return { queries: leading, named, statements, wastedShare: () => 1 - 1 / leading.length };
  const lengths = new Map<JudgedQuery, number>();
  for (const runs of statements) for (const run of runs) lengths.set(run, runs.length);
  const queries = all.filter((query) => lengths.has(query)) as [JudgedQuery];
  return { queries, named, statements, wastedShare: (query) => 1 - 1 / (lengths.get(query) ?? 1) };
}

/** The loop is the caller's: each of its requests runs the same statements for another key. */
function findCallersLoop(queries: readonly JudgedQuery[], limits: LoopLimits, context: CheckContext): Verdict[] {
  const { members, request, trace } = context;
  if (members.length < limits.minQueries) return [];
  const memberOf = new Map(members.flatMap((member) => member.queries.map((query) => [query, member] as const)));
  const requestsWith = (runs: NonEmpty<JudgedQuery>): number => new Set(runs.map((run) => memberOf.get(run))).size;
  const loops = groupBySite(queries.filter((query) => isStep(query, limits))).filter(
    (runs) => requestsWith(runs) >= limits.minQueries && readRuns(runs, limits, context) === 'waste',
  );
  if (loops.length === 0) return [];

  // What other endpoints run too, such as a check of the session, says least about this one.
  const elsewhere = new Set(
    trace.requests
      .filter(({ service, endpoint }) => service === request.service && endpoint !== request.endpoint)
      .flatMap((other) => other.queries.map(({ statement }) => statement.fingerprint)),
  );
  const isShared = ([{ statement }]: NonEmpty<JudgedQuery>): number => Number(elsewhere.has(statement.fingerprint));
  const statements = loops.sort((a, b) => isShared(a) - isShared(b) || requestsWith(b) - requestsWith(a));
  const variant = { caller: request.caller?.service, endpoint: request.endpoint };
  return [{ ...verdictOn(statements as [[JudgedQuery]], queries), variant }];
}

function describeLoop({ kind, source, package: holder, recursive, callsApp }: LoopFrame): NPlusOneEvidence['loop'] {
  return {
    kind,
    source,
    package: holder ?? null,
    ...(recursive && { recursive }),
    ...(callsApp !== undefined && { callsApp }),
  };
}

function growthOf(tally: Tally): NPlusOneEvidence['growth'] {
  const differ = (numbers: number[]): boolean => new Set(numbers).size > 1;
  const lengths = tally.counted<Length>('lengths').map(({ item }) => item);
  const fed = lengths.filter((length) => length.fed);
  if (differ(fed.map(({ runs }) => runs))) return 'grows';
  if (differ(lengths.map(({ runs }) => runs)) || tally.sum('perRow') > 0) return 'unknown';
  const listsDiffer = differ(lengths.map(({ listRows }) => listRows).filter((rows) => rows > 0));
  return listsDiffer || (fed.length === 0 && tally.sum('loopsAfterList') >= 3) ? 'fixed' : 'unknown';
}

function describe(finding: Measurement<'n-plus-one'>): string[] {
  const { evidence, origin, endpoints, maxPerTrace, traces, queries } = finding;
  const { feeder, caller, growth, samples, distinctValues } = evidence;
  const manner = evidence.concurrent ? 'at once' : 'one after another';
  const differing = distinctValues ? `only ${formatCount(distinctValues)} different sets of` : 'differing';
  const values = evidence.values === 'differing' ? `, with ${differing} values` : '';
  const total = `${formatCount(queries, 'query')} ${finding.estimated ? 'recorded' : 'in all'}`;
  const inAll = queries > maxPerTrace ? `; ${total}` : '';
  const sentences: string[] = [];
  if (caller) {
    const from = caller.endpoint ? `${caller.service} (${caller.endpoint})` : caller.service;
    const sent = `${traces > 1 ? 'up to ' : ''}${formatCount(caller.requests, 'request')}`;
    sentences.push(
      `The loop is in ${from}, which sent ${sent} to ${endpoints[0] ?? 'this endpoint'}, ${manner}.`,
      `They ran the same SQL${values}: ${total}.`,
    );
  } else {
    sentences.push(
      `${traces > 1 ? 'Up to ' : ''}${formatCount(maxPerTrace, 'run')} in a trace, ${manner}${values}${inAll}.`,
    );
  }
  if (feeder) {
    const place = feeder.origin ? ` at ${placeBeside(feeder.origin, origin)}` : '';
    const rows = `the ${formatCount(feeder.rows, 'row')} of ${shortened(feeder.statement)}${place}`;
    if (evidence.forecast) sentences.push(`The loop goes through ${rows}.`, forecastOf(finding));
    else if (feeder.proven) sentences.push(`Fed by ${rows}, which held its keys.`);
    else sentences.push(`The counts match, so it is probably fed by ${rows}.`);
  }
  if (growth === 'fixed') sentences.push('The loop has the same length in every trace.');
  if (growth === 'grows' && !evidence.forecast) {
    const lengths = samples.map((sample) => sample.queries);
    const range = lengths.length > 1 ? `, from ${Math.min(...lengths)} to ${Math.max(...lengths)} runs` : '';
    sentences.push(`The loop grows with the data${range}.`);
  }
  return sentences;
}

function forecastOf({ evidence }: Measurement<'n-plus-one'>): string {
  return `It costs little yet, but each further ${evidence.feeder?.rows === 1 ? 'item' : 'row'} adds a turn.`;
}

/** Names what a short loop goes through, as in `each row of users`. */
function eachRowOf({ feeder, system }: NPlusOneEvidence): string {
  const [table] = feeder ? analyzeSql(feeder.statement, dialectOf(system)).tables : [];
  return `each row ${feeder?.rows === 1 ? 'loaded with' : 'of'} ${table ?? 'an earlier read'}`;
}

function shortTitle(finding: Measurement<'n-plus-one'>, { statement, statements }: Subject): string {
  const { maxPerTrace, endpoints, service } = finding;
  const { caller, cutBeforeTable } = finding.evidence;
  if (cutBeforeTable) return `Possible N+1: ${formatCount(maxPerTrace, 'query')} whose SQL was cut before its table`;
  if (caller)
    return `N+1: ${caller.service} sends ${formatCount(caller.requests, 'request')} to ${endpoints[0] ?? service}`;
  // A write inside WITH may end in a SELECT.
  const noun =
    statement.kind === 'read' || statement.operation === 'SELECT'
      ? 'query'
      : `separate ${statement.operation ?? 'write'}`;
  if (finding.evidence.forecast) {
    const sent =
      statements > 1
        ? formatCount(statements, 'query')
        : `one ${noun.replace('separate ', '')}${onTables('on', statement)}`;
    return `N+1: ${sent} for ${eachRowOf(finding.evidence)}`;
  }
  return `N+1: ${formatCount(maxPerTrace, noun)}${onTables('on', statement)}${withOthers(statements)}`;
}

export const nPlusOne: Rule<'n-plus-one', keyof LoopLimits> = {
  id: 'n-plus-one',
  name: 'N+1',
  description: 'One statement runs many times from one line, where a single query would do.',
  thresholds: {
    minQueries: { default: 5, range: { from: 2 }, description: 'Runs of one statement from one origin in a request.' },
    minProvenQueries: {
      default: 2,
      range: { from: 2 },
      follows: 'minQueries',
      description:
        'Runs of a loop that is proven to go through the rows of a read. It is minQueries if only that is set.',
    },
    chunkValues: {
      default: 50,
      range: { from: 2 },
      description: 'A statement with this many values is a chunk of a batch, not a lookup.',
    },
  },
  blamesRepeats: true,
  suspicion: ({ minQueries, minProvenQueries }) =>
    minProvenQueries < minQueries ? { repeats: minQueries, attributes: [ATTR.perRow] } : { repeats: minQueries },
  checks: [
    { rank: 10, find: findLoops },
    { rank: 25, find: findCallersLoop, onCallers: true },
  ],

  note(tally, { queries, named, statements = [queries] }, { request, members }, { minQueries }) {
    const [runs] = statements;
    tally.add(
      'cut',
      Number(named.hints?.cutShort === true && named.statement.tables.length === 0 && isPlainRead(named)),
    );
    tally.add('writes', Number(statements.some(([{ statement }]) => statement.kind !== 'read')));
    tally.add('concurrent', Number(areAskedAtOnce(runs)));
    tally.add('resolver', Number(queries.some(({ resolver }) => resolver)));
    tally.add('unknownValues', Number(runs.some(({ paramsHash }) => paramsHash === null)));
    noteFacts(tally, statements);
    const values = countValues(runs) ?? runs.length;
    if (2 * values <= runs.length) tally.rank('fewValues', values);
    else tally.add('manyValues', 1);
    if (members.length > 1 && request.caller) {
      const { service, endpoint } = request.caller;
      tally.rank('caller', members.length, { service, endpoint, requests: members.length });
      return;
    }
    const [perRow] = statements.flatMap((each) => provenFeeder(each, request.queries) ?? []);
    const isShort = perRow !== undefined && statements.every(({ length }) => length < minQueries);
    tally.add('perRow', Number(perRow !== undefined));
    tally.add('long', Number(!isShort));
    const { feeder: holder, rowsBefore = 0 } = feedingOf(statements, request.queries, minQueries);
    const feeder = perRow && runs.length < minQueries ? perRow : holder;
    const listRows = feeder?.rows ?? rowsBefore;
    tally.count('lengths', { runs: runs.length, listRows, fed: feeder !== undefined } satisfies Length);
    tally.add('loopsAfterList', Number(listRows > 0));
    if (!feeder) return;
    const { statement, origin, orm } = feeder.query;
    noteVersion(tally, request.version, [origin], 1);
    const relation = runs.at(-1)?.repetition?.relation;
    if (relation && feeder.proven && orm?.name === named.orm?.name && FINDS_MODELS.test(orm?.call ?? ''))
      tally.count('relations', relation);
    const shown = {
      statement: statement.text,
      origin,
      rows: listRows,
      ormCall: orm?.call ?? null,
      proven: feeder.proven,
    };
    // A read that was only counted has no line, so any request that recorded it is preferred.
    tally.rank(feeder.query.counted ? 'countedFeeder' : feeder.proven ? 'feeder' : 'likelyFeeder', listRows, shown);
  },

  evidence: (tally, common, loop) => ({
    ...common,
    loop: loop ? describeLoop(loop) : null,
    relation: tally.counted<string>('relations')[0]?.item ?? null,
    access: tally.sum('writes') > 0 ? 'write' : 'read',
    concurrent: tally.sum('concurrent') > 0,
    resolver: tally.sum('resolver') > 0,
    values: tally.sum('unknownValues') > 0 ? 'unknown' : 'differing',
    ...(tally.sum('manyValues') === 0 && tally.most('fewValues') > 1 && { distinctValues: tally.most('fewValues') }),
    feeder:
      ['feeder', 'likelyFeeder', 'countedFeeder'].flatMap((name) => tally.ranked<NPlusOneEvidence['feeder']>(name))[0]
        ?.item ?? null,
    growth: growthOf(tally),
    ...(tally.sum('perRow') > 0 && { perRow: true }),
    ...(tally.sum('perRow') > 0 && tally.sum('long') === 0 && { forecast: true }),
    cutBeforeTable: tally.sum('cut') > 0,
    samples: tally
      .counted<Length>('lengths')
      .flatMap(({ item }) => (item.fed ? { feederRows: item.listRows, queries: item.runs } : []))
      .slice(0, MAX_SAMPLES)
      .sort((a, b) => a.queries - b.queries || a.feederRows - b.feederRows),
    caller: tally.ranked<NPlusOneEvidence['caller']>('caller')[0]?.item ?? null,
  }),

  severity(finding) {
    const { growth, cutBeforeTable } = finding.evidence;
    if (cutBeforeTable) return 'low';
    if (finding.evidence.forecast) return severityOfForecast(finding);
    const long = finding.queries / finding.traces >= LONG_LOOP || finding.maxPerTrace >= LONG_LOOP;
    if (growth === 'fixed') return severityOfRepeats(finding, long ? 'medium' : 'low');
    return severityOfRepeats(finding, long || growth === 'grows' ? 'high' : 'medium');
  },
  title(finding, subject) {
    const { caller, cutBeforeTable, forecast } = finding.evidence;
    const oneWouldDo = !cutBeforeTable && !forecast && (caller || subject.statements === 1);
    return shortTitle(finding, subject) + (oneWouldDo ? ' where one would do' : '');
  },
  shortTitle,
  describe,
  fix: (finding, { repeated }) => loopFix(finding, repeated as NonEmpty<LoopStatement>),
};
