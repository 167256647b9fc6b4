import type { Store } from '../store/store.js';
import { BINARY_ROWS } from './rows/binary-rows.js';
import { ByteWriter } from './rows/byte-writer.js';
import { JSON_ROWS } from './rows/json-rows.js';
import type { RowFormat } from './rows/row-format.js';
import type { Span } from './span.js';

/** Larger inserts are no faster, and cost memory. */
export const INSERT_BYTES = 16 * 1024 * 1024;

export function rowFormatOf(store: Store): RowFormat {
  return store.spans.attributes === 'json' ? JSON_ROWS : BINARY_ROWS;
}

/** Stores rows that were written in the store's row format. */
export function insertRows(store: Store, body: Uint8Array): Promise<void> {
  const { format, columns } = rowFormatOf(store);
  return store.insert({ table: store.spans.table, format, columns, body });
}

/** Stores any number of spans in bounded memory. Each batch is inserted while the next is being read. */
export async function insertSpans(store: Store, spans: Iterable<Span> | AsyncIterable<Span>): Promise<void> {
  const format = rowFormatOf(store);
  let rows = new ByteWriter();
  let inserting = Promise.resolve();
  const flush = async (): Promise<void> => {
    await inserting;
    inserting = insertRows(store, rows.written);
    // Its failure is thrown by the next flush, or at the end.
    inserting.catch(() => {});
    rows = new ByteWriter();
  };
  try {
    for await (const span of spans) {
      format.write(rows, span);
      if (rows.length >= INSERT_BYTES) await flush();
    }
    if (rows.length > 0) await flush();
  } finally {
    await inserting;
  }
}
