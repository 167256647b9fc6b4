// A request that is not sampled is only counted. Under a budget, a count that goes beyond what is known trips, and the
// request is recorded after all.
import type { Context, Span } from '@opentelemetry/api';
import { BoundedCache } from '#core/support/bounded-cache.js';
import { samplerOf } from '../../origin/stack-sampler.js';
import { learnEndpoint } from '../../requests/expected-endpoint.js';
import type { Counter, RequestContext } from '../../requests/request-context.js';
import { endpointOf, keepUrl, routeOf } from '../../requests/route.js';
import { now } from '../../support/builtins.js';
import { currentOptions } from '../../support/options.js';
import { blindSpots } from '../blind-spots.js';
import { heldBy } from '../pools/request-connections.js';
import { glimpses, RESERVE, stackTakers, trips } from './allowances.js';
import type { CountedQuery, QueryCounter } from './counted-query.js';
import { EndpointMemory, type KnownStatement, type Step } from './endpoint-memory.js';
import { LateTrace, type Outcome, type TrippedRequest, type TripReason } from './late-trace.js';
import { LOOP_RUNS, MIN_BYTES, MIN_MS, MIN_ROWS, MIN_RUNS } from './limits.js';
import { type Peak, RENEW_MS } from './peak.js';
import { MAX_LOGGED, type PlainRun, QueryLog } from './query-log.js';
import { areSameValues } from './value-copies.js';

/** An app that takes a connection for each query would pay for a stack each time. */
const CHECKOUTS_WITH_STACKS = 2;

/** A step that has had no line this often is behind a library that hides it. */
const MAX_MISSES = 10;

/** When each fault of a connection last tripped. */
const connectionTrips = new BoundedCache<string, number>(2000);

export class RequestCount implements Counter, QueryCounter, TrippedRequest {
  takesStacks = false;
  hasParts = false;
  hasUnseenCalls = false;
  private readonly memory: EndpointMemory | undefined;
  private readonly log = new QueryLog();
  private late: LateTrace | undefined;
  private latest: KnownStatement | undefined;
  /** The GraphQL field or the call that sent the latest query. */
  private part = '';
  /** How many calls the app has made to an ORM or a query builder since the latest query. */
  private calls = 0;
  private checkouts = 0;

  /** `active` is the span that was active at its first query. An app's own SDK may have given the request none. */
  constructor(
    readonly request: RequestContext,
    private readonly active: Span | undefined,
  ) {
    if (currentOptions().budget === undefined) return;
    const key = request.expected?.key ?? request.opening?.name;
    if (key === undefined) return;
    this.memory = EndpointMemory.of(key);
    this.latest = this.memory.start;
    this.part = request.opening?.name ?? '';
    if (this.memory.isDue(request.startMs)) this.takeStacks(RESERVE);
  }

  get span(): Span {
    this.request.traceContext();
    return this.request.span ?? (this.active as Span);
  }

  get canTrip(): boolean {
    return this.memory !== undefined;
  }

  get isInCall(): boolean {
    return this.calls > 0 && !this.takesStacks;
  }

  get hasTripped(): boolean {
    return this.late !== undefined;
  }

  /**
   * Counts a call of a library, and says whether it is to take a glimpse. The app's frames will be gone when its query
   * turns out to be new, slow or large, and the calls of a `Promise.all` are all made before the first of their queries.
   */
  noteCall(label: () => string | null): boolean {
    const { latest } = this;
    this.calls++;
    if (!latest) return false;
    if (this.calls === 1) {
      const name = label();
      if (!latest.nextCalls.has(name) && this.takeStacks()) latest.noteCall(name);
    } else if (this.takesStacks || (this.isNewOrStale(latest.calls, this.calls) && this.takeStacks()))
      latest.calls.raise(this.calls);
    // After a call that went unseen, the next is likely the library's own, whose frames would show nothing.
    if (this.takesStacks || ((this.calls === 1 || !this.hasUnseenCalls) && glimpses.take())) return true;
    this.hasUnseenCalls = true;
    return false;
  }

  wantsCheckoutStack(): boolean {
    return this.takesStacks || (this.canTrip && ++this.checkouts <= CHECKOUTS_WITH_STACKS);
  }

  noteQuery(query: CountedQuery): Step | undefined {
    const { memory, latest } = this;
    this.calls = 0;
    if (!memory || !latest) return undefined;
    const { sql, system } = query.asked;
    const part = typeof query.scope === 'object' ? query.scope.name : (query.request.opening?.name ?? '');
    const before = part === this.part ? latest : memory.startOf(part);
    this.part = part;
    const step = memory.stepTo(before, sql, system.dialect, part);
    const { known, statement } = step;
    const tookStacks = this.takesStacks;
    this.latest = known;
    if (!step.located) this.askForPlace(step);
    const runs = this.log.count(known);
    if (runs < 2 || query.isIgnored || statement.kind === 'transaction') return step;
    if (runs >= MIN_RUNS) {
      // The log holds no longer loop, so that one could not be recorded with its true count.
      if (runs <= MAX_LOGGED / 2 || this.late) this.check('repeat', known.runs, runs);
      // A few runs that are known to be innocent must not hide as many with the same values.
      if (!this.late && !known.runs.hasReached(LOOP_RUNS)) this.checkDuplicates(query, known);
    } else if (this.takesStacks || (this.isNewOrStale(known.runs, runs) && this.takeStacks())) known.runs.raise(runs);
    if (this.takesStacks && !tookStacks) this.expectLoop(known);
    return step;
  }

  private checkDuplicates({ asked, params }: CountedQuery, known: KnownStatement): void {
    this.log.expand();
    const isSame = (other: CountedQuery): boolean =>
      other.asked.sql === asked.sql && areSameValues(other.params, params);
    const same = 1 + this.log.queries.filter(isSame).length;
    if (same >= MIN_RUNS) this.check('repeat', known.sameRuns, same);
  }

  private askForPlace(step: Step): void {
    const isFirst = step.misses++ === 0;
    // The stack of a library's call can no longer be taken here, so the next requests take it from their start.
    if (this.hasUnseenCalls && step.misses <= MAX_MISSES) this.memory?.askForStacks();
    if (!this.hasUnseenCalls || step.misses <= MAX_MISSES) this.takeStacks(isFirst ? 0 : RESERVE);
  }

  /** Notes that the request has reached a repeated statement's line, so that its next stack is deep enough to show a loop. */
  private expectLoop(known: KnownStatement): void {
    this.log.expand();
    const site = this.log.queries.findLast(({ step }) => step?.known === known)?.place()?.site;
    // A glimpse has told the sampler of its line already, as it was read.
    if (site && !site.isGlimpse) samplerOf(this.request, site.stack);
  }

  /**
   * Counts a synchronous query if nothing about it is new, and gives its step. The driver must then call `noteRun`, or
   * end a `CountedQuery` of that step. Such a query takes a few microseconds, so that even a `CountedQuery` would double its cost.
   */
  countIfKnown(sql: string): Step | undefined {
    const step = this.latest?.latest;
    if (step?.sql !== sql || !step.located || this.takesStacks || this.hasParts) return undefined;
    const { known } = step;
    const runs = this.log.runsOf(known) + 1;
    if (runs > 1 && runs <= MAX_LOGGED / 2 && this.isNewOrStale(known.runs, runs)) return undefined;
    if (runs >= MIN_RUNS && !known.runs.hasReached(LOOP_RUNS)) return undefined;
    this.log.count(known);
    this.latest = known;
    return step;
  }

  noteRun(run: PlainRun): void {
    this.log.noteEnd();
    this.log.addRun(run);
  }

  noteQueryEnd(query: CountedQuery, { known }: Step, durationMs: number): void {
    const { rows, bytes } = query.response;
    let isSuspect = false;
    if (!query.isIgnored && !query.streamed) {
      if (durationMs >= MIN_MS) {
        const { executeMs, transferMs } = query.clock.read(query.error !== undefined, bytes ?? 0);
        const ms = executeMs + transferMs;
        if (ms >= MIN_MS) isSuspect = this.check('slow', known.ms, ms);
      }
      if (rows !== null && rows >= MIN_ROWS) isSuspect = this.check('large', known.rows, rows) || isSuspect;
      if (bytes !== null && bytes >= MIN_BYTES) isSuspect = this.check('large', known.bytes, bytes) || isSuspect;
    }
    this.log.noteEnd();
    if (isSuspect) query.locateNow();
    if (this.late) this.late.noteQueryEnd(query, isSuspect);
    else this.log.add(query);
  }

  tripOnConnection(cause: string): Context | undefined {
    if (!this.canTrip) return undefined;
    const lastMs = connectionTrips.get(cause);
    const isDue = lastMs === undefined || now() - lastMs > RENEW_MS;
    if (!this.late && !(isDue && this.trip('connection', lastMs === undefined))) return undefined;
    connectionTrips.set(cause, now());
    return this.late?.contextOf(this.request);
  }

  noteEnd(request: RequestContext): void {
    const { expected, exchange } = request;
    if (this.takesStacks && expected && exchange) learnEndpoint(expected, exchange.request, exchange.url);
    if (this.late) this.late.noteEnd(request);
    // Sockets and timers keep the request for long. Only a connection or a query that is still open can use its log.
    else if (request === this.request && !this.log.isBusy && !heldBy(request)) this.log.clear();
  }

  outcome(): Outcome {
    const { exchange, expected, statusCode } = this.request;
    if (!exchange) return { name: expected?.name, route: expected?.route, statusCode };
    keepUrl(exchange.request, exchange.url);
    return { name: endpointOf(exchange.request), route: routeOf(exchange.request), statusCode };
  }

  /** Trips if the value is new or due again, and says whether the value is being recorded. */
  private check(reason: TripReason, peak: Peak, value: number): boolean {
    if (!this.late && !(this.isNewOrStale(peak, value) && this.trip(reason, peak.isNews(value)))) return false;
    peak.raise(value);
    return true;
  }

  private isNewOrStale(peak: Peak, value: number): boolean {
    return peak.isNews(value) || peak.isStale(this.request.startMs);
  }

  private trip(reason: TripReason, isNews: boolean): boolean {
    if (!trips.take(isNews ? 0 : RESERVE)) {
      if (isNews) blindSpots.noteQuery('too-many-trips', '');
      return false;
    }
    this.takesStacks = true;
    this.late = new LateTrace(this, this.log, reason);
    this.late.begin();
    return true;
  }

  private takeStacks(reserve = 0): boolean {
    this.takesStacks ||= stackTakers.take(reserve);
    return this.takesStacks;
  }
}
