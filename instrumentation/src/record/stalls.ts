// A reply that arrives while the app's own code blocks the event loop is seen late, and the query would seem slow.
// While queries are under way, a timer shows when the loop did not turn.
import { after, loopIdleTime, now } from '../support/builtins.js';

/** A stretch of time in which the event loop did not turn. */
interface Stall {
  readonly fromMs: number;
  readonly toMs: number;
}

const BEAT_MS = 20;
/** A shorter turn of the loop cannot be told from a timer that is a little late. */
const MIN_STALL_MS = 2 * BEAT_MS;
const MAX_STALLS = 256;
/**
 * One stall delays a query by one round trip, and a query has few: it may connect, prepare and execute. So a query that
 * outlasts many turns of a busy loop is slow all the same.
 */
const MAX_ROUND_TRIPS = 3;
/** A driver parses at least so many bytes in a millisecond. That blocks the loop too, but is the query's own cost. */
const PARSED_BYTES_PER_MS = 5000;

const stalls: Stall[] = [];
const beat = { queries: 0, isRunning: false, atMs: 0, idleMs: 0 };

/** Watches the event loop for one more query, until `stopWatchingStalls` is called for it. */
export function watchStalls(nowMs: number): void {
  beat.queries++;
  if (beat.isRunning) return;
  beat.isRunning = true;
  beat.atMs = nowMs;
  beat.idleMs = loopIdleTime();
  after(BEAT_MS, onBeat);
}

export function stopWatchingStalls(): void {
  beat.queries--;
}

function onBeat(): void {
  noteTurn(now());
  beat.isRunning = beat.queries > 0;
  if (beat.isRunning) after(BEAT_MS, onBeat);
}

function noteTurn(nowMs: number): void {
  const idleMs = loopIdleTime();
  const busyMs = nowMs - beat.atMs - (idleMs - beat.idleMs);
  if (busyMs >= MIN_STALL_MS && stalls.push({ fromMs: nowMs - busyMs, toMs: nowMs }) > MAX_STALLS) stalls.shift();
  beat.atMs = nowMs;
  beat.idleMs = idleMs;
}

/**
 * How long the app kept a watched query's reply waiting between two moments. `parsedBytes` is how much of the reply
 * the driver read in that time.
 */
export function stalledMs(fromMs: number, toMs: number, parsedBytes: number): number {
  // The reply may be read before the late timer runs.
  if (toMs - beat.atMs >= MIN_STALL_MS) noteTurn(now());
  if (fromMs >= (stalls.at(-1)?.toMs ?? 0)) return 0;
  const longest = stalls
    .map((stall) => Math.min(stall.toMs, toMs) - Math.max(stall.fromMs, fromMs))
    .filter((ms) => ms > 0)
    .sort((a, b) => b - a)
    .slice(0, MAX_ROUND_TRIPS);
  return Math.max(longest.reduce((sum, ms) => sum + ms, 0) - parsedBytes / PARSED_BYTES_PER_MS, 0);
}
