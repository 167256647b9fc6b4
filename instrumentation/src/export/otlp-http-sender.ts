import type { Agent } from 'node:http';
import { convertLegacyHttpOptions, createOtlpHttpExportDelegate } from '@opentelemetry/otlp-exporter-base/node-http';
import { messageOf } from '../warn.js';
import type { Batch, Outcome, Sender, SenderReport } from './sender-messages.js';

const UNSUPPORTED_MEDIA_TYPE = 415;

interface ExportReply {
  readonly error: (Error & { readonly code?: unknown }) | undefined;
  /** How many spans of an accepted request the receiver turned down. */
  readonly rejected: number;
}

type Post = (batch: Batch) => Promise<ExportReply>;

/**
 * The transport of `@opentelemetry/exporter-trace-otlp-http`, with its variables, retries and compression, for bodies
 * that are encoded already. Once the receiver has refused JSON, it gets protobuf.
 */
export class OtlpHttpSender implements Sender {
  private readonly address: string;
  private readonly postJson = this.connect(false);
  private readonly postProtobuf = this.connect(true);
  private takesJson = true;

  constructor(private readonly report: (report: SenderReport) => void) {
    const { origin, pathname } = new URL(optionsFor(false).url);
    this.address = origin + pathname;
  }

  async send(batch: Batch): Promise<Outcome> {
    const { error, rejected } = await this.post(batch);
    if (error) return { dropped: batch.spans, cause: this.failure(error) };
    return {
      dropped: Math.min(rejected, batch.spans),
      cause: `${this.address} rejected them. Its log should say why.`,
    };
  }

  private async post(batch: Batch): Promise<ExportReply> {
    if (batch.protobuf) return this.postProtobuf(batch);
    if (this.takesJson) {
      const answer = await this.postJson(batch);
      if (answer.error?.code !== UNSUPPORTED_MEDIA_TYPE) return answer;
      this.takesJson = false;
      this.report({ kind: 'use-protobuf' });
    }
    const { decodeJson } = require('./decode-json.js') as typeof import('./decode-json.js');
    const body = new Uint8Array(protobufSerializer().serializeRequest(decodeJson(batch.body)) ?? []);
    return this.postProtobuf({ spans: batch.spans, body, protobuf: true });
  }

  private connect(protobuf: boolean): Post {
    const options = optionsFor(protobuf);
    // Of the response that the transport has just read. It calls back in the same tick.
    let rejected = 0;
    const transport = createOtlpHttpExportDelegate(
      { ...options, agentFactory: async (scheme) => this.watchConnections(await options.agentFactory(scheme)) },
      {
        serializeRequest: ({ body }: Batch) => body,
        deserializeResponse(body) {
          rejected = body.length > 0 ? rejectedSpans(body, protobuf) : 0;
          return {};
        },
      },
      'otlp_http_span_exporter',
      { name: 'span', countItems: ({ spans }: Batch) => spans },
      undefined,
    );
    return (batch) =>
      new Promise((done) =>
        transport.export(batch, ({ error }) => {
          done({ error, rejected });
          rejected = 0;
        }),
      );
  }

  /** The transport retries for many seconds before it tells of a failure. An ending process should not wait for that. */
  private watchConnections(agent: Agent): Agent {
    const { createConnection } = agent;
    const onError = (error: Error): void => this.report({ kind: 'unreachable', cause: this.failure(error) });
    agent.createConnection = function (...args) {
      const socket = createConnection.apply(this, args);
      socket?.once('error', onError).once('connect', () => socket.off('error', onError));
      return socket;
    };
    return agent;
  }

  private failure(error: Error): string {
    return `cannot send to ${this.address} (${messageOf(error)}). Check the collector and OTEL_EXPORTER_OTLP_ENDPOINT, or set OTEL_TRACES_EXPORTER=none.`;
  }
}

function optionsFor(protobuf: boolean): ReturnType<typeof convertLegacyHttpOptions> {
  return convertLegacyHttpOptions({}, 'TRACES', 'v1/traces', {
    'Content-Type': protobuf ? 'application/x-protobuf' : 'application/json',
  });
}

function protobufSerializer(): typeof import('@opentelemetry/otlp-transformer').ProtobufTraceSerializer {
  return require('@opentelemetry/otlp-transformer').ProtobufTraceSerializer;
}

function rejectedSpans(body: Uint8Array, protobuf: boolean): number {
  const response: { partialSuccess?: { rejectedSpans?: unknown } } = protobuf
    ? protobufSerializer().deserializeResponse(body)
    : JSON.parse(Buffer.from(body).toString());
  return Number(response.partialSuccess?.rejectedSpans) || 0;
}
