import type { Decoded } from '../rejection.js';

/** A file whose format is known. */
export interface SpanFile {
  readonly spans: AsyncIterable<Decoded>;
  /** How far the reading has come, in the format's own terms. */
  place(): string;
}
