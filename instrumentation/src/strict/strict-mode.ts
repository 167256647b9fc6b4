import { trace } from '@opentelemetry/api';
import { BoundedCache } from '#core/bounded-cache.js';
import { DEFAULT_THRESHOLDS } from '#core/findings/thresholds.js';
import { siteKey } from '#core/judge/judge.js';
import { isLoop, type LoopStep } from '#core/rules/n-plus-one.js';
import { currentRequest, followRequests } from '../profile/served-requests.js';
import { IdleGap } from '../record/idle-gap.js';
import { addObserver } from '../record/observers.js';
import type { Observation, StartingQuery } from '../record/recorded-query.js';
import { NPlusOneError } from './n-plus-one-error.js';

const LIMITS = DEFAULT_THRESHOLDS['n-plus-one'];
/** The latest runs of a site are enough to tell a loop, and keep each check short. */
const MAX_RUNS = LIMITS.minQueries * 4;
const MAX_SITES = 2000;
const MAX_TRACES = 2000;

interface Site {
  readonly latest: LoopStep[];
  /** The scope's count of them at the site's first run. */
  readonly schemaChanges: number;
  count: number;
}

interface Tally {
  readonly sites: BoundedCache<string, Site>;
  schemaChanges: number;
}

/** Rejects the query that makes a loop an N+1, and its later runs, until the returned function is called. */
export function startStrictMode(): () => void {
  const tallies = new WeakMap<object, Tally>();
  const traces = new BoundedCache<string, object>(MAX_TRACES);
  const gap = new IdleGap();
  /** The scope of the queries that have followed each other without a gap, as under a script's root span. */
  let burst = {};

  const currentTrace = (): object | undefined => {
    const span = trace.getActiveSpan();
    if (!span?.isRecording()) return undefined;
    const { traceId } = span.spanContext();
    const scope = traces.get(traceId) ?? {};
    traces.set(traceId, scope);
    return scope;
  };

  const check = (query: StartingQuery, scope: object, key: string): NPlusOneError | undefined => {
    const tally = tallies.get(scope) ?? { sites: new BoundedCache(MAX_SITES), schemaChanges: 0 };
    tallies.set(scope, tally);
    if (query.statement.changesSchema) tally.schemaChanges++;
    const { sites, schemaChanges } = tally;
    const site = sites.get(key) ?? { latest: [], schemaChanges, count: 0 };
    sites.set(key, site);
    const { statement, paramsHash, paramsCount, lookupHash, streamed } = query;
    site.count++;
    if (site.latest.push({ statement, paramsHash, paramsCount, lookupHash, streamed }) > MAX_RUNS) site.latest.shift();
    // A migration runner notes each step in a table. By its fifth note, four steps have come between them.
    const isMigration = schemaChanges - site.schemaChanges >= LIMITS.minQueries - 1;
    return !isMigration && isLoop(site.latest, LIMITS) ? new NPlusOneError(query, site.count) : undefined;
  };

  const observe = (query: StartingQuery): Observation | undefined => {
    if (query.ignored) return undefined;
    const scope = currentRequest() ?? currentTrace();
    if (scope) return { refusal: check(query, scope, JSON.stringify(siteKey(query))) };
    // Nothing marks where one job or test ends here. Its callers tell five tests of one function from a loop over it.
    if (gap.hasPassed()) burst = {};
    gap.touch();
    return { refusal: check(query, burst, JSON.stringify([siteKey(query), query.stack])), end: () => gap.touch() };
  };

  const stopObserving = addObserver({ observe });
  const stopFollowing = followRequests();
  return () => {
    stopObserving();
    stopFollowing();
  };
}
