// A burst of spans takes hundreds of megabytes to judge, and every page, scrape and report wants it judged until its
// verdicts are stored. Side by side they would multiply the memory, starve the inserts, and hold up that storing.
import { getOrInsert } from '#core/index.js';
import type { Store } from '../store/store.js';
import { Semaphore } from '../support/semaphore.js';

/** Judging fewer rows than this is quick and small, and waits for nothing. */
const LEAST_ROWS = 50_000;
/** Judging more rows than this takes so long that the others must not wait for it. */
const MOST_ROWS = 1_000_000;

const queues = new WeakMap<Store, Semaphore>();

export function mustQueue(rows: number): boolean {
  return rows >= LEAST_ROWS && rows <= MOST_ROWS;
}

/** Runs one piece of judging at a time. Work that `stores` its verdicts goes first, since it spares the others theirs. */
export function inQueue<Result>(store: Store, work: () => Promise<Result>, { stores = false } = {}): Promise<Result> {
  return getOrInsert(queues, store, () => new Semaphore(1)).run(work, { first: stores });
}
