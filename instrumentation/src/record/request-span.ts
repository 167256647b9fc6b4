import { context, SpanKind, type SpanOptions, trace } from '@opentelemetry/api';
import { isTracingSuppressed } from '@opentelemetry/core';
import { ATTR } from '#core/model/attributes.js';
import { currentRequest, RequestContext } from '../requests/request-context.js';
import { now } from '../support/builtins.js';
import { ownContext } from '../support/own-context.js';
import { epochAt, toHrTime } from './clock.js';
import { currentTest, testOfQueuedJob } from './test-span.js';
import { currentTracing } from './tracing.js';

/** Names come from the app's data and from its clients. */
const MAX_NAME_LENGTH = 120;

/** Runs one job as a trace of its own. A worker has the context of whoever started it, which says nothing of its jobs. */
export function runJob(system: string, name: string, work: () => unknown): unknown {
  return runInSpan(
    'job',
    name,
    { kind: SpanKind.CONSUMER, root: true, attributes: { 'messaging.system': system } },
    work,
  );
}

/** Runs one of the calls that an HTTP request can carry, so that its queries are judged apart from the others'. */
export function runCall(name: string, attributes: SpanOptions['attributes'], work: () => unknown): unknown {
  return runInSpan('call', name, { attributes: { ...attributes, [ATTR.request]: true } }, work);
}

function runInSpan(kind: 'job' | 'call', name: string, options: SpanOptions, work: () => unknown): unknown {
  const active = ownContext();
  const tracer = isTracingSuppressed(active) ? undefined : currentTracing()?.tracer();
  // The span is timed on the queries' clock, which is finer than the SDK's.
  const epoch = epochAt(now());
  // A schedule fires during whichever test is running, so its job belongs to that test.
  const test =
    kind === 'call' || options.attributes?.['messaging.system'] === 'node-cron' ? currentTest() : testOfQueuedJob();
  const opening = { name: name.slice(0, MAX_NAME_LENGTH), options };
  const span = tracer?.startSpan(
    opening.name,
    { ...options, attributes: { ...options.attributes, ...test }, startTime: toHrTime(epoch, now()) },
    active,
  );
  const outer = kind === 'call' ? currentRequest() : undefined;
  const request = new RequestContext(
    kind,
    span,
    outer?.kind === 'script' || outer?.kind === 'test' ? undefined : outer,
  );
  request.test = test;
  request.opening = opening;
  const end = (): void => {
    request.end();
    span?.end(toHrTime(epoch, now()));
  };
  const run = (): unknown => request.run(() => follow(request, end, work));
  return span ? context.with(trace.setSpan(context.active(), span), run) : run();
}

/**
 * Runs the work and ends its span. An error's message can hold values, so the span says no more than that there was
 * one.
 */
function follow(request: RequestContext, end: () => void, work: () => unknown): unknown {
  const fail = (error: unknown): never => {
    request.fail();
    end();
    throw error;
  };
  let result: unknown;
  try {
    result = work();
  } catch (error) {
    fail(error);
  }
  if (typeof (result as Partial<PromiseLike<unknown>> | undefined)?.then !== 'function') {
    end();
    return result;
  }
  // A query builder does nothing until it is awaited, which must happen inside the span.
  return Promise.resolve(result).then((value) => {
    end();
    return value;
  }, fail);
}
