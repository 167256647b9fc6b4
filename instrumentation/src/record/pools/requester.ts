import { type Attributes, ROOT_CONTEXT, type SpanContext, trace } from '@opentelemetry/api';
import { isTracingSuppressed } from '@opentelemetry/core';
import { ATTR } from '#core/model/attributes.js';
import { MIN_RECORDED_MS } from '#core/model/pool.js';
import type { Orm } from '../../origin/orm-call.js';
import { type QuerySite, realSite } from '../../origin/query-site.js';
import { currentRequest, type RequestContext } from '../../requests/request-context.js';
import { now } from '../../support/builtins.js';
import { ownContext } from '../../support/own-context.js';
import { epochAt, toHrTime } from '../clock.js';
import { isIgnored } from '../ignored.js';
import { currentScriptTrace } from '../script-trace.js';
import { currentTracing, isSampled } from '../tracing.js';

/** A span that tells of a connection or a pool. Times are on the clock of `now()`. */
export interface PoolSpan {
  readonly name: string;
  readonly startMs: number;
  readonly endMs: number;
  readonly attributes: Attributes;
}

/** Each of these trips by itself, even at a line that has tripped for keeping its connection long. */
const FAULTS = [ATTR.unreleased, ATTR.leftOpen, ATTR.refused, ATTR.holders];

/** The code that is running when this is made. A span about it may be written much later, from another context. */
export class Requester {
  readonly request: RequestContext;
  /** A script's work has no parent until its first query has been given one. */
  parent: SpanContext | undefined;
  site: QuerySite | undefined;
  orm: Orm | null = null;
  private readonly isSuppressed: boolean = false;

  /** The arguments are given for a counted query whose code is no longer running. */
  constructor(
    counted?: RequestContext,
    readonly ignored = isIgnored(),
  ) {
    const request = counted ?? currentRequest();
    this.request = request.outermost();
    if (counted || request.isActive()) return;
    const active = ownContext();
    const span = request.kind === 'test' ? request.span : request.kind === 'tick' ? undefined : trace.getSpan(active);
    this.parent = span?.spanContext();
    this.isSuppressed = isTracingSuppressed(active);
  }

  /** The site, once its source map has been read. */
  readSite(): QuerySite | undefined {
    return this.site && realSite(this.site);
  }

  /** The attributes that name its line, or another line of the same code. */
  origin(other?: QuerySite): Attributes {
    const site = other ? realSite(other) : this.readSite();
    const origin = site?.stack.origin;
    return {
      [ATTR.file]: origin?.file,
      [ATTR.line]: origin?.line ?? undefined,
      [ATTR.function]: origin?.function ?? undefined,
      [ATTR.stack]: site?.stack.text || undefined,
      [ATTR.framework]: site?.framework,
      [ATTR.orm]: this.orm?.name,
      [ATTR.ormCall]: this.orm?.call ?? undefined,
      [ATTR.ignored]: this.ignored || undefined,
    };
  }

  /** Writes the span into this code's trace. It is internal and has no `db.system.name`, so nobody takes it for a query. */
  write({ name, startMs, endMs, attributes }: PoolSpan): void {
    const tracing = currentTracing();
    if (!tracing || this.isSuppressed) return;
    const epoch = epochAt(now());
    const [startTime, endTime] = [toHrTime(epoch, startMs), toHrTime(epoch, endMs)];
    const { counter } = this.request;
    if (counter && !isSampled(this.parent)) {
      // A wait that is twice as long as the known one is a new cause. It may be the first to reach a rule's threshold.
      const size = Math.floor(Math.log2(Math.max((endMs - startMs) / MIN_RECORDED_MS, 1)));
      const cause = [
        name,
        attributes[ATTR.file],
        attributes[ATTR.line],
        size,
        ...FAULTS.filter((key) => attributes[key]),
      ];
      const parent = counter.tripOnConnection(cause.join());
      if (parent) tracing.tracer().startSpan(name, { startTime, attributes }, parent).end(endTime);
      return;
    }
    if (this.site) this.parent ??= currentScriptTrace()?.rootOfItsOwn(startTime, endTime);
    if (!this.parent) return;
    const parent = trace.setSpanContext(ROOT_CONTEXT, this.parent);
    tracing.tracer().startSpan(name, { startTime, attributes }, parent).end(endTime);
  }
}
