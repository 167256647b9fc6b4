// The sums that do not depend on any rule: how much was seen, of each statement and of each endpoint.
import type { JudgedQuery, JudgedRequest } from '../model/judged-query.js';
import type { Origin } from '../model/origin.js';
import type { Basis } from '../model/sampling.js';
import { type Tallies, Tally } from '../model/tally.js';
import { noteVersion, type VersionLines, versionsIn } from '../model/versions.js';
import { sumOf } from '../support/collections.js';
import { addWork, type Run, sampleSizeOf } from './work.js';

export interface EndpointKey {
  readonly service: string;
  /** The endpoint is null for queries that belong to no known request. */
  readonly endpoint: string | null;
}

export interface StatementKey extends EndpointKey {
  readonly fingerprint: string;
}

/** The durations of some spans, in microseconds. */
export interface Durations {
  readonly count: number;
  readonly sum: number;
  readonly least: number;
  readonly most: number;
  /** Pairs of a `bucketOf` and how many durations fall in it. */
  readonly buckets: Iterable<readonly [bucket: number, count: number]>;
}

/** Some runs of one statement from one origin. Rows and bytes are null where no span gave them. */
export interface StatementRuns extends Run, Pick<JudgedQuery, 'system'> {
  /** The durations leave out the waits for a connection, as all query time does. */
  readonly durations: Durations;
  readonly version?: string | null;
}

/** Some requests to one endpoint. */
export interface Visits {
  readonly durations: Durations;
  readonly mostQueries: number;
  readonly failed: number;
  /** How many of those that did not fail made no query. */
  readonly withoutQueries: number;
}

/** The totals of one statement. Times are in milliseconds. */
export interface StatementSums extends Pick<StatementRuns, 'system' | 'rows' | 'bytes'> {
  readonly basis: Basis;
  readonly service: string;
  /** The id by which `querytap explain` takes it. */
  readonly fingerprint: string;
  /** The SQL, with its literals masked. */
  readonly statement: string;
  /** The lines that sent the statement, the busiest first. */
  readonly origins: readonly Origin[];
  readonly versions?: readonly VersionLines[];
  readonly calls: number;
  readonly total: number;
  readonly p50: number;
  readonly p95: number;
}

/**
 * The totals of one endpoint. `p50` and `p95` are of the requests' durations, `mean` and `most` count queries a
 * request, and `total` is their time.
 */
export interface EndpointSums extends Readonly<Record<'requests' | 'p50' | 'p95' | 'mean' | 'most' | 'total', number>> {
  readonly service: string;
  readonly endpoint: string;
  readonly basis: Basis;
  /** How many requests were recorded, without those that tripped. */
  readonly sampleSize: number;
  /** How many of `sampleSize` failed, and how many of the others made no query. */
  readonly inSample: Pick<Visits, 'failed' | 'withoutQueries'>;
}

/** Each bucket is under 10% wider than the last, and a percentile is no further off than that. */
export const BUCKETS_PER_DECADE = 25;
const MAX_ORIGINS = 10;

export function durationsOf(spans: readonly { readonly durationMs: number | null }[]): Durations {
  const buckets = new Map<number, number>();
  let [sum, least, most] = [0, Number.POSITIVE_INFINITY, 0];
  for (const { durationMs } of spans) {
    const us = Math.round((durationMs ?? 0) * 1000);
    const bucket = Math.floor(BUCKETS_PER_DECADE * Math.log10(Math.max(us, 1)));
    buckets.set(bucket, (buckets.get(bucket) ?? 0) + 1);
    sum += us;
    least = Math.min(least, us);
    most = Math.max(most, us);
  }
  return { count: spans.length, sum, least, most, buckets };
}

function addDurations(tally: Tally, { count, sum, least, most, buckets }: Durations, weight: number): void {
  tally.noteWeight(weight, count);
  tally.add('count', count, weight);
  tally.add('time', sum, weight);
  for (const [bucket, inBucket] of buckets) tally.count('buckets', bucket, inBucket, weight);
  if (weight === 0) return;
  tally.rank('least', -least);
  tally.rank('most', most);
}

function basisOf(tally: Tally): Basis {
  if (!tally.isEstimated) return 'exact';
  return sampleSizeOf(tally) > 0 ? 'estimated' : 'at-least';
}

/** One of a tally's totals, on its basis. */
function totalIn(tally: Tally, name: string): number {
  return basisOf(tally) === 'estimated' ? tally.estimate(name) : tally.sum(name);
}

function percentileMs(tally: Tally, share: number): number {
  const hasSample = basisOf(tally) !== 'at-least';
  let rest = share * totalIn(tally, 'count');
  for (const { item: bucket, value, estimate } of tally.estimates<number>('buckets').sort((a, b) => a.item - b.item)) {
    const count = hasSample ? estimate : value;
    const us = 10 ** ((bucket + rest / count) / BUCKETS_PER_DECADE);
    if (rest <= count)
      return (hasSample ? Math.min(Math.max(us, -tally.most('least')), tally.most('most')) : us) / 1000;
    rest -= count;
  }
  return 0;
}

export function addRuns(
  statements: Tallies<StatementKey>,
  { service, endpoint }: EndpointKey,
  runs: StatementRuns,
  weight: number,
): void {
  const { statement, system, origin, durations, rows, bytes } = runs;
  const tally = statements.of({ service, endpoint, fingerprint: statement.fingerprint });
  addDurations(tally, durations, weight);
  // Where a statement comes with lists of many lengths, the shortest text is the easiest to read.
  tally.rank('text', -statement.text.length, { statement: statement.text, system });
  if (origin) tally.count('origins', origin, durations.count);
  noteVersion(tally, runs.version, [origin], durations.count);
  tally.add('rowsKnown', rows === null ? 0 : durations.count);
  tally.add('rows', rows ?? 0, weight);
  tally.add('bytes', bytes ?? 0, weight);
}

/** Where some requests count: at their endpoint, and in their test if they have one. */
type Destination = EndpointKey & Pick<JudgedRequest, 'test' | 'beginsInTestCode' | 'weight'>;

/** The tallies of the endpoints and of the tests. A test's key has no endpoint. */
export type EndpointTallies = Tallies<EndpointKey & Pick<JudgedRequest, 'test'>>;

function talliesAt(endpoints: EndpointTallies, { service, endpoint, test }: Destination): Tally[] {
  const tally = endpoints.of({ service, endpoint });
  return test ? [tally, endpoints.of({ service, endpoint: null, test })] : [tally];
}

function noteVisits(
  tally: Tally,
  { beginsInTestCode, weight = 1 }: Destination,
  { durations, mostQueries, failed, withoutQueries }: Visits,
): void {
  addDurations(tally, durations, weight);
  tally.rank('mostQueries', mostQueries);
  if (beginsInTestCode) tally.add('tests', durations.count);
  if (weight === 0) return;
  tally.add('failed', failed);
  tally.add('withoutQueries', withoutQueries);
}

export function addVisits(endpoints: EndpointTallies, at: Destination, visits: Visits): void {
  for (const tally of talliesAt(endpoints, at)) noteVisits(tally, at, visits);
}

/** Adds a request with its queries, which took `us` microseconds. */
export function addRequest(endpoints: EndpointTallies, request: JudgedRequest, us: number): void {
  const { queries, failed = false } = request;
  const visits = {
    durations: durationsOf([request]),
    mostQueries: queries.length,
    failed: Number(failed),
    withoutQueries: Number(!failed && queries.length === 0),
  };
  for (const tally of talliesAt(endpoints, request)) {
    noteVisits(tally, request, visits);
    addWork(tally, queries, us, request.weight ?? 1);
  }
}

/** Adds runs of one statement that requests to the endpoint made, which took `us` microseconds. */
export function addQueries(endpoints: EndpointTallies, at: Destination, runs: StatementRuns, us: number): void {
  for (const tally of talliesAt(endpoints, at)) addWork(tally, [runs], us, at.weight ?? 1, runs.durations.count);
}

/** Adds up the tallies of one statement at any number of endpoints. */
export function statementSums({ service, fingerprint }: StatementKey, tallies: readonly Tally[]): StatementSums {
  const tally = tallies.length === 1 ? (tallies[0] as Tally) : Tally.merge(tallies);
  return {
    service,
    fingerprint,
    ...(tally.ranked<Pick<StatementSums, 'statement' | 'system'>>('text')[0]?.item ?? {
      statement: fingerprint,
      system: '',
    }),
    origins: tally
      .counted<Origin>('origins')
      .slice(0, MAX_ORIGINS)
      .map(({ item }) => item),
    ...versionsIn(tally),
    basis: basisOf(tally),
    calls: Math.round(totalIn(tally, 'count')),
    total: totalIn(tally, 'time') / 1000,
    p50: percentileMs(tally, 0.5),
    p95: percentileMs(tally, 0.95),
    rows: tally.sum('rowsKnown') > 0 ? Math.round(totalIn(tally, 'rows')) : null,
    bytes: Math.round(totalIn(tally, 'bytes')) || null,
  };
}

export function endpointSums(endpoints: EndpointTallies): EndpointSums[] {
  return endpoints
    .all()
    .filter(({ key }) => !key.test)
    .map(({ key: { service, endpoint }, tally }) => ({
      service,
      endpoint: endpoint ?? '',
      basis: basisOf(tally),
      sampleSize: sampleSizeOf(tally),
      inSample: { failed: tally.sum('failed'), withoutQueries: tally.sum('withoutQueries') },
      requests: Math.round(totalIn(tally, 'count')),
      p50: percentileMs(tally, 0.5),
      p95: percentileMs(tally, 0.95),
      mean: totalIn(tally, 'queries') / totalIn(tally, 'count'),
      most: tally.most('mostQueries'),
      total: totalIn(tally, 'queryTime') / 1000,
    }));
}

export function totalOf(queries: readonly JudgedQuery[], figure: 'rows' | 'bytes'): number | null {
  return queries.some((query) => query[figure] !== null) ? sumOf(queries, (query) => query[figure] ?? 0) : null;
}
