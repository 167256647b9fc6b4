import { after, now } from './builtins.js';

const REFILL_MS = 1000;
const all: Allowance[] = [];
const state = { areLifted: false };

/**
 * Keeps a patch of a built-in cheap in an app that gains nothing from it. The patch may do its costly part so many
 * times a second, which serves a script or a quiet server in full. Once a query has needed it, there is no limit.
 */
export class Allowance {
  private left: number;
  private filledMs = now();

  constructor(private readonly perSecond: number) {
    this.left = perSecond;
    all.push(this);
  }

  isSpent(): boolean {
    return this.left === 0;
  }

  /** Counts one use. It may be called only while the allowance is not spent. */
  use(): void {
    if (--this.left > 0) return;
    // Uses that were spread over more than a second have not gone over the limit.
    if (now() - this.filledMs > REFILL_MS) this.refill();
    else after(REFILL_MS, () => this.refill());
  }

  lift(): void {
    this.left = Number.POSITIVE_INFINITY;
  }

  private refill(): void {
    this.left ||= this.perSecond;
    this.filledMs = now();
  }
}

/** Removes all limits, for tests and profiles, whose findings must not depend on how busy the process is. */
export function liftAllowances(): void {
  state.areLifted = true;
  for (const allowance of all) allowance.lift();
}

/** Whether other work that is only done now and then in production must be done each time, too. */
export function areAllowancesLifted(): boolean {
  return state.areLifted;
}
