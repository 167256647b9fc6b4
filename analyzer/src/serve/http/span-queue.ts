import { INSERT_BYTES, insertRows } from '../../ingest/insert-spans.js';
import { failedWith } from '../../store/connection.js';
import type { Store } from '../../store/store.js';
import type { Budget } from './budget.js';
import type { Log } from './log.js';
import { overloaded, Refusal, readOnly } from './refusal.js';

export interface Rows {
  readonly bytes: Buffer;
  readonly spans: number;
}

interface Entry extends Rows {
  /** Runs while the entry waits for an insert. */
  readonly timer: NodeJS.Timeout;
  /** Only the first call counts. */
  readonly settle: (refusal?: Refusal) => void;
}

const RETRY_MS = 1000;
/** An insert keeps one core busy. A second one starts beside it only when this much is waiting. */
const SECOND_INSERT_BYTES = INSERT_BYTES / 2;
const LINGER_MS = 250;
const SMALLEST_BATCH_BYTES = INSERT_BYTES / 32;

/**
 * Writes requests' rows to the store. ClickHouse wants few, large inserts, so the requests that arrive during one
 * insert make up the next, and batches grow with the load. An insert costs as much as 6,000 spans however small it is.
 * So the next also waits a moment for the senders that the last one held up. A lone sender never waits.
 */
export class SpanQueue {
  readonly #waiting = new Set<Entry>();
  #spans = 0;
  readonly #inserts = new Set<Promise<void>>();
  #waitingBytes = 0;
  #batchBytes = INSERT_BYTES;
  /** How many requests the next insert waits for, until `#linger` runs out. */
  #expected = 0;
  #linger: NodeJS.Timeout | undefined;
  #overdue = false;
  #failure: string | undefined;
  #retry: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(
    private readonly store: Store,
    private readonly budget: Budget,
    private readonly timeoutMs: number,
    private readonly log: Log,
  ) {}

  /** The number of spans that wait or are being written. */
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
      this.budget.take(rows.bytes.length);
      this.#spans += rows.spans;
      const timer = setTimeout(() => this.#turnAway(entry, overloaded()), this.timeoutMs);
      const entry: Entry = { ...rows, timer, settle: (refusal) => (refusal ? reject(refusal) : resolve()) };
      this.#waiting.add(entry);
      this.#waitingBytes += rows.bytes.length;
      this.#startInserts();
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#retry);
    this.#expect(0);
    while (this.#inserts.size > 0) await Promise.all(this.#inserts);
  }

  #startInserts(): void {
    const isDue = (): boolean =>
      this.#inserts.size === 0
        ? this.#waiting.size >= this.#expected || this.#waitingBytes >= Math.min(this.#batchBytes, SECOND_INSERT_BYTES)
        : this.#inserts.size === 1 && this.#waitingBytes >= SECOND_INSERT_BYTES;
    while (this.#waiting.size > 0 && isDue()) {
      const batch = this.#takeBatch();
      const insert: Promise<void> = this.#insert(batch).then(() => {
        this.#inserts.delete(insert);
        this.#expect(this.#closed || this.#failure !== undefined ? 0 : batch.length + this.#waiting.size);
      });
      this.#inserts.add(insert);
    }
  }

  #expect(requests: number): void {
    clearTimeout(this.#linger);
    this.#expected = requests;
    if (requests > 1) this.#linger = setTimeout(() => this.#expect(0), LINGER_MS).unref();
    this.#startInserts();
  }

  #takeBatch(): Entry[] {
    const batch: Entry[] = [];
    let bytes = 0;
    for (const entry of this.#waiting) {
      if (bytes >= this.#batchBytes) break;
      this.#dequeue(entry);
      batch.push(entry);
      bytes += entry.bytes.length;
    }
    return batch;
  }

  async #insert(batch: readonly Entry[]): Promise<void> {
    clearTimeout(this.#retry);
    const body = Buffer.concat(batch.map((entry) => entry.bytes));
    const start = performance.now();
    const deadline = setTimeout(() => this.#giveUp(batch), this.timeoutMs);
    let refusal: Refusal | undefined;
    try {
      await insertRows(this.store, body, { mayBeJoined: true });
      this.#fitBatches(body.length, performance.now() - start);
      if (this.#failure !== undefined) this.log.info('The store is taking spans again');
      this.#failure = undefined;
    } catch (error) {
      // A missing grant is no outage: the reports still work, and sending again would not help.
      refusal = failedWith(error, 'ACCESS_DENIED') ? readOnly() : unavailable();
      if (refusal.status === 503) {
        this.#fail((error as Error).message);
        this.#retryLater(batch.reduce((least, entry) => (entry.bytes.length < least.bytes.length ? entry : least)));
      }
    }
    clearTimeout(deadline);
    this.#overdue = false;
    for (const entry of batch) {
      this.#release(entry);
      entry.settle(refusal);
    }
  }

  /**
   * Keeps trying some of the refused rows, which is the only way to learn that the store is back: a replica that is not
   * ready is sent nothing, and a full disk still answers queries.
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

  /**
   * Fits the size of batches to the store's speed. On a slow store, full batches would all miss the deadline, be sent
   * again, and never get through.
   */
  #fitBatches(bytes: number, tookMs: number): void {
    const fitting = (bytes * this.timeoutMs) / 3 / tookMs;
    const next = fitting < bytes ? fitting : Math.max(fitting, this.#batchBytes);
    this.#batchBytes = Math.min(INSERT_BYTES, Math.max(SMALLEST_BATCH_BYTES, next));
  }

  /** The insert goes on, and its rows stay charged to the budget until it ends. */
  #giveUp(batch: readonly Entry[]): void {
    this.#overdue = true;
    this.#fail(`The store has not taken spans within ${this.timeoutMs / 1000} s.`);
    for (const entry of batch) entry.settle(unavailable());
    for (const entry of this.#waiting) this.#turnAway(entry, unavailable());
  }

  #turnAway(entry: Entry, refusal: Refusal): void {
    this.#dequeue(entry);
    this.#release(entry);
    entry.settle(refusal);
  }

  #dequeue(entry: Entry): void {
    clearTimeout(entry.timer);
    this.#waiting.delete(entry);
    this.#waitingBytes -= entry.bytes.length;
  }

  #fail(cause: string): void {
    if (this.#failure === undefined) this.log.error({ cause }, 'The store is not taking spans, so senders get 503');
    this.#failure = cause;
  }

  #release(entry: Entry): void {
    this.budget.release(entry.bytes.length);
    this.#spans -= entry.spans;
  }
}

function unavailable(): Refusal {
  return new Refusal(503, 'The store is not taking spans. Send them again shortly.');
}
