import type { Span } from '../span.js';
import type { ByteWriter } from './byte-writer.js';

/** A way to send spans to ClickHouse. Rows can be joined end to end, so that many requests make one insert. */
export interface RowFormat {
  readonly format: string;
  readonly columns?: readonly string[];
  write(out: ByteWriter, span: Span): void;
}
