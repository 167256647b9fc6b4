import { now } from './clock.js';
import { IdleGap } from './idle-gap.js';

const MAX_DURATION_MS = 30_000;
const MAX_QUERIES = 25_000;

/** A query, as far as it tells whether it goes on from those before it. */
export interface Step {
  /** Time spent waiting for a connection, which is no pause. */
  readonly waitedMs: number;
}

/** Queries outside any request that belong together. */
export class Run {
  private readonly gap = new IdleGap();
  private readonly startMs = now();
  /** When a query last started or ended. */
  private activeMs = this.startMs;
  private queries = 0;
  private running = 0;

  includes({ waitedMs }: Step): boolean {
    return this.isUnbroken(waitedMs);
  }

  /** Whether the process has been at work on this run all along. */
  isUnbroken(excusedMs = 0): boolean {
    return (
      !this.gap.hasPassed(excusedMs) && this.queries < MAX_QUERIES && this.activeMs - this.startMs < MAX_DURATION_MS
    );
  }

  isOver(excusedMs: number): boolean {
    return this.running === 0 ? !this.isUnbroken(excusedMs) : now() - this.startMs >= MAX_DURATION_MS;
  }

  started(_step: Step): void {
    this.queries++;
    this.running++;
    this.touch();
  }

  ended(): void {
    this.running--;
    this.touch();
  }

  endMs(): number {
    return this.running > 0 ? now() : this.activeMs;
  }

  private touch(): void {
    this.activeMs = now();
    this.gap.touch();
  }
}
