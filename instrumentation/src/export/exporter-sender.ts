import { type ExportResult, ExportResultCode } from '@opentelemetry/core';
import type { SpanExporter } from '@opentelemetry/sdk-trace-base';
import { messageOf } from '../warn.js';
import { decodeJson } from './decode-json.js';
import type { Batch, Outcome, Sender } from './sender-messages.js';

const EXPORTERS = {
  grpc: {
    create: (): SpanExporter => new (require('@opentelemetry/exporter-trace-otlp-grpc').OTLPTraceExporter)(),
    title: 'gRPC',
    variable: 'OTEL_EXPORTER_OTLP_ENDPOINT',
  },
  zipkin: {
    create: (): SpanExporter => new (require('@opentelemetry/exporter-zipkin').ZipkinExporter)(),
    title: 'Zipkin',
    variable: 'OTEL_EXPORTER_ZIPKIN_ENDPOINT',
  },
};

/** Sends through one of OpenTelemetry's exporters, which reads its own variables. */
export class ExporterSender implements Sender {
  private readonly exporter: SpanExporter;

  constructor(private readonly protocol: keyof typeof EXPORTERS) {
    this.exporter = EXPORTERS[protocol].create();
  }

  async send({ spans, body }: Batch): Promise<Outcome> {
    const { code, error } = await new Promise<ExportResult>((done) => this.exporter.export(decodeJson(body), done));
    const { title, variable } = EXPORTERS[this.protocol];
    return {
      dropped: code === ExportResultCode.SUCCESS ? 0 : spans,
      cause: `the ${title} exporter failed (${messageOf(error)}). Check the collector and ${variable}.`,
    };
  }
}
