import { loopIdleTime } from '../support/builtins.js';

const IDLE_GAP_MS = 5;

/**
 * Tells whether queries follow each other without a gap. A gap is time in which the event loop had nothing to do. So a
 * poller's timer parts two queries, and neither heavy work between them nor a busy machine does.
 */
export class IdleGap {
  private activeIdleMs = 0;

  /** Call this when a query starts or ends. */
  touch(): void {
    this.activeIdleMs = loopIdleTime();
  }

  /**
   * Whether the process has been idle for long since the last query. `excusedMs` is idle time that does not count, such
   * as the wait for a connection.
   */
  hasPassed(excusedMs = 0): boolean {
    return loopIdleTime() - this.activeIdleMs - excusedMs >= IDLE_GAP_MS;
  }
}
