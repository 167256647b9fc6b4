import { performance } from 'node:perf_hooks';
import type { HrTime } from '@opentelemetry/api';

// Both clocks are taken now, before a test's fake timers can replace them.
export const now: () => number = performance.now.bind(performance);
const wallClock = Date.now;

/** The two clocks part when the machine sleeps or its time is set. */
const MAX_DRIFT_MS = 5;
let epochMs = performance.timeOrigin;

/**
 * What to add to `now()` to get the time since 1970. The SDK starts spans on whole milliseconds, which loses the order
 * of fast queries.
 */
export function epochAt(nowMs: number): number {
  const measured = wallClock() - nowMs;
  if (Math.abs(measured - epochMs) > MAX_DRIFT_MS) epochMs = wallClock() - now();
  return epochMs;
}

export function toHrTime(epoch: number, ms: number): HrTime {
  const epochSeconds = Math.floor(epoch / 1000);
  const rest = epoch - epochSeconds * 1000 + ms;
  const seconds = Math.floor(rest / 1000);
  return [epochSeconds + seconds, Math.floor((rest - seconds * 1000) * 1e6)];
}
