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
import { watchRoute } from '../../requests/route.js';
import { guarded, reportFault, warnOnce } from '../../support/warn.js';
import { type Original, wrapMethod } from '../../support/wrap.js';
import { ids, useTraceId } from '../ids.js';
import { BudgetSampler } from './budget-sampler.js';
import { isTied, tieEvents } from './exchange-events.js';
import { UnsampledRequest } from './unsampled-request.js';

const W3C_HEADERS = ['traceparent', 'tracestate', 'baggage'];
const MANY_DECLINED = 10_000;
const ALL_DECLINED =
  'the callers of this app mark all requests as not sampled, so the budget takes no sample and no totals are estimated. ' +
  'Have them sample some, or set OTEL_PROPAGATORS=baggage to pay no heed to them.';

/** The sampler of the SDK. It answers for an HTTP request with the decision that the gate has already made. */
export class RequestGate implements Sampler {
  private decided: SamplingResult | undefined;
  /** How many requests their callers have marked as not sampled, since the last one that was recorded. */
  private declined = 0;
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
      if (isTied(args[1])) return untraced.apply(server, args);
      const unsampled = this.decide(args[1] as IncomingMessage, args[2] as ServerResponse);
      if (unsampled) return unsampled.serve(untraced, server, args);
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
        this.declined = 0;
        this.decided = result;
        if (!parent) useTraceId(traceId);
        return undefined;
      }
      const unsampled = new UnsampledRequest(request, response, incoming, traceId);
      if (parent && sampler instanceof BudgetSampler && ++this.declined === MANY_DECLINED)
        warnOnce('declined', ALL_DECLINED);
      unsampled.expected = expected;
      const isNew = expected.name === undefined;
      if (isNew || expected.route !== undefined) watchRoute(request);
      onceClosed(request, response, () => {
        if (isNew) guarded(() => learnEndpoint(expected, request, url));
        unsampled.end();
      });
      tieEvents(request, response, unsampled);
      return unsampled;
    } catch (fault) {
      reportFault(fault);
      return undefined;
    }
  }
}
