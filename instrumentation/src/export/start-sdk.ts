import { resolve } from 'node:path';
import { setTimeout } from 'node:timers';
import { metrics, type TracerProvider, trace } from '@opentelemetry/api';
import { getBooleanFromEnv, getStringFromEnv, getStringListFromEnv } from '@opentelemetry/core';
import type { Instrumentation } from '@opentelemetry/instrumentation';
import { envDetector } from '@opentelemetry/resources';
import { NodeSDK } from '@opentelemetry/sdk-node';
import { guarded, reportFault } from '../warn.js';
import { apiRegistry } from './api-registry.js';
import { behindProxy, giveWayToAppSdk, join } from './app-sdk.js';
import { OtlpSink } from './otlp-sink.js';
import { describeProcess } from './resource.js';
import { flushOnSignals } from './signals.js';
import { SpanBatcher } from './span-batcher.js';
import type { SpanSink } from './span-sink.js';
import { SpoolSink } from './spool-sink.js';

/** The SDK would send these to the collector unasked, and querytap takes only traces. */
const OTHER_SIGNALS = ['OTEL_METRICS_EXPORTER', 'OTEL_LOGS_EXPORTER'];
const SHUTDOWN_MS = 3000;

export interface SdkHooks {
  /** Ends the spans that would otherwise be lost with the process. */
  endOpenSpans(): void;
  onAppSdk(): void;
}

/** Starts sdk-node, or joins the SDK that is running already. Returns where tracers are to come from. */
export function startSdk(
  instrumentations: readonly Instrumentation[],
  { endOpenSpans, onAppSdk }: SdkHooks,
): TracerProvider {
  const sink = chooseSink();
  let shutDown: (() => Promise<void>) | undefined;
  let listening = false;
  // Not before there is something to lose: with a listener, a signal no longer stops a process that is busy.
  const listen = (): void => {
    if (listening) return;
    listening = true;
    flushOnSignals((fatal) => {
      if (fatal) endOpenSpans();
      batcher?.flush(fatal);
      return fatal ? shutDown?.() : undefined;
    });
  };
  const batcher = sink && new SpanBatcher(sink, listen);
  process.on('exit', () => {
    guarded(endOpenSpans);
    guarded(() => batcher?.exit());
  });

  const running = apiRegistry()?.trace;
  if (running) {
    join(behindProxy(running), batcher);
    onAppSdk();
    return running;
  }

  const sdk = startNodeSdk(batcher);
  // The SDK's own exporters can only be flushed while the event loop still runs.
  if (OTHER_SIGNALS.some(isExporting) || (!batcher && !isOff())) {
    shutDown = () =>
      Promise.race([
        sdk.shutdown().catch(reportFault),
        new Promise<void>((done) => setTimeout(done, SHUTDOWN_MS).unref()),
      ]);
    listen();
    process.once('beforeExit', () => {
      endOpenSpans();
      shutDown?.();
    });
  }
  const provider = giveWayToAppSdk(behindProxy(trace.getTracerProvider()), batcher, onAppSdk);
  for (const instrumentation of instrumentations) {
    instrumentation.setTracerProvider(provider);
    instrumentation.setMeterProvider(metrics.getMeterProvider());
  }
  return provider;
}

/** Nothing where the variables ask for no export, or for one that sdk-node makes by itself, such as gRPC or Zipkin. */
function chooseSink(): SpanSink | undefined {
  const spool = getStringFromEnv('QUERYTAP_SPOOL_DIR');
  if (spool) return new SpoolSink(resolve(spool));
  const protocol = (
    getStringFromEnv('OTEL_EXPORTER_OTLP_TRACES_PROTOCOL') ?? getStringFromEnv('OTEL_EXPORTER_OTLP_PROTOCOL')
  )?.trim();
  const exporters = getStringListFromEnv('OTEL_TRACES_EXPORTER') ?? [];
  return protocol === 'grpc' || exporters.some((name) => name !== 'otlp')
    ? undefined
    : new OtlpSink(protocol === 'http/protobuf');
}

function startNodeSdk(batcher: SpanBatcher | undefined): NodeSDK {
  const unset = OTHER_SIGNALS.filter((name) => !getStringFromEnv(name));
  const before = { ...process.env };
  for (const name of unset) process.env[name] = 'none';
  try {
    const sdk = new NodeSDK({
      resource: describeProcess(),
      resourceDetectors: getStringFromEnv('OTEL_NODE_RESOURCE_DETECTORS') ? undefined : [envDetector],
      spanProcessors: batcher && [batcher],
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

function isExporting(variable: string): boolean {
  return getStringListFromEnv(variable)?.some((name) => name !== 'none') ?? false;
}

/** True when the standard variables turn traces off. */
function isOff(): boolean {
  if (getBooleanFromEnv('OTEL_SDK_DISABLED')) return true;
  return !getStringFromEnv('QUERYTAP_SPOOL_DIR') && getStringFromEnv('OTEL_TRACES_EXPORTER')?.trim() === 'none';
}
