import { performance } from 'node:perf_hooks';
import { IDLE_GAP_MS } from '../record/script-trace.js';

/** Groups queries that follow each other without the event loop falling idle, as a script's root spans do. */
export class Bursts {
  private burst = {};
  private lastIdleMs = 0;

  /** For a query that starts now. `end` is to be called when it ends. */
  join(): { readonly burst: object; readonly end: () => void } {
    if (performance.nodeTiming.idleTime - this.lastIdleMs >= IDLE_GAP_MS) this.burst = {};
    this.touch();
    return { burst: this.burst, end: () => this.touch() };
  }

  private touch(): void {
    this.lastIdleMs = performance.nodeTiming.idleTime;
  }
}
