import { now } from '../support/builtins.js';
import { ownTime } from '../support/own-time.js';
import { stalledMs, stopWatchingStalls, watchStalls } from './stalls.js';

/** The parts of a query's duration. */
export interface QueryTimes {
  readonly endMs: number;
  /** The wait for a connection, and the time in which the process was too busy to take the reply. */
  readonly waitMs: number;
  readonly executeMs: number;
  readonly transferMs: number;
}

/** Times one query, on the clock of `performance.now()`. */
export class QueryClock {
  /** The driver's own time. It is set only for a synchronous call, whose time cannot be split. */
  ranMs: number | undefined;
  private sentMs: number | undefined;
  private repliedMs: number | undefined;
  private endMs: number | undefined;
  /** What `ownTime` was when the query was sent, and after `stop` how much it has grown since. */
  private ownMs = ownTime.ms;
  private isWatched = false;

  constructor(readonly startMs: number) {}

  /** Starts to measure stalls of the event loop, which delay a server's reply. `stop` must follow. */
  watchEventLoop(nowMs: number): void {
    this.isWatched = true;
    watchStalls(nowMs);
  }

  /** Ends the query, and gives its duration. Only the first call counts. */
  stop(): number {
    if (this.endMs === undefined) {
      this.endMs = this.ranMs === undefined ? now() : this.startMs + this.ranMs;
      this.ownMs = ownTime.ms - this.ownMs;
      if (this.isWatched) stopWatchingStalls();
    }
    return this.endMs - this.startMs;
  }

  sent(atMs?: number): void {
    if (this.sentMs === undefined && atMs === undefined && this.endMs === undefined) this.ownMs = ownTime.ms;
    this.sentMs ??= atMs ?? now();
  }

  replied(atMs?: number): void {
    this.repliedMs ??= atMs ?? now();
  }

  ranFor(ms: number): void {
    this.ranMs = ms;
    this.sent(this.startMs);
    this.ownMs = ownTime.ms;
  }

  /** The times of a query that has stopped, with a reply of this size. */
  read(hasFailed: boolean, bytes: number): QueryTimes {
    const { startMs, endMs = startMs, isWatched } = this;
    // A query that fails unsent has only waited. One that is answered was sent, whether or not the driver said when.
    const sentMs = this.sentMs ?? (hasFailed ? endMs : startMs);
    const repliedMs = this.repliedMs ?? endMs;
    const stalled = isWatched ? stalledMs(sentMs, repliedMs, bytes) : 0;
    // No reply can be taken while querytap reads a source file either, however briefly.
    const beforeReply = Math.max(Math.min(Math.max(stalled, this.ownMs), repliedMs - sentMs), 0);
    const afterReply = isWatched ? stalledMs(repliedMs, endMs, bytes) : 0;
    return {
      endMs,
      waitMs: roundMs(sentMs - startMs + beforeReply + afterReply),
      executeMs: roundMs(repliedMs - sentMs - beforeReply),
      transferMs: roundMs(endMs - repliedMs - afterReply),
    };
  }
}

/** Rounds milliseconds to whole microseconds. More digits would be noise, and cost space in every span. */
export function roundMs(ms: number): number {
  return Math.max(0, Math.round(ms * 1000) / 1000);
}
