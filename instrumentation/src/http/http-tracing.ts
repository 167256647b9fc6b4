import type { IncomingMessage } from 'node:http';
import { syncBuiltinESMExports } from 'node:module';
import { type Attributes, context } from '@opentelemetry/api';
import { getRPCMetadata } from '@opentelemetry/core';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import { currentOptions } from '../options.js';
import { addRequestObserver, type ObservedRequest, type RequestObservation } from './requests.js';

/** Traces requests to the app, named by route, and the app's own through `node:http` and `fetch`. */
export class HttpTracing {
  readonly instrumentations: readonly Instrumentation[];
  private readonly fetches: UndiciInstrumentation;
  private readonly open = new Set<ObservedRequest>();

  constructor() {
    // First, so that the observers run inside the span.
    addRequestObserver({ observe: (request) => this.observe(request) });
    const http = new HttpInstrumentation({
      startIncomingSpanHook: ({ url }: IncomingMessage) => withoutValues(url),
      requestHook: (span, request) => {
        if ('path' in request && 'host' in request && request.path.includes('?') && !currentOptions().params) {
          span.setAttribute(
            'url.full',
            `${request.protocol}//${request.getHeader('host') ?? request.host}${maskQuery(request.path)}`,
          );
        }
      },
    });
    this.fetches = new UndiciInstrumentation({
      startSpanHook: ({ origin, path }) => withoutValues(path, origin),
    });
    this.instrumentations = [http, this.fetches];
    // The instrumentation patches these when they are required, which an ESM app never does.
    require('node:http');
    require('node:https');
    syncBuiltinESMExports();
  }

  /** An app's own instrumentation of `node:http` takes the place of ours, but two of `fetch` would both make spans. */
  leaveFetchToApp(): void {
    this.fetches.disable();
  }

  /** For a process that ends in the middle of requests. */
  endOpenSpans(): void {
    for (const request of this.open) request.span?.updateName(request.endpoint()).end();
    this.open.clear();
  }

  private observe(request: ObservedRequest): RequestObservation | undefined {
    const metadata = getRPCMetadata(context.active());
    if (!metadata) return undefined;
    this.open.add(request);
    return {
      end: () => {
        this.open.delete(request);
        // From a route, the HTTP instrumentation makes the name, `http.route` and the metric's label.
        metadata.route ??= request.route();
        if (!metadata.route) metadata.span.updateName(request.endpoint());
      },
    };
  }
}

/** A query string holds the very values that we mask in SQL. */
function withoutValues(target: string | undefined, origin?: string): Attributes {
  if (!target?.includes('?') || currentOptions().params) return {};
  const masked = maskQuery(target);
  return { 'url.query': masked.slice(masked.indexOf('?') + 1), ...(origin && { 'url.full': origin + masked }) };
}

/** A part with no `=` is all value, as in `/verify?a1b2c3`. */
function maskQuery(target: string): string {
  const start = target.indexOf('?') + 1;
  return target.slice(0, start) + target.slice(start).replace(/([^&=]*=)[^&]*|[^&]+/g, '$1REDACTED');
}
