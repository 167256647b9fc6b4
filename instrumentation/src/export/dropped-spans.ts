import { now } from '../record/clock.js';
import { warn } from '../warn.js';

const QUIET_MS = 60_000;

let total = 0;
let told = 0;
let toldAtMs = Number.NEGATIVE_INFINITY;
let lastCause = '';

/** `cause` says what happened and what to do next. Warns at most once a minute. */
export function countDropped(spans: number, cause: string): void {
  total += spans;
  lastCause = cause;
  if (now() - toldAtMs >= QUIET_MS) warnOfDropped();
}

export function warnOfDropped(): void {
  if (told === total) return;
  told = total;
  toldAtMs = now();
  warn(`dropped ${total.toLocaleString('en-US')} ${total === 1 ? 'span' : 'spans'} so far: ${lastCause}`);
}
