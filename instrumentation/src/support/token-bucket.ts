import { now } from './builtins.js';

/** Allows something so many times a second, after a first burst. */
export class TokenBucket {
  private tokens: number;
  private filledMs = 0;

  constructor(
    private readonly perSecond: number,
    private readonly burst: number,
    private readonly clock: () => number = now,
  ) {
    this.tokens = burst;
  }

  /** Takes a token if there is one. With `reserve`, it leaves that share of the burst for more important takers. */
  take(reserve = 0): boolean {
    const nowMs = this.clock();
    this.tokens = Math.min(this.tokens + ((nowMs - this.filledMs) / 1000) * this.perSecond, this.burst);
    this.filledMs = nowMs;
    if (this.tokens < 1 + reserve * this.burst) return false;
    this.tokens--;
    return true;
  }
}
