// The HTTP requests that tests send to a server in their own process.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { context, ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { addRequestObserver } from '../requests/http-server.js';
import { currentRequest, Exchange, RequestContext } from '../requests/request-context.js';
import { endpointOf } from '../requests/route.js';
import { SentRequests } from '../requests/sent-requests.js';
import { now } from '../support/builtins.js';
import { once } from '../support/once.js';
import { epochAt, toHrTime } from './clock.js';
import { currentScriptTrace } from './script-trace.js';
import { currentTest } from './test-span.js';
import { testSuite } from './test-suite.js';

/** Gives each request the attributes of the test that sent it. Whoever started the server plays no part. */
export const followTestRequests = once(() => {
  const sent = new SentRequests(currentTest);
  sent.watch();
  addRequestObserver({
    observe({ request, context: served, span }) {
      served.test = sent.take(request.socket) ?? testSuite.file?.attributes;
      span?.setAttributes(served.test ?? {});
      return undefined;
    },
  });
});

/** In a test process, opens a request for a call that reached a framework with no server, as by Fastify's `inject`. */
export function serveInjected(request: IncomingMessage, response: ServerResponse, next: () => void): void {
  const tracer = testSuite.file && currentScriptTrace()?.tracer;
  if (!tracer || request.httpVersionMajor === 2 || currentRequest().outermost().exchange?.request === request) {
    next();
    return;
  }
  const test = currentTest();
  const epoch = epochAt(now());
  const attributes = { ...test, 'http.request.method': request.method };
  const options = { kind: SpanKind.SERVER, attributes, startTime: toHrTime(epoch, now()) };
  const span = tracer.startSpan(endpointOf(request), options, ROOT_CONTEXT);
  const served = new RequestContext('http', span);
  served.exchange = new Exchange(request, response);
  served.test = test;
  const end = (): void => {
    if (served.hasEnded()) return;
    served.end();
    if (response.statusCode >= 500) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end(toHrTime(epoch, now()));
  };
  response.once('finish', end).once('close', end);
  context.with(trace.setSpan(context.active(), span), () => served.run(next));
}
