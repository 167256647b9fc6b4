import {
  type Attributes,
  type Context,
  type HrTime,
  type Span,
  type SpanContext,
  SpanKind,
  TraceFlags,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { isTracingSuppressed } from '@opentelemetry/core';
import { currentTick, noteQueryInTick } from '../requests/ticks.js';
import { ownContext } from '../support/own-context.js';
import type { QueryOutline } from './burst.js';
import { currentScriptTrace } from './script-trace.js';
import { testParent } from './test-span.js';

/** Where spans come from. Without one, queries are recorded for observers alone. */
export interface Tracing {
  tracer(): Tracer;
  requiresParent(): boolean;
}

const spanSource: { tracing?: Tracing | undefined } = {};

export function currentTracing(): Tracing | undefined {
  return spanSource.tracing;
}

export function setTracing(tracing: Tracing | undefined): void {
  spanSource.tracing = tracing;
}

export function isSampled(span: SpanContext | undefined): boolean {
  return span !== undefined && (span.traceFlags & TraceFlags.SAMPLED) !== 0;
}

/** Whether the span of a query that is asked for now may be sampled. */
export function maySample(): boolean {
  const { tracing } = spanSource;
  if (!tracing) return false;
  const parent = testParent() ?? trace.getSpan(ownContext());
  const tick = currentTick();
  if (parent && !tick) return isSampled(parent.spanContext());
  return !tracing.requiresParent() && (currentScriptTrace()?.maySample(tick) ?? true);
}

/**
 * Returns nothing when the query is to have no span. `outline` helps to find its parent. A query that has already run
 * is given the context of its parent instead.
 */
export function startQuerySpan(
  name: string,
  attributes: Attributes,
  startTime: HrTime,
  outline: (() => QueryOutline) | Context,
): Span | undefined {
  const { tracing } = spanSource;
  if (!tracing) return undefined;
  const tracer = tracing.tracer();
  const options = { kind: SpanKind.CLIENT, attributes, startTime };
  if (typeof outline !== 'function') return tracer.startSpan(name, options, outline);
  noteQueryInTick(outline);
  const test = testParent();
  const active = test ? trace.setSpan(ownContext(), test) : ownContext();
  const parent = trace.getSpan(active);
  const tick = currentTick();
  if (parent && !tick) return tracer.startSpan(name, options, active);
  if (tracing.requiresParent() || isTracingSuppressed(active)) return undefined;
  const script = currentScriptTrace();
  if (!script) return tracer.startSpan(name, options, active);
  return script.adopt({ ...outline(), active, tick, startTime }, (root) => tracer.startSpan(name, options, root));
}
