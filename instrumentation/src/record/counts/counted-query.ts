import type { Attributes, AttributeValue, Span } from '@opentelemetry/api';
import type { Statement } from '#core/sql/statement.js';
import { analyzeWithTemplates } from '#core/sql/templates.js';
import { Located, locate } from '../../origin/locate.js';
import { OrmCall } from '../../origin/orm-call.js';
import { realSite } from '../../origin/query-site.js';
import { currentScope, type ResolverScope } from '../../origin/resolver-scope.js';
import { attempt, NOT_YET } from '../../origin/source/background.js';
import { currentRequest, type RequestContext } from '../../requests/request-context.js';
import { now } from '../../support/builtins.js';
import { reportFault } from '../../support/warn.js';
import { defer } from '../backlog.js';
import { isIgnored } from '../ignored.js';
import { dataOf } from '../inert-values.js';
import { BriefUse } from '../pools/brief-use.js';
import { ConnectionUse } from '../pools/connection-use.js';
import { QueryClock } from '../query-clock.js';
import { type QueryToRecord, Recording, waitsForServer } from '../recording.js';
import { ResponseMeter } from '../response-meter.js';
import type { Step } from './endpoint-memory.js';
import { looksLarge } from './result-size.js';
import { copyOfValues } from './value-copies.js';

/** The count of a query's request, as the query needs it. */
export interface QueryCounter {
  readonly request: RequestContext;
  /** The request's own span, which records nothing. */
  readonly span: Span;
  readonly canTrip: boolean;
  /** Whether its queries take their stacks. That begins when the request does something new, and before it trips. */
  readonly takesStacks: boolean;
  /** Whether the request carries calls, each of which is a request of its own. */
  readonly hasParts: boolean;
  /** Whether a call of a library has gone without any stack. The driver's own then lacks the app's frames, or some. */
  readonly hasUnseenCalls: boolean;
  noteQuery(query: CountedQuery): Step | undefined;
  noteQueryEnd(query: CountedQuery, step: Step, durationMs: number): void;
}

/** A query of a request that is not sampled. It keeps what is needed to record it later, in case the request trips. */
export class CountedQuery extends Recording {
  refusal: undefined;
  readonly detailed: boolean;
  readonly response = new ResponseMeter();
  returned: unknown;
  readonly clock: QueryClock;
  /** The step is undefined in a request that cannot trip. */
  readonly step: Step | undefined;
  /** The request, or the call within it, that sent the query. */
  readonly request: RequestContext;
  readonly isIgnored: boolean;
  /** The values as they were. The app may fill the same array again. */
  readonly params: readonly unknown[];
  /** The place that its own stack has shown, or the glimpse of its library call. */
  located: Located | undefined;
  readonly scope: ResolverScope;
  /** True once `place` has had to go by its step. */
  isPlaceInferred = false;
  error: unknown;
  private noted: Attributes | undefined;
  private hasEnded = false;
  protected readonly use: ConnectionUse | undefined;
  private readonly brief: BriefUse | undefined;

  /** `past` is given for a synchronous query that has run, and that `countIfKnown` has counted. */
  constructor(
    readonly asked: QueryToRecord,
    private readonly count: QueryCounter,
    past?: { readonly step: Step; readonly startMs: number },
  ) {
    super();
    const { waitedMs = 0 } = asked;
    const nowMs = past?.startMs ?? now();
    this.clock = new QueryClock(nowMs - waitedMs);
    this.request = count.hasParts && !past ? currentRequest() : count.request;
    this.isIgnored = !past && isIgnored();
    this.params = count.canTrip ? copyOfValues(asked.params) : asked.params;
    this.scope = past ? undefined : currentScope();
    const call = past ? undefined : OrmCall.current();
    this.located = call && new Located(call.site, call);
    const step = past?.step ?? count.noteQuery(this);
    this.step = step;
    this.detailed = count.takesStacks && !past;
    if (past) return;
    if (step && waitsForServer(asked)) this.clock.watchEventLoop(nowMs);
    const source = asked.route ?? asked.sources.at(-1);
    this.brief = this.detailed ? undefined : BriefUse.of(source, this, count.canTrip);
    this.use = this.brief ? undefined : ConnectionUse.of(source, waitedMs);
    if (this.use && !this.detailed && (step || this.use.needsStatement))
      this.use.describe(step?.statement ?? this.statement, asked.server, this.located ?? step?.located, this);
  }

  /** What `record/pools` says of its connection. */
  get attributes(): Attributes | undefined {
    return this.brief?.attributes ?? this.noted;
  }

  /** The span of its request, which records nothing. instrumentation-pg's metrics and comments need one. */
  get span(): Span {
    return this.count.span;
  }

  get metered(): boolean {
    return this.step !== undefined;
  }

  get awaitsValues(): boolean {
    return false;
  }

  get statement(): Statement {
    return analyzeWithTemplates(this.asked.sql, this.asked.system.dialect);
  }

  setAttribute(key: string, value: AttributeValue): void {
    this.noted ??= {};
    this.noted[key] = value;
  }

  describe(asker: Located): void {
    this.located = asker;
    if (this.step) this.use?.describe(this.step.statement, this.asked.server, asker, this);
  }

  serialized(): void {}

  override connected(): void {
    super.connected();
    this.brief?.connected(now());
  }

  override sent(atMs?: number): void {
    this.clock.sent(atMs);
    if (!this.brief?.isGranted) this.connected();
  }

  measures(rows: readonly unknown[]): boolean {
    if (this.detailed || (this.step && looksLarge(rows, dataOf))) return true;
    this.response.rows = rows.length;
    return false;
  }

  end(error?: unknown, beforeSpanEnds?: () => void): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.error = error ?? undefined;
    this.returned = undefined;
    try {
      const durationMs = this.clock.stop();
      this.use?.end(this.error);
      this.brief?.end(this.error, this.clock.startMs + durationMs);
      beforeSpanEnds?.();
      if (this.detailed) this.rememberPlace();
      if (this.step) this.count.noteQueryEnd(this, this.step, durationMs);
    } catch (fault) {
      reportFault(fault);
    }
  }

  /** Whether it has taken a whole stack, which would show a loop. */
  get hasOwnStack(): boolean {
    const { located } = this;
    if (!this.detailed || !located || located.site.isGlimpse) return false;
    const { inApp, reread } = located.site;
    // Stacks may have begun in the middle of an unseen call, at an inner one of the library's that has no frame of the app.
    return !this.count.hasUnseenCalls || (inApp && (located.call !== undefined || (!reread && !located.orm)));
  }

  /** Takes the stack of a synchronous query that has just turned out to be slow or large. Its callers are still there. */
  locateNow(): void {
    if (this.clock.ranMs !== undefined && !this.located) this.located = locate(this.locateNow);
  }

  /** Its place: by its own stack or glimpse, or else by what is known of its step. */
  place(): Located | undefined {
    const { located, step, count } = this;
    if (this.hasOwnStack || (!this.detailed && located?.site.inApp)) return located;
    const site = located?.site.reread ? attempt(located.site.reread) : located?.site;
    // A framework's frames may fill a glimpse.
    if (located?.site.isGlimpse && (site === NOT_YET || site?.inApp)) return located;
    const known = step?.placeIn(count.request, this.scope !== undefined);
    this.isPlaceInferred = known !== undefined;
    // Beneath a library, a driver's stack shows only the line that awaits, which may not be that of the call.
    return known ?? (site !== NOT_YET && site?.inApp ? located : undefined);
  }

  private rememberPlace(): void {
    const { located, step } = this;
    if (!located || !(this.hasOwnStack || located.site.isGlimpse)) return;
    const remember = (): void => {
      const site = realSite(located.site);
      // Behind a framework, the sampler of stacks may have left out the frames that show the origin.
      if (site.inApp || site.deepStack) step?.learn(site, located);
    };
    if (attempt(remember) === NOT_YET) defer(remember, 0);
  }
}
