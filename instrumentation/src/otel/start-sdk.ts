import { context, metrics, propagation, type Sampler, type TracerProvider, trace } from '@opentelemetry/api';
import {
  CompositePropagator,
  getStringFromEnv,
  getStringListFromEnv,
  W3CBaggagePropagator,
  W3CTraceContextPropagator,
} from '@opentelemetry/core';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { detectResources, envDetector } from '@opentelemetry/resources';
import type { NodeSDK } from '@opentelemetry/sdk-node';
import { BasicTracerProvider, type SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { guarded, reportFault } from '../support/warn.js';
import { apiRegistry } from './api-registry.js';
import { behindProxy, giveWayToAppTracer, type Sharing, shareWith } from './app-sdk.js';
import { sinksFromEnv } from './export/destinations.js';
import { ExitBudget } from './export/exit-budget.js';
import { SpanBatcher } from './export/span-batcher.js';
import { frameworkSpanWatcher } from './http-tracing.js';
import { ids } from './ids.js';
import { LeanProvider } from './lean-provider.js';
import { ProcessEnd } from './process-end.js';
import { inRealTime } from './real-time-tracer.js';
import { describeProcess } from './resource.js';
import { contextManager } from './sampling/unsampled-request.js';

/** The SDK would send these to the collector unasked, and querytap takes only traces. */
const OTHER_SIGNALS = ['OTEL_METRICS_EXPORTER', 'OTEL_LOGS_EXPORTER'];
/** The variables that only sdk-node acts on. */
const NEEDS_SDK_NODE = /^OTEL_((METRICS|LOGS)_EXPORTER|PROPAGATORS|LOG_LEVEL|SDK_DISABLED|NODE_\w+)$/;

/** sdk-node loads every exporter, which takes half of our start-up and 20 MB. So we do without it if we can. */
const sdkNode = Object.keys(process.env).some((name) => NEEDS_SDK_NODE.test(name))
  ? (require('@opentelemetry/sdk-node') as typeof import('@opentelemetry/sdk-node'))
  : undefined;

export interface SdkHooks {
  /** Ends the spans that would otherwise be lost with the process. */
  endOpenSpans(): void;
  onAppTracer(sharing: Sharing): void;
}

/** Starts sdk-node, or works with the tracer that is running already. Returns where our tracers are to come from. */
export function startSdk(
  instrumentations: readonly Instrumentation[],
  sampler: Sampler | undefined,
  { endOpenSpans, onAppTracer }: SdkHooks,
): TracerProvider {
  /** Set while it has metrics or logs to send. Their exporters work only while the event loop still runs. */
  let unflushed: NodeSDK | undefined;
  const batchers = sinksFromEnv().map((sink) => new SpanBatcher(sink, () => end.catchSignals()));
  const processors = batchers.length > 0 ? [frameworkSpanWatcher, ...batchers] : [];
  const budget = new ExitBudget();
  const end: ProcessEnd = new ProcessEnd({
    flush(last) {
      if (!last) {
        for (const batcher of batchers) batcher.send();
        return;
      }
      budget.block((deadlineMs) => {
        guarded(endOpenSpans);
        // All destinations get to work before we wait for the first.
        for (const batcher of batchers) batcher.sendLast();
        for (const batcher of batchers) batcher.drain(deadlineMs);
      });
    },
    shutDown() {
      const sdk = unflushed;
      unflushed = undefined;
      return sdk && budget.wait(sdk.shutdown().catch(reportFault));
    },
  });

  let provider: TracerProvider;
  const running = apiRegistry()?.trace;
  if (running) {
    provider = shareWith(behindProxy(running), {
      provider: () => unregistered(processors, sampler),
      processors,
      onAppTracer,
    });
  } else {
    const sdk = sdkNode && startNodeSdk(sdkNode.NodeSDK, processors, sampler);
    if (!sdk) startTracesOnly(processors, sampler);
    if (OTHER_SIGNALS.some(isExporting)) {
      unflushed = sdk;
      end.catchSignals();
    }
    // The provider itself is changed, so that the spans of the app and its frameworks are on the same clock as ours.
    const ours = behindProxy(trace.getTracerProvider());
    Object.assign(ours, inRealTime(ours));
    const lean = new LeanProvider(ours, (span) => {
      for (const batcher of batchers) batcher.add(span);
    });
    provider = giveWayToAppTracer({ provider: () => ours, processors, onAppTracer }, lean);
  }
  for (const instrumentation of instrumentations) {
    instrumentation.setTracerProvider(provider);
    instrumentation.setMeterProvider(metrics.getMeterProvider());
  }
  return provider;
}

/** Sets the globals as sdk-node does by default. */
function startTracesOnly(processors: SpanProcessor[], sampler: Sampler | undefined): void {
  context.setGlobalContextManager(contextManager);
  const propagators = [new W3CTraceContextPropagator(), new W3CBaggagePropagator()];
  propagation.setGlobalPropagator(new CompositePropagator({ propagators }));
  trace.setGlobalTracerProvider(basicProvider(processors, sampler));
}

function startNodeSdk(Sdk: typeof NodeSDK, spanProcessors: SpanProcessor[], sampler: Sampler | undefined): NodeSDK {
  const unset = OTHER_SIGNALS.filter((name) => !getStringFromEnv(name));
  const before = { ...process.env };
  for (const name of unset) process.env[name] = 'none';
  try {
    const sdk = new Sdk({
      resource: describeProcess(),
      resourceDetectors: getStringFromEnv('OTEL_NODE_RESOURCE_DETECTORS') ? undefined : [envDetector],
      spanProcessors,
      idGenerator: ids,
      sampler,
      contextManager,
    });
    sdk.start();
    return sdk;
  } finally {
    for (const name of unset) {
      if (before[name] === undefined) delete process.env[name];
      else process.env[name] = before[name];
    }
  }
}

/**
 * Makes a provider that is not registered, for when the API's globals are another tracer's. sdk-node has no way to
 * start without taking them.
 */
function unregistered(spanProcessors: SpanProcessor[], sampler: Sampler | undefined): TracerProvider {
  return inRealTime(basicProvider(spanProcessors, sampler));
}

function basicProvider(spanProcessors: SpanProcessor[], sampler: Sampler | undefined): TracerProvider {
  const resource = describeProcess().merge(detectResources({ detectors: [envDetector] }));
  return new BasicTracerProvider({ resource, spanProcessors, idGenerator: ids, ...(sampler && { sampler }) });
}

function isExporting(variable: string): boolean {
  return getStringListFromEnv(variable)?.some((name) => name !== 'none') ?? false;
}
