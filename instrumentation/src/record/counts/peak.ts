import { now } from '../../support/builtins.js';

/** A cause that is known trips again after this long, so that each report still has an example of it. */
export const RENEW_MS = 5 * 60_000;

/** The highest value of a count that has been recorded lately. A cause is known up to that, and trips only beyond it. */
export class Peak {
  private value = 0;
  private sinceMs = 0;

  /** Values up to `exactUpTo` must only be higher than the peak to be news. Larger ones must be twice as high. */
  constructor(private readonly exactUpTo = 0) {}

  /** Whether the value shows something that no recorded request has shown. */
  isNews(value: number): boolean {
    return value > (this.value < this.exactUpTo ? this.value : 2 * this.value);
  }

  /** Whether it is time to record the known cause again. */
  isStale(nowMs: number): boolean {
    return nowMs - this.sinceMs > RENEW_MS;
  }

  /** Notes a value that is being recorded. */
  raise(value: number): void {
    const nowMs = now();
    if (value <= this.value && !this.isStale(nowMs)) return;
    this.value = value;
    this.sinceMs = nowMs;
  }
}
