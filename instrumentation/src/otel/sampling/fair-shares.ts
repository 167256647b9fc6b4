// Shares a number of requests a second among endpoints. One that needs less than its share gets all that it needs, and
// the others divide the rest equally.
import { ownCopy } from '#core/support/own-copy.js';
import { now, random } from '../../support/builtins.js';
import { TokenBucket } from '../../support/token-bucket.js';

const MAX_ENDPOINTS = 1000;
const FORGET_SECONDS = 600;
/** Rates are averaged over about this long, or over the time that this many samples take if that is longer. */
const MEMORY = 2;
/** An endpoint that has overspent pays back at most this many seconds' worth. */
const MAX_DEBT = 4;
/** Probabilities are rounded to this many binary digits, since a store groups requests by them. */
const DIGITS = 4;

/**
 * An endpoint's requests are taken in blocks, and one of each block is chosen at random. Each has the same chance, as
 * with dice, but the estimate of their number is off by less than a block.
 */
class Endpoint {
  /** Its requests lately, and the seconds in which they came. Both fade as time goes on. */
  private requests = 0;
  private seconds = 0;
  private fadedAt: number;
  /** How many more requests it may have recorded right now. It is negative after overspending. */
  private credit: number | undefined;
  private blockSize = 1;
  private left = 0;
  private chosen = 0;
  private blockStart: number;
  lastSeen: number;

  constructor(nowS: number) {
    this.fadedAt = this.blockStart = this.lastSeen = nowS;
  }

  rate(nowS: number, share: number): number {
    const elapsed = nowS - this.fadedAt;
    const kept = Math.exp(-elapsed / (MEMORY * Math.max(1, 1 / share)));
    this.requests *= kept;
    this.seconds = this.seconds * kept + elapsed * Math.sqrt(kept);
    this.fadedAt = nowS;
    return this.requests / Math.max(this.seconds, Math.min(1 / share, FORGET_SECONDS), 1);
  }

  /** Returns how many requests this one stands for, or 0 if it is not chosen. */
  choose(nowS: number, share: number, draw: () => number): number {
    this.lastSeen = nowS;
    // When traffic falls, a long block is given up. That does not change the chance that its requests had.
    const isOverdue = nowS - this.blockStart > MEMORY * Math.max(1, 1 / share);
    if (this.left === 0 || isOverdue) this.startBlock(nowS, share, isOverdue, draw());
    this.requests++;
    return --this.left === this.chosen ? this.blockSize : 0;
  }

  private startBlock(nowS: number, share: number, isOverdue: boolean, drawn: number): void {
    const burst = Math.max(share, 2);
    const credit = Math.min((this.credit ?? burst) + (nowS - this.blockStart) * share, burst);
    const rate = this.rate(nowS, share);
    const takesAll = credit >= 1 && (this.blockSize === 1 || isOverdue);
    // A block stays small beside the requests before it, or a short burst would be estimated far off.
    const size = Math.min(
      (rate / share) * (1 + Math.max(-credit, 0) / burst),
      this.requests / MEMORY / Math.min(share, 1),
    );
    this.blockSize = takesAll ? 1 : rounded(Math.max(size, 1));
    this.credit = Math.max(credit - 1, -MAX_DEBT * burst);
    this.left = this.blockSize;
    this.chosen = Math.floor(drawn * this.blockSize);
    this.blockStart = nowS;
  }
}

function rounded(size: number): number {
  const unit = 2 ** Math.max(Math.floor(Math.log2(size)) + 1 - DIGITS, 0);
  return Math.round(size / unit) * unit;
}

export class FairShares {
  private readonly endpoints = new Map<string, Endpoint>();
  /** An app may name its own traces without end. Those beyond this rate share one part of the budget. */
  private readonly newcomers: TokenBucket;
  private readonly others: Endpoint;
  /** The most requests a second that one endpoint gets. */
  private share: number;
  private sharedAt = 0;

  /** `clock` gives milliseconds, and `draw` a random number from 0 up to 1. */
  constructor(
    private readonly perSecond: number,
    private readonly clock: () => number = now,
    private readonly draw: () => number = random,
  ) {
    this.share = perSecond;
    this.others = new Endpoint(clock() / 1000);
    this.newcomers = new TokenBucket(Math.max(perSecond / 4, 1), 100, clock);
  }

  /** Decides on a request. Returns how many requests it stands for, or 0 if it is not to be recorded. */
  choose(key: string): number {
    if (this.perSecond === 0) return 0;
    const nowS = this.clock() / 1000;
    // Sharing takes longer with more endpoints, and is then done less often.
    if (nowS - this.sharedAt >= Math.min(this.endpoints.size / 100, 1)) this.shareOut(nowS);
    return (this.endpoints.get(key) ?? this.admit(key, nowS)).choose(nowS, this.share, this.draw);
  }

  private admit(key: string, nowS: number): Endpoint {
    if (!this.newcomers.take()) return this.others;
    if (this.endpoints.size >= MAX_ENDPOINTS) {
      const [idlest] = [...this.endpoints].reduce((a, b) => (b[1].lastSeen < a[1].lastSeen ? b : a));
      this.endpoints.delete(idlest);
    }
    const endpoint = new Endpoint(nowS);
    this.endpoints.set(ownCopy(key), endpoint);
    return endpoint;
  }

  private shareOut(nowS: number): void {
    this.sharedAt = nowS;
    for (const [key, { lastSeen }] of this.endpoints) if (nowS - lastSeen > FORGET_SECONDS) this.endpoints.delete(key);
    const rates = [this.others, ...this.endpoints.values()].map((each) => each.rate(nowS, this.share));
    let left = this.perSecond;
    let takers = rates.length;
    for (const rate of rates.sort((a, b) => a - b)) {
      if (takers === 1 || rate > left / takers) break;
      left -= rate;
      takers--;
    }
    this.share = left / takers;
  }
}
