// Writes the trace of a request that has tripped: the spans that it would have had if it had been sampled.
import {
  type Context,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  type SpanOptions,
  SpanStatusCode,
  TraceFlags,
  trace,
} from '@opentelemetry/api';
import { ATTR } from '#core/model/attributes.js';
import { formatPlace } from '#core/model/origin.js';
import { Located } from '../../origin/locate.js';
import { unknownSite, withoutDeepStack } from '../../origin/query-site.js';
import { runInScope } from '../../origin/resolver-scope.js';
import type { RequestContext } from '../../requests/request-context.js';
import { after, now, outsideRequests } from '../../support/builtins.js';
import { OWN_CONTEXT } from '../../support/own-context.js';
import { guarded, warnOnce } from '../../support/warn.js';
import { epochAt, toHrTime } from '../clock.js';
import { FullRecording } from '../full-recording.js';
import { beforeRelease } from '../held-spans.js';
import { runIgnored } from '../ignored.js';
import { currentTracing } from '../tracing.js';
import type { CountedQuery } from './counted-query.js';
import type { KnownStatement } from './endpoint-memory.js';
import type { QueryLog } from './query-log.js';

/** The name and the status of an HTTP request, which may have ended. */
export interface Outcome {
  readonly name: string | undefined;
  readonly route: string | undefined;
  readonly statusCode: number | undefined;
}

export interface TrippedRequest {
  readonly request: RequestContext;
  /** The span that it has had so far, which records nothing. */
  readonly span: Span;
  outcome(): Outcome;
}

/** The value of `querytap.tripped`. */
export type TripReason = 'repeat' | 'slow' | 'large' | 'connection';

/** Queries that go on after their request wait this long for a later run of their statement. */
const AFTER_END_MS = 1000;

/** The traces that have spans left to write. */
const unfinished = new Set<LateTrace>();
beforeRelease.add(() => {
  for (const late of unfinished) guarded(() => late.finish());
});

export class LateTrace {
  private readonly spans = new Map<RequestContext, { span: Span; context: Context; isOpen: boolean }>();
  /** For each statement, the place of the first run that has had a stack of its own since the trip. */
  private readonly stacked = new Map<KnownStatement | undefined, Located>();
  private isFinishing = false;

  constructor(
    private readonly count: TrippedRequest,
    private readonly log: QueryLog,
    private readonly reason: TripReason,
  ) {}

  /** Writes the queries that have run once so far. One of them may have fed the loop that is under way. */
  begin(): void {
    const { log, count } = this;
    unfinished.add(this);
    log.expand();
    if (this.reason === 'repeat')
      for (const query of log.take((each) => !log.isRepeated(each))) this.write(query, query.place());
    if (count.request.hasEnded()) this.finishSoon();
  }

  /**
   * Writes a query, after the earlier runs of its statement. Those have waited, since a loop that was over before the
   * request tripped has no stack that shows it. `isSuspect` says that the query is slow or large.
   */
  noteQueryEnd(query: CountedQuery, isSuspect: boolean): void {
    const { log } = this;
    const known = query.step?.known;
    if (query.hasOwnStack && query.located && !log.isPartial(query) && !this.stacked.has(known)) {
      this.stacked.set(known, query.located.at(withoutDeepStack(query.located.site)));
      for (const run of log.take(({ step }) => step?.known === known)) this.write(run, this.placeOf(run));
    }
    // A query that is slow or large is worth a finding even without a line.
    if (isSuspect || this.stacked.has(known)) this.write(query, this.placeOf(query) ?? this.nowhere(), isSuspect);
    else log.add(query);
    if (this.count.request.hasEnded()) this.finishSoon();
  }

  noteEnd(request: RequestContext): void {
    if (request === this.count.request) this.finish();
    else this.end(request);
  }

  /** The context that holds the span of the request, or of one of its calls. */
  contextOf(request: RequestContext): Context {
    let late = this.spans.get(request);
    if (!late) {
      const span = this.startSpan(request);
      const context = trace.setSpan(ROOT_CONTEXT, span);
      late = { span, context: context.setValue(OWN_CONTEXT, context), isOpen: true };
      this.spans.set(request, late);
      if (request.hasEnded()) this.end(request);
    }
    return late.context;
  }

  /** Writes all that is left. The runs of a loop that no stack has shown since the trip are left without a line. */
  finish(): void {
    const { log, count } = this;
    unfinished.delete(this);
    this.contextOf(count.request);
    for (const query of log.take(() => true)) this.write(query, log.isLong(query) ? undefined : query.place());
    for (const request of this.spans.keys()) this.end(request);
  }

  /** A run whose library call went unseen is taken to come from the same line as the next. */
  private placeOf(query: CountedQuery): Located | undefined {
    return query.place() ?? this.stacked.get(query.step?.known);
  }

  private nowhere(): Located {
    return new Located(unknownSite(this.count.request, false));
  }

  private finishSoon(): void {
    if (this.isFinishing) return;
    this.isFinishing = true;
    unfinished.add(this);
    after(AFTER_END_MS, () => {
      this.isFinishing = false;
      guarded(() => this.finish());
    });
  }

  /** `isSuspect` says that the query alone may become a finding. */
  private write(query: CountedQuery, place: Located | undefined, isSuspect = false): void {
    const { asked, params, clock, response, isIgnored, scope } = query;
    const attributes = { ...query.attributes, ...(!place && { [ATTR.counted]: true }) };
    if (isSuspect && query.isPlaceInferred && place?.origin)
      Object.assign(attributes, { [ATTR.notice]: 'inferred-line', [ATTR.noticeSubject]: formatPlace(place.origin) });
    const past = { clock, response, attributes, parent: this.contextOf(query.request) };
    const record = (): void => {
      const recording = new FullRecording({ ...asked, params }, [], past);
      if (recording.detailed) recording.describe(place ?? this.nowhere());
      recording.end(query.error);
    };
    // The running code has the context of a socket, or of another query.
    outsideRequests(() => runInScope(scope, isIgnored ? () => runIgnored(record) : record));
  }

  /**
   * Starts the span of a request under a parent that is sampled, which a sampler of the usual kind follows. The span
   * then takes the ids that the app has passed on and logged, and the outermost one loses that parent again.
   */
  private startSpan(request: RequestContext): Span {
    const unsampled = request.parent ? (request.span ?? this.count.span) : this.count.span;
    const { traceId, spanId } = unsampled.spanContext();
    const standIn = trace.setSpanContext(ROOT_CONTEXT, { traceId, spanId, traceFlags: TraceFlags.SAMPLED });
    const parent = request.parent ? this.contextOf(request.parent) : standIn.setValue(OWN_CONTEXT, standIn);
    const { name = 'HTTP', options = { kind: SpanKind.SERVER } }: { name?: string; options?: SpanOptions } =
      request.opening ?? {};
    const attributes = { ...options.attributes, [ATTR.tripped]: this.reason };
    const startTime = toHrTime(epochAt(now()), request.startMs);
    const tracer = currentTracing()?.tracer();
    const span = tracer?.startSpan(name, { ...options, root: false, attributes, startTime }, parent) ?? unsampled;
    if (!span.isRecording()) {
      warnOnce('tripped', "the app's sampler drops the requests that trip. Wrap it in a ParentBasedSampler.");
      return span;
    }
    span.spanContext().spanId = spanId;
    if (!request.parent) Object.assign(span, { parentSpanContext: undefined, parentSpanId: undefined });
    return span;
  }

  private end(request: RequestContext): void {
    const late = this.spans.get(request);
    if (!late?.isOpen) return;
    late.isOpen = false;
    const { span } = late;
    let hasFailed = request.hasFailed();
    if (request.kind === 'http') {
      const { name = 'HTTP', route, statusCode } = this.count.outcome();
      const [method] = name.split(' ');
      span.updateName(name);
      span.setAttributes({
        'http.request.method': method,
        'http.route': route,
        'http.response.status_code': statusCode,
      });
      hasFailed ||= (statusCode ?? 0) >= 500;
    }
    if (hasFailed) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end(toHrTime(epochAt(now()), request.endMs ?? now()));
  }
}
