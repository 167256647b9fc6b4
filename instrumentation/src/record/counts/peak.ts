import { now } from '../../support/builtins.js';

/** A cause that is known trips again after this long, so that each report still has an example of it. */
export const RENEW_MS = 5 * 60_000;

/** The highest value of a count that has been recorded lately. A cause is known up to that, and trips only beyond it. */
export class Peak {
  private value = 0;
  private sinceMs = 0;

  /** `thresholds` are the values from which a rule may begin to report. */
  constructor(private readonly thresholds: readonly number[] = []) {}

  /** Whether the value is more than twice the peak, or is the first to reach a threshold. */
  isNews(value: number): boolean {
    if (value <= this.value) return false;
    return value > 2 * this.value || this.thresholds.some((least) => this.value < least && value >= least);
  }

  hasReached(value: number): boolean {
    return this.value >= value;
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
