import type { Decoded } from '../rejection.js';

/**
 * Spans, a stretch of the file at a time, because a promise for each would cost more than decoding it. A stretch is
 * decoded as it is iterated, and must be finished before the next is asked for.
 */
export type Stretches = AsyncIterable<Iterable<Decoded>>;

/** A file whose format is known. */
export interface SpanFile {
  readonly spans: Stretches;
  /** How far the reading has come, in the format's own terms. */
  place(): string;
}
