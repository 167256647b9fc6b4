import { ConsoleSpanExporter, type ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { DroppedSpans } from './dropped-spans.js';
import type { SpanSink } from './span-sink.js';

/** Prints each span as it ends, for `OTEL_TRACES_EXPORTER=console`. */
export class ConsoleSink implements SpanSink {
  readonly delayMs = 0;
  readonly dropped = new DroppedSpans();
  private readonly exporter = new ConsoleSpanExporter();

  send(spans: readonly ReadableSpan[]): void {
    this.exporter.export([...spans], () => {});
  }
}
