import { Server as HttpServer, type IncomingMessage } from 'node:http';
import { Server as HttpsServer } from 'node:https';
import { type Attributes, context, type Sampler } from '@opentelemetry/api';
import { getRPCMetadata, getStringFromEnv } from '@opentelemetry/core';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import type { Span, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { addRequestObserver, type ObservedRequest, type RequestObservation } from '../requests/http-server.js';
import { currentIncoming, isFrameworkServerSpan, routeOf } from '../requests/route.js';
import { currentOptions } from '../support/options.js';
import { ownContext } from '../support/own-context.js';
import { isSkipped } from '../support/patches.js';
import { guarded } from '../support/warn.js';
import { type Original, wrapMethod } from '../support/wrap.js';
import { maskUrls, WITHOUT_CLIENT } from './mask-url.js';
import { ownSampler } from './sampling/own-sampler.js';
import { RequestGate } from './sampling/request-gate.js';

/** Names a server span that a framework makes inside ours by the request's route. It may end before ours or after. */
export const frameworkSpanWatcher: SpanProcessor = {
  onStart(span, parent) {
    // Spans are started outside the request's async context, so only the parent leads to the request.
    const request = isFrameworkServerSpan(span.attributes) && context.with(parent, currentIncoming);
    if (!request) return;
    const given = span.name;
    wrapMethod(span, 'end', (end, self, args) => {
      guarded(() => span.isRecording() && nameByRoute(span, given, request));
      return end.apply(self, args);
    });
  },
  onEnd() {},
  forceFlush: () => Promise.resolve(),
  shutdown: () => Promise.resolve(),
};

/** `given` is the span's first name. It may hold the whole URL, and stand in an attribute too. */
function nameByRoute(span: Span, given: string, request: IncomingMessage): void {
  const route = routeOf(request);
  if (!route && !given.includes(' /')) return;
  const name = route ? `${request.method} ${route}` : `${request.method}`;
  const copies = Object.keys(span.attributes).filter((key) => key.endsWith('name') && span.attributes[key] === given);
  for (const key of copies) span.setAttribute(key, name);
  span.updateName(name);
  if (route) span.setAttribute('http.route', route);
}

/** Traces requests to the app, named by route. */
export class HttpTracing {
  readonly instrumentation: Instrumentation;
  /** The sampler that the SDK must have. It is undefined where the SDK is to choose its own. */
  readonly sampler: Sampler | undefined;
  private readonly open = new Set<ObservedRequest>();

  /** `isAlone` is false once the app has a tracer of its own. */
  constructor(isAlone: () => boolean) {
    // This observer is added first, so that the others run inside the span.
    addRequestObserver({ observe: (request) => this.observe(request) }, { needsAll: false });
    const servers = [HttpServer, HttpsServer].map(({ prototype }) => ({ prototype, emit: prototype.emit as Original }));
    this.instrumentation = new HttpInstrumentation({
      disableIncomingRequestInstrumentation: isSkipped('http-server'),
      disableOutgoingRequestInstrumentation: true,
      startIncomingSpanHook: withoutValues,
    });
    // The instrumentation patches these when they are required, which an ESM app never does.
    require('node:http');
    require('node:https');
    const sampler = ownSampler();
    // The instrumentation's metrics count every request.
    const hasMetrics = (getStringFromEnv('OTEL_METRICS_EXPORTER') ?? 'none') !== 'none';
    const gate = sampler && !hasMetrics && !isSkipped('http-server') ? new RequestGate(sampler, isAlone) : undefined;
    for (const { prototype, emit } of servers) gate?.guard(prototype, emit);
    this.sampler = gate ?? sampler;
  }

  /** Ends the spans of open requests, for a process that ends in the middle of requests. */
  endOpenSpans(): void {
    for (const request of this.open) {
      const route = request.route();
      if (route) request.span?.setAttribute('http.route', route);
      request.span?.updateName(request.endpoint()).end();
    }
    this.open.clear();
  }

  private observe(request: ObservedRequest): RequestObservation | undefined {
    const metadata = getRPCMetadata(ownContext());
    if (!metadata) return undefined;
    this.open.add(request);
    return {
      end: () => {
        this.open.delete(request);
        // The HTTP instrumentation makes the metric's label from this route.
        metadata.route ??= request.route();
        const { route, span } = metadata;
        span.updateName(route ? `${request.method} ${route}` : request.endpoint());
        if (route) span.setAttribute('http.route', route);
      },
    };
  }
}

function withoutValues({ url = '/' }: IncomingMessage): Attributes {
  if (currentOptions().params) return {};
  // A request to a proxy names the whole URL.
  const [, path, query] = /^(?:\w+:\/\/[^/?]*)?([^?]*)(?:\?(.*))?/.exec(url) ?? [];
  return { ...WITHOUT_CLIENT, ...maskUrls({ 'url.path': path || '/', 'url.query': query }) };
}
