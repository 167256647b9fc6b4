import { INSERT_BYTES, insertRows } from '../ingest/insert-spans.js';
import { failedWith } from '../store/connection.js';
import type { Store } from '../store/store.js';
import type { Budget } from './budget.js';
import type { Log } from './log.js';
import { Refusal, readOnly } from './refusal.js';

export interface Rows {
  readonly bytes: Buffer;
  readonly spans: number;
}

interface Entry extends Rows {
  /** Only the first call counts. */
  readonly settle: (refusal?: Refusal) => void;
}

const RETRY_MS = 1000;
/** An insert keeps one core busy. A second one starts beside it only when this much is waiting. */
const SECOND_INSERT_BYTES = INSERT_BYTES / 3;

/**
 * Writes requests' rows to the store. ClickHouse wants few, large inserts, so the requests that arrive during one
 * insert make up the next. No timer holds a request back, and batches grow with the load.
 */
export class SpanQueue {
  readonly #store: Store;
  readonly #budget: Budget;
  readonly #timeoutMs: number;
  readonly #log: Log;
  readonly #waiting = new Set<Entry>();
  #spans = 0;
  readonly #inserts = new Set<Promise<void>>();
  #waitingBytes = 0;
  #overdue = false;
  #failure: string | undefined;
  #retry: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(store: Store, budget: Budget, timeoutMs: number, log: Log) {
    this.#store = store;
    this.#budget = budget;
    this.#timeoutMs = timeoutMs;
    this.#log = log;
  }

  /** Spans that wait or are being written. */
  get depth(): number {
    return this.#spans;
  }

  /** Whether the store is so busy with our inserts that a question would only wait behind them. */
  get saturated(): boolean {
    return this.#inserts.size > 1;
  }

  /** Why the store is not taking spans, until it takes some again. */
  get failure(): string | undefined {
    return this.#failure;
  }

  /** Resolves once the rows are stored. After a refusal they may still be, and count once if they are sent again. */
  write(rows: Rows): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#overdue) throw unavailable();
      this.#budget.take(rows.bytes.length);
      this.#spans += rows.spans;
      const timer = setTimeout(() => this.#giveUp(entry), this.#timeoutMs);
      const settle = (refusal?: Refusal): void => {
        clearTimeout(timer);
        if (refusal) reject(refusal);
        else resolve();
      };
      const entry: Entry = { ...rows, settle };
      this.#waiting.add(entry);
      this.#waitingBytes += rows.bytes.length;
      this.#startInserts();
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#retry);
    while (this.#inserts.size > 0) await Promise.all(this.#inserts);
  }

  #startInserts(): void {
    const isDue = (): boolean =>
      this.#inserts.size === 0 || (this.#inserts.size === 1 && this.#waitingBytes >= SECOND_INSERT_BYTES);
    while (this.#waiting.size > 0 && isDue()) {
      const insert: Promise<void> = this.#insert(this.#takeBatch()).then(() => {
        this.#inserts.delete(insert);
        this.#startInserts();
      });
      this.#inserts.add(insert);
    }
  }

  #takeBatch(): Entry[] {
    const batch: Entry[] = [];
    let bytes = 0;
    for (const entry of this.#waiting) {
      if (bytes >= INSERT_BYTES) break;
      this.#waiting.delete(entry);
      batch.push(entry);
      bytes += entry.bytes.length;
    }
    this.#waitingBytes -= bytes;
    return batch;
  }

  async #insert(batch: readonly Entry[]): Promise<void> {
    clearTimeout(this.#retry);
    let refusal: Refusal | undefined;
    try {
      await insertRows(this.#store, Buffer.concat(batch.map((entry) => entry.bytes)));
      if (this.#failure !== undefined) this.#log.info('The store is taking spans again');
      this.#failure = undefined;
    } catch (error) {
      // A missing grant is no outage: the reports still work, and sending again would not help.
      refusal = failedWith(error, 'ACCESS_DENIED') ? readOnly() : unavailable();
      if (refusal.status === 503) {
        this.#fail((error as Error).message);
        this.#retryLater(batch.reduce((least, entry) => (entry.bytes.length < least.bytes.length ? entry : least)));
      }
    }
    this.#overdue = false;
    for (const entry of batch) {
      this.#release(entry);
      entry.settle(refusal);
    }
  }

  /**
   * A replica that is not ready is sent nothing, and a full disk still answers queries. So the only way to learn that
   * the store is back is to keep trying some of the rows that it refused.
   */
  #retryLater(rows: Rows): void {
    clearTimeout(this.#retry);
    if (this.#closed) return;
    const retry = (): void => {
      // A request that is being written will tell as well.
      if (this.#failure !== undefined && this.#inserts.size === 0) this.write(rows).catch(() => this.#retryLater(rows));
    };
    this.#retry = setTimeout(retry, RETRY_MS).unref();
  }

  #giveUp(entry: Entry): void {
    if (this.#waiting.delete(entry)) {
      this.#waitingBytes -= entry.bytes.length;
      this.#release(entry);
    }
    this.#overdue = true;
    this.#fail(`The store has not taken spans within ${this.#timeoutMs / 1000} s.`);
    entry.settle(unavailable());
  }

  #fail(cause: string): void {
    if (this.#failure === undefined) this.#log.error({ cause }, 'The store is not taking spans, so senders get 503');
    this.#failure = cause;
  }

  #release(entry: Entry): void {
    this.#budget.release(entry.bytes.length);
    this.#spans -= entry.spans;
  }
}

function unavailable(): Refusal {
  return new Refusal(503, 'The store is not taking spans. Send them again shortly.');
}
