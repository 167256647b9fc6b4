import { AsyncLocalStorage } from 'node:async_hooks';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Attributes, type Context, type Span, type SpanOptions, SpanStatusCode, trace } from '@opentelemetry/api';
import { getRPCMetadata } from '@opentelemetry/core';
import { BoundedCache } from '#core/support/bounded-cache.js';
import { now } from '../support/builtins.js';
import { ownContext } from '../support/own-context.js';
import { reportFault } from '../support/warn.js';

/**
 * - `http`: a request to a server.
 * - `job`: a job of a queue, or a run of a schedule.
 * - `call`: a GraphQL operation or a tRPC call, of which one HTTP request can carry several.
 * - `test`: one run of a test's function.
 * - `tick`: one run of a timer's callback.
 * - `trace`: any other trace that the app has started.
 * - `script`: all work outside of these.
 */
export type RequestKind = 'http' | 'job' | 'call' | 'test' | 'tick' | 'trace' | 'script';

/**
 * The two halves of an HTTP request. It is a class because V8 learns to put a literal like it straight into the old
 * generation, where it keeps both halves alive until the next full collection.
 */
export class Exchange {
  /** The URL as it arrived. Routers rewrite the request's own. */
  readonly url: string | undefined;

  constructor(
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
  ) {
    this.url = request.url;
  }
}

/** What is known of the paths that differ only in their ids. */
export interface ExpectedEndpoint {
  /** A key that the requests of one endpoint share, such as `GET /users/:/items`. It never leaves the process. */
  key: string;
  /** The endpoint's name, once such a request has ended. */
  name: string | undefined;
  /** The route stays undefined where no framework tells one. */
  route: string | undefined;
}

/** What `record/counts` keeps of a request that is not sampled. */
export interface Counter {
  /** False without a budget. */
  readonly canTrip: boolean;
  readonly hasTripped: boolean;
  /** Whether a call of a library has yet to send its query, and so is what asks for a connection now. */
  readonly isInCall: boolean;
  /** Counts a connection that the app takes itself, and says whether to take its stack. */
  wantsCheckoutStack(): boolean;
  /** Trips for the span of a connection, and gives its parent. It gives nothing if the cause is known. */
  tripOnConnection(cause: string): Context | undefined;
  /** Called as the request, or one of its parts, ends. */
  noteEnd(request: RequestContext): void;
}

const storage = new AsyncLocalStorage<RequestContext>();

/** One piece of work whose queries are judged together. Whatever is remembered about it is kept in a `PerRequest`. */
export class RequestContext {
  /**
   * This is set for an HTTP request until it ends. Timers and sockets keep its context for longer, and must not keep
   * these.
   */
  exchange: Exchange | undefined;
  /** The HTTP server's span that was active when this context was opened. */
  serverSpan: Span | undefined;
  /** The HTTP request around this one, or this one, if it was not sampled and has entered no context of its own. */
  readonly unsampled: RequestContext | undefined;
  /** This is set for an HTTP request under a sampler. */
  expected: ExpectedEndpoint | undefined;
  /** The status of an HTTP request that has ended. */
  statusCode: number | undefined;
  /** In a test process, the attributes that name the test or the test file that caused the request. */
  test: Attributes | undefined;
  /** The name and the options that the span of a job or a call was started with. */
  opening: { readonly name: string; readonly options: SpanOptions } | undefined;
  /** This is a field and not a `PerRequest`, because each query of a request that is only counted reads it. */
  counter: Counter | undefined;
  readonly startMs = now();
  endMs: number | undefined;
  private failed = false;

  /** `parent` is the request that this one is a part of. */
  constructor(
    readonly kind: RequestKind,
    public span: Span | undefined,
    readonly parent?: RequestContext,
    isUnsampled = false,
  ) {
    this.unsampled = isUnsampled ? this : kind === 'http' ? undefined : storage.getStore()?.unsampled;
    this.serverSpan = kind === 'script' || isUnsampled ? undefined : getRPCMetadata(ownContext())?.span;
    if (kind === 'http' && span) byServerSpan.set(span, this);
  }

  /** True if the active context is surely this request's own, so that it need not be looked at. */
  isActive(): boolean {
    return false;
  }

  /** Only an unsampled request has this. Its span is made when this is first called. */
  traceContext(): Context | undefined {
    return undefined;
  }

  protected setServerSpan(span: Span): void {
    this.span = this.serverSpan = span;
    byServerSpan.set(span, this);
  }

  /** Makes this the current request for `work` and for all that it causes. */
  run<Result>(work: () => Result): Result {
    return storage.run(this, work);
  }

  /** Makes this the current request for the rest of the running code, and adds no frame to its stack. */
  enter(): void {
    storage.enterWith(this);
  }

  end(): void {
    this.endMs ??= now();
    this.statusCode ??= this.exchange?.response.statusCode;
    const { counter } = this.outermost();
    try {
      counter?.noteEnd(this);
    } catch (fault) {
      reportFault(fault);
    }
    this.exchange = undefined;
  }

  fail(): void {
    this.failed = true;
    this.span?.setStatus({ code: SpanStatusCode.ERROR });
  }

  hasEnded(): boolean {
    return this.endMs !== undefined;
  }

  hasFailed(): boolean {
    const status = this.span && (Reflect.get(this.span, 'status') as { code?: number } | undefined);
    return this.failed || status?.code === SpanStatusCode.ERROR || this.parent?.hasFailed() === true;
  }

  /** This request, or else the nearest around it, that has not ended. A script, a test and a tick do not count. */
  underWay(): RequestContext | undefined {
    if (this.kind === 'script' || this.kind === 'test' || this.kind === 'tick') return undefined;
    return this.hasEnded() ? this.parent?.underWay() : this;
  }

  /** The request that all others around this one are a part of. A loop may run across its parts. */
  outermost(): RequestContext {
    return this.parent?.outermost() ?? this;
  }

  /** The request to which work in this context belongs while `active` is the active span. Only a tick may pass it on. */
  owner(_active: Span | undefined): RequestContext | undefined {
    return this;
  }
}

/** A request that querytap did not open, and knows only by a span. */
class TracedRequest extends RequestContext {
  /**
   * The span that was last active in this trace. Its root is out of reach, so the trace counts as open while this span
   * is.
   */
  latest = this.span;

  override hasEnded(): boolean {
    return !this.latest?.isRecording();
  }
}

const MAX_TRACES = 1000;
const byServerSpan = new WeakMap<Span, RequestContext>();
const byTrace = new BoundedCache<string, TracedRequest>(MAX_TRACES);

/** All work outside any other request shares this context, for the life of the process. */
export const SCRIPT = new RequestContext('script', undefined);

/** The request that the running code works for. It may have ended, as when work goes on after the response. */
export function currentRequest(): RequestContext {
  const stored = storage.getStore();
  if (stored?.isActive()) return stored;
  const active = ownContext();
  const span = trace.getSpan(active);
  const serverSpan = getRPCMetadata(active)?.span;
  const owner = stored?.owner(span);
  // A server or a worker keeps the context of the test that started it, and goes on to work for others.
  const opened = owner?.kind === 'test' && owner.hasEnded() ? undefined : owner;
  // The events of a request's body come from its socket. They have the request's span, and the server's async context.
  const isElsewhere = serverSpan && opened?.serverSpan !== serverSpan && !isUntracedHttp(opened);
  if (isElsewhere) return byServerSpan.get(serverSpan) ?? new TracedRequest('http', serverSpan);
  return opened ?? (span ? requestOfTrace(span) : SCRIPT);
}

/** The context that was opened last around the running code, without regard to spans. */
export function openedContext(): RequestContext | undefined {
  return storage.getStore();
}

/**
 * Whether this is an open HTTP request with no span yet. An app's own HTTP instrumentation may start its span after
 * querytap has opened the request.
 */
function isUntracedHttp(request: RequestContext | undefined): boolean {
  return request?.kind === 'http' && !request.span && !request.unsampled && !request.hasEnded();
}

function requestOfTrace(span: Span): RequestContext {
  const { traceId } = span.spanContext();
  let request = byTrace.get(traceId);
  if (!request) {
    request = new TracedRequest('trace', span);
    byTrace.set(traceId, request);
  }
  if (request.hasEnded()) request.latest = span;
  return request;
}
