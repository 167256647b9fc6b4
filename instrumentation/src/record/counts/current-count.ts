import { trace } from '@opentelemetry/api';
import { isTracingSuppressed } from '@opentelemetry/core';
import { analyzeWithTemplates } from '#core/sql/templates.js';
import { currentRequest, openedContext } from '../../requests/request-context.js';
import { noteQueryInTick } from '../../requests/ticks.js';
import { ownContext } from '../../support/own-context.js';
import { currentObservers } from '../observers.js';
import { counting } from '../pools/connections.js';
import { outlineOf } from '../query-outline.js';
import type { QueryToRecord } from '../recording.js';
import { currentTracing, isSampled } from '../tracing.js';
import { RequestCount } from './request-count.js';

/** The count of the running code's request, if that is only counted. A driver passes the query that is being asked for. */
export function currentCount(query?: QueryToRecord): RequestCount | undefined {
  const opened = openedContext();
  if (opened?.isActive()) {
    if (currentObservers().length > 0) return undefined;
    opened.counter ??= new RequestCount(opened, undefined);
    return opened.counter as RequestCount;
  }
  const active = ownContext();
  const span = trace.getSpan(active);
  if (!span || isSampled(span.spanContext()) || span.isRecording()) return undefined;
  if (currentObservers().length > 0 || !currentTracing() || isTracingSuppressed(active)) return undefined;
  // A timer that polls becomes a request of its own, which must be known first.
  if (query) noteTimersQuery(query);
  const current = currentRequest();
  const request = current.outermost();
  const { kind } = request;
  if (kind !== 'http' && kind !== 'job' && kind !== 'call') return undefined;
  request.counter ??= new RequestCount(request, span);
  const count = request.counter as RequestCount;
  if (current !== request) count.hasParts = true;
  return count;
}

counting.current = currentCount;

function noteTimersQuery(query: QueryToRecord): void {
  noteQueryInTick(() => outlineOf(query, { statement: analyzeWithTemplates(query.sql, query.system.dialect) }, false));
}
