import { rmSync } from 'node:fs';
import { openTemporaryStore } from '../store/open-store.js';
import type { Store } from '../store/store.js';
import { dieBy, onStopSignal } from './signals.js';

export async function usingStore<Result>(
  opening: Promise<Store>,
  work: (store: Store) => Promise<Result>,
): Promise<Result> {
  const store = await opening;
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}

/** The store and `alsoDelete` are deleted on Ctrl-C too, since they may hold gigabytes of someone's SQL. */
export function usingTemporaryStore<Result>(
  work: (store: Store) => Promise<Result>,
  alsoDelete: readonly string[] = [],
): Promise<Result> {
  const stopListening = onStopSignal(async (signal) => {
    try {
      const paths = [...alsoDelete, (await opening).location];
      for (const path of paths) rmSync(path, { recursive: true, force: true, maxRetries: 3 });
    } finally {
      dieBy(signal);
    }
  });
  const opening = openTemporaryStore();
  return usingStore(opening, work).finally(stopListening);
}
