import { ByteWriter } from './byte-writer.js';
import { readerOf } from './otlp/wire.js';
import type { Attributes } from './span.js';

/**
 * Attributes on their way from a request to ClickHouse. They are nine tenths of a span, and making strings of them
 * would cost more than all the rest of ingestion.
 */
export class PackedAttributes {
  /** Spans with the same keys share one array. */
  readonly keys: readonly string[];
  /** As ClickHouse reads strings: each one's length, then its bytes. */
  readonly values: Buffer;

  constructor(keys: readonly string[], values: Buffer) {
    this.keys = keys;
    this.values = values;
  }
}

export function pack(attributes: Attributes): PackedAttributes {
  const values = new ByteWriter();
  for (const [, value] of attributes) values.text(value);
  const keys = attributes.map(([key]) => key);
  return new PackedAttributes(keys, values.written());
}

export function unpack(attributes: Attributes | PackedAttributes): Attributes {
  if (!(attributes instanceof PackedAttributes)) return attributes;
  const values = readerOf(attributes.values);
  return attributes.keys.map((key) => [key, values.string()]);
}
