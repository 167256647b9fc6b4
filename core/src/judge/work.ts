// What each endpoint and test asked of the database: its queries, rows and bytes, and the statements that it sent.
import type { JudgedQuery } from '../model/judged-query.js';
import type { Origin } from '../model/origin.js';
import type { EndpointWork, StatementCount, TestWork, Work } from '../model/report.js';
import { scaled } from '../model/sampling.js';
import type { Tally } from '../model/tally.js';
import type { TestCase } from '../model/test-code.js';
import { shortened } from '../rules/support/wording.js';
import { BoundedCache } from '../support/bounded-cache.js';
import { groupBy, maxBy, sumOf } from '../support/collections.js';
import { roundMs } from '../support/numbers.js';

export interface Run extends Pick<JudgedQuery, 'origin' | 'rows' | 'bytes'> {
  readonly statement: Pick<JudgedQuery['statement'], 'text' | 'fingerprint' | 'structure'>;
}

type Sent = Omit<StatementCount, 'queries' | 'estimated'>;

/**
 * A report lists this many endpoints at most. Where paths with ids in them pass for endpoints, a report would otherwise
 * grow with the traffic.
 */
const MAX_LISTED_ENDPOINTS = 5000;
const MAX_LISTED_STATEMENTS = 20_000;

const NO_ORIGIN = {};
/** The JSON of each `Sent`, by the statement's text and then its origin. Writing it for each query would be slow. */
const written = new BoundedCache<string, WeakMap<Origin | object, string>>(4_000_000, (text) => text.length + 500);

function jsonOf({ statement: { text, structure }, origin }: Run): string {
  let byOrigin = written.get(text);
  if (!byOrigin) {
    byOrigin = new WeakMap();
    written.set(text, byOrigin);
  }
  let json = byOrigin.get(origin ?? NO_ORIGIN);
  if (json === undefined) {
    // The structure stays the same where a query builder makes up new aliases for each run.
    json = JSON.stringify({ statement: shortened(text), fingerprint: structure, origin } satisfies Sent);
    byOrigin.set(origin ?? NO_ORIGIN, json);
  }
  return json;
}

/** Adds runs that took `us` microseconds in all. Each stands for `queries` queries, and has the rows and bytes of them all. */
export function addWork(tally: Tally, runs: readonly Run[], us: number, weight: number, queries = 1): void {
  let [rows, bytes, alike] = [0, 0, 0];
  for (let at = 0; at < runs.length; at++) {
    const run = runs[at] as Run;
    const next = runs[at + 1];
    rows += run.rows ?? 0;
    bytes += run.bytes ?? 0;
    alike += queries;
    if (next?.statement === run.statement && next.origin === run.origin) continue;
    tally.countJson('statements', jsonOf(run), alike, weight);
    alike = 0;
  }
  tally.add('queries', runs.length * queries, weight);
  tally.add('queryTime', us, weight);
  tally.add('rows', rows, weight);
  tally.add('bytes', bytes, weight);
}

/** How many of an endpoint's requests, or of a statement's runs, were recorded without having tripped. */
export function sampleSizeOf(tally: Tally): number {
  return tally.sum('count') - tally.sum('tripped');
}

function estimateOf(tally: Tally): NonNullable<Work['estimated']> {
  const whole = (name: string): number => Math.round(tally.estimate(name));
  return {
    requests: whole('count'),
    queries: whole('queries'),
    rows: whole('rows'),
    bytes: whole('bytes'),
    queryTimeMs: roundMs(tally.estimate('queryTime') / 1000),
    sampleSize: sampleSizeOf(tally),
  };
}

interface Tallied {
  readonly key: { readonly service: string; readonly endpoint: string | null; readonly test?: TestCase | undefined };
  readonly tally: Tally;
}

/** The report's lists of endpoints and tests. Those with the most queries come first. */
export function workIn(all: readonly Tallied[]): { endpoints: EndpointWork[]; tests: TestWork[] } {
  const endpoints: EndpointWork[] = [];
  const tests: TestWork[] = [];
  let room = MAX_LISTED_STATEMENTS;
  for (const { key, tally } of all.toSorted((a, b) => b.tally.estimate('queries') - a.tally.estimate('queries'))) {
    const { service, endpoint, test } = key;
    if (!test && endpoints.length >= MAX_LISTED_ENDPOINTS) continue;
    const isTestCode = !test && tally.sum('tests') > 0;
    const listed = isTestCode || room <= 0 ? undefined : statementsIn(tally);
    // A list that was cut or folded would make a comparison see changes where there are none.
    const statements = listed && sumOf(listed, ({ queries }) => queries) === tally.sum('queries') ? listed : undefined;
    room -= statements?.length ?? 0;
    const work: Omit<Work, 'service'> = {
      requests: tally.sum('count'),
      ...(tally.sum('failed') > 0 && { failed: tally.sum('failed') }),
      queries: tally.sum('queries'),
      maxQueries: tally.most('mostQueries'),
      rows: tally.sum('rows'),
      bytes: tally.sum('bytes'),
      queryTimeMs: tally.sumMs('queryTime'),
      ...(tally.isEstimated && { estimated: estimateOf(tally) }),
      ...(statements && { statements }),
    };
    if (test) tests.push({ service, ...test, ...work });
    else endpoints.push({ service, endpoint: endpoint ?? '', ...(isTestCode && { test: true }), ...work });
  }
  return { endpoints, tests };
}

/**
 * Lists a tally's statements. One entry stands for all spellings of a statement in one function, with the shortest text
 * and the busiest line.
 */
function statementsIn(tally: Tally): StatementCount[] {
  const sent = tally.estimates<Sent>('statements');
  return groupBy(sent, ({ item: { fingerprint, origin } }) => [fingerprint, origin?.file, origin?.function])
    .map((forms) => ({
      ...forms[0].item,
      statement: maxBy(forms, ({ item }) => -item.statement.length).item.statement,
      queries: sumOf(forms, ({ value }) => value),
      ...(tally.isEstimated && { estimated: { queries: Math.round(sumOf(forms, ({ estimate }) => estimate)) } }),
    }))
    .sort((a, b) => scaled(b).queries - scaled(a).queries);
}
