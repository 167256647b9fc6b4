// OpenTelemetry's HTTP instrumentation does nearly all of its work before it asks the sampler. The gate asks first, and
// leads a request that is not sampled past it.
import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  isSpanContextValid,
  propagation,
  ROOT_CONTEXT,
  type Sampler,
  SamplingDecision,
  type SamplingResult,
  SpanKind,
  trace,
} from '@opentelemetry/api';
import { expectedEndpoint, learnEndpoint } from '../../requests/expected-endpoint.js';
import { mustObserveAll, onceClosed } from '../../requests/http-server.js';
import { openedContext } from '../../requests/request-context.js';
import { watchRoute } from '../../requests/route.js';
import { guarded, reportFault } from '../../support/warn.js';
import { type Original, wrapMethod } from '../../support/wrap.js';
import { ids, useTraceId } from '../ids.js';
import { BudgetSampler } from './budget-sampler.js';
import { contextManager, UnsampledRequest } from './unsampled-request.js';

const W3C_HEADERS = ['traceparent', 'tracestate', 'baggage'];

/** The sampler of the SDK. It answers for an HTTP request with the decision that the gate has already made. */
export class RequestGate implements Sampler {
  private decided: SamplingResult | undefined;
  private readsOnlyW3c: boolean | undefined;

  /** `isOpen` is false while the instrumentation has to see every request. */
  constructor(
    private readonly sampler: Sampler,
    private readonly isOpen: () => boolean,
  ) {}

  shouldSample(...args: Parameters<Sampler['shouldSample']>): SamplingResult {
    const { decided } = this;
    this.decided = undefined;
    return decided ?? this.sampler.shouldSample(...args);
  }

  toString(): string {
    return this.sampler.toString();
  }

  /** Wraps a server's `emit`. `untraced` is that method as it was before the instrumentation wrapped it. */
  guard(prototype: object, untraced: Original): void {
    wrapMethod(prototype, 'emit', (traced, server, args) => {
      if (args[0] !== 'request' || !this.isOpen() || mustObserveAll()) return traced.apply(server, args);
      // One server can hand a request on to another.
      if (openedContext()?.unsampled?.exchange?.request === args[1]) return untraced.apply(server, args);
      const unsampled = this.decide(args[1] as IncomingMessage, args[2] as ServerResponse);
      if (unsampled) return runAs(unsampled, untraced, server, args);
      try {
        return traced.apply(server, args);
      } finally {
        this.decided = undefined;
        useTraceId(undefined);
      }
    });
  }

  /** Opens a request that is not sampled. For one that is, it keeps the decision. */
  private decide(request: IncomingMessage, response: ServerResponse): UnsampledRequest | undefined {
    try {
      const { headers, method = 'GET', url = '/' } = request;
      const { sampler } = this;
      this.readsOnlyW3c ??= propagation.fields().every((name) => W3C_HEADERS.includes(name));
      const hasHeaders = !this.readsOnlyW3c || headers.traceparent !== undefined || headers.baggage !== undefined;
      const incoming = hasHeaders ? propagation.extract(ROOT_CONTEXT, headers) : ROOT_CONTEXT;
      const given = hasHeaders ? trace.getSpanContext(incoming) : undefined;
      const parent = given && isSpanContextValid(given) ? given : undefined;
      const expected = expectedEndpoint(method, url);
      // A budget decides without an id, so a request that it passes over needs none yet.
      const weight = !parent && sampler instanceof BudgetSampler ? sampler.weightOf(expected.key) : undefined;
      const traceId = weight === 0 ? undefined : (parent?.traceId ?? ids.generateTraceId());
      const result =
        traceId &&
        (weight
          ? BudgetSampler.resultFor(traceId, weight)
          : sampler.shouldSample(incoming, traceId, method, SpanKind.SERVER, { 'url.path': url }, []));
      if (result && result.decision !== SamplingDecision.NOT_RECORD) {
        this.decided = result;
        if (!parent) useTraceId(traceId);
        return undefined;
      }
      const unsampled = new UnsampledRequest(request, response, incoming, traceId);
      unsampled.endpointKey = expected.key;
      if (expected.isRouted !== false) watchRoute(request);
      onceClosed(request, response, () => {
        if (expected.isRouted === undefined) guarded(() => learnEndpoint(request));
        unsampled.end();
      });
      if (headers['content-length'] ?? headers['transfer-encoding']) bindBodyEvents(request, unsampled);
      return unsampled;
    } catch (fault) {
      reportFault(fault);
      return undefined;
    }
  }
}

function runAs(request: UnsampledRequest, emit: Original, self: unknown, args: unknown[]): unknown {
  const run = (): unknown => request.run(() => emit.apply(self, args));
  // A server that was started within a span has that span's context.
  return contextManager.hasEntered() ? contextManager.outside(run) : run();
}

/** The events of a body come from the socket, and so lack the context of their request. */
function bindBodyEvents(request: IncomingMessage, unsampled: UnsampledRequest): void {
  function value(this: IncomingMessage, ...args: unknown[]): unknown {
    return runAs(unsampled, Object.getPrototypeOf(this).emit, this, args);
  }
  if (!Object.hasOwn(request, 'emit'))
    Object.defineProperty(request, 'emit', { value, configurable: true, writable: true });
}
