import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import type { DroppedSpans } from './dropped-spans.js';

/** Where batches of spans go. */
export interface SpanSink {
  /** How long a span may wait for its batch to fill, unless `OTEL_BSP_SCHEDULE_DELAY` says otherwise. */
  readonly delayMs: number;
  /** What it could not deliver. */
  readonly dropped: DroppedSpans;
  /** Called at the first span, ahead of the first batch. */
  open?(): void;
  send(spans: readonly ReadableSpan[]): void;
  /** Blocks until all that was sent has arrived, or there is no hope of it. With `last`, the rest counts as dropped. */
  drain?(last: boolean): void;
}
