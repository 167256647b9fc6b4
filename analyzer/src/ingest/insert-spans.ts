import type { Store } from '../store/store.js';
import { JSON_EACH_ROW } from './rows/json-batch.js';
import { NATIVE } from './rows/native-batch.js';
import type { BatchFormat } from './rows/span-batch.js';
import { inBatches, type Spans } from './span.js';

/** Each insert has a fixed cost, as ClickHouse plans the derived tables anew. Beyond this size it is a small share. */
export const INSERT_BYTES = 32 * 1024 * 1024;

/** An insert builds no indexes or statistics. A new part is soon merged, and the merge builds them anyway. */
const SETTINGS = { materialize_skip_indexes_on_insert: 0, materialize_statistics_on_insert: 0 };

export function batchFormatOf(store: Store): BatchFormat {
  return store.spans.attributes === 'json' ? JSON_EACH_ROW : NATIVE;
}

/** Stores batches that were encoded in the store's format. */
export function insertRows(store: Store, body: Uint8Array, { mayBeJoined = false } = {}): Promise<void> {
  const format = batchFormatOf(store).name;
  return store.insert({ table: store.spans.table, format, body, settings: SETTINGS, mayBeJoined });
}

/** Stores any number of spans in bounded memory. Each batch is inserted while the next is being read. */
export async function insertSpans(store: Store, spans: Spans): Promise<void> {
  const format = batchFormatOf(store);
  let batch = format.createBatch();
  let inserting = Promise.resolve();
  const flush = async (): Promise<void> => {
    await inserting;
    inserting = insertRows(store, batch.encode());
    // The insert's failure is thrown by the next flush, or at the end.
    inserting.catch(() => {});
    batch = format.createBatch();
  };
  try {
    for await (const some of inBatches(spans)) {
      for (const span of some) {
        batch.add(span);
        if (batch.size >= INSERT_BYTES) await flush();
      }
    }
    if (batch.spans > 0) await flush();
  } finally {
    await inserting;
  }
}
