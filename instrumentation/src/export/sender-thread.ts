// The thread that talks to the collector: OpenTelemetry's OTLP/HTTP exporter, fed with batches that are encoded already.
import type { Agent } from 'node:http';
import { workerData } from 'node:worker_threads';
import { convertLegacyHttpOptions, createOtlpHttpExportDelegate } from '@opentelemetry/otlp-exporter-base/node-http';
import { messageOf } from '../warn.js';
import type { Batch, Report, SenderData } from './sender-messages.js';

const CONCURRENT_REQUESTS = 4;

const { port, reports, protobuf } = workerData as SenderData;
const options = convertLegacyHttpOptions({}, 'TRACES', 'v1/traces', {
  'Content-Type': protobuf ? 'application/x-protobuf' : 'application/json',
});
const { origin, pathname } = new URL(options.url);
const waiting: Batch[] = [];
let running = 0;
/** Of the response that the exporter has just read. It calls back in the same tick. */
let rejected = 0;

const exporter = createOtlpHttpExportDelegate(
  { ...options, agentFactory: async (protocol) => watchConnections(await options.agentFactory(protocol)) },
  {
    serializeRequest: ({ body }: Batch) => body,
    deserializeResponse(body) {
      rejected = body.length > 0 ? rejectedSpans(body) : 0;
      return {};
    },
  },
  'otlp_http_span_exporter',
  { name: 'span', countItems: ({ spans }: Batch) => spans },
  undefined,
);

port.on('message', (batch: Batch) => {
  waiting.push(batch);
  sendNext();
});
report({ kind: 'ready' });

function sendNext(): void {
  const batch = running < CONCURRENT_REQUESTS ? waiting.shift() : undefined;
  if (!batch) return;
  running++;
  exporter.export(batch, ({ error }) => {
    const { spans, body } = batch;
    const cause = error ? failure(error) : `${origin}${pathname} rejected them. Its log should say why.`;
    // After a failure a socket may still be reading it.
    const spare = error ? undefined : body.buffer;
    report({
      kind: 'settled',
      spans,
      spare,
      bytes: body.length,
      dropped: error ? spans : Math.min(rejected, spans),
      cause,
    });
    rejected = 0;
    running--;
    sendNext();
  });
}

function rejectedSpans(body: Uint8Array): number {
  const response: { partialSuccess?: { rejectedSpans?: unknown } } = protobuf
    ? require('@opentelemetry/otlp-transformer').ProtobufTraceSerializer.deserializeResponse(body)
    : JSON.parse(Buffer.from(body).toString());
  return Number(response.partialSuccess?.rejectedSpans) || 0;
}

/** The exporter retries for many seconds before it tells of a failure, and an ending process should not wait for that. */
function watchConnections(agent: Agent): Agent {
  const { createConnection } = agent;
  agent.createConnection = function (...args) {
    const socket = createConnection.apply(this, args);
    const onError = (error: Error): void => report({ kind: 'unreachable', cause: failure(error) });
    socket?.once('error', onError).once('connect', () => socket.off('error', onError));
    return socket;
  };
  return agent;
}

function failure(error: Error): string {
  return `cannot send to ${origin}${pathname} (${messageOf(error)}). Check the collector and OTEL_EXPORTER_OTLP_ENDPOINT, or set OTEL_TRACES_EXPORTER=none.`;
}

function report(message: Report): void {
  port.postMessage(message, message.kind === 'settled' && message.spare ? [message.spare] : []);
  Atomics.add(reports, 0, 1);
  Atomics.notify(reports, 0);
}
