import { trace } from '@opentelemetry/api';
import { getRPCMetadata } from '@opentelemetry/core';
import { BoundedCache } from '#core/bounded-cache.js';
import { ownContext } from '../own-context.js';

/** Stands for one request or job. What is remembered about it is dropped with it. */
export type RequestScope = object;

/** All queries that have no span above them share this scope, for the life of the process. */
export const NO_REQUEST: RequestScope = {};

const MAX_TRACES = 1000;
const traces = new BoundedCache<string, RequestScope>(MAX_TRACES);

/** An HTTP request's span, or else an object that stands for the trace. */
export function currentScope(): RequestScope {
  const active = ownContext();
  const served = getRPCMetadata(active)?.span;
  if (served) return served;
  const traceId = trace.getSpanContext(active)?.traceId;
  if (!traceId) return NO_REQUEST;
  let scope = traces.get(traceId);
  if (!scope) {
    scope = {};
    traces.set(traceId, scope);
  }
  return scope;
}

/** Keeps a value for each request, made when it is first asked for. */
export class PerRequest<Value> {
  private readonly values = new WeakMap<RequestScope, Value>();

  constructor(private readonly make: () => Value) {}

  of(scope: RequestScope): Value {
    let value = this.values.get(scope);
    if (value === undefined) {
      value = this.make();
      this.values.set(scope, value);
    }
    return value;
  }

  peek(scope: RequestScope): Value | undefined {
    return this.values.get(scope);
  }
}
