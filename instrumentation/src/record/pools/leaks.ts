// Tells a leaked connection from one that is still to be used.
import { BoundedCache } from '#core/support/bounded-cache.js';
import type { QuerySite } from '../../origin/query-site.js';
import { now } from '../../support/builtins.js';
import type { CheckoutState } from './pool.js';
import { requestConnections } from './request-connections.js';
import { siteOfBorrower } from './source.js';

/** Once a line has given a connection back late, it gets this many times as long before it is reported. */
const PATIENCE = 3;
/** A script or a timer has no end. Its line leaks if it has left this many connections unused for this long. */
const MIN_ABANDONED = 3;
const MIN_ABANDONED_MS = 1000;

/** For each line, the longest that it has left a connection unused before it gave it back after its request. */
const lateness = new BoundedCache<string, number>(1000);

export function noteLateReturn({ requester, activeMs }: CheckoutState, nowMs: number): void {
  const line = requester.readSite()?.stack.line;
  if (!line || nowMs - activeMs <= (lateness.get(line) ?? 0)) return;
  lateness.delete(line);
  lateness.set(line, nowMs - activeMs);
}

/** Whether the connection is held, and nothing is known that may yet use it. */
export function isUnused(checkout: CheckoutState): boolean {
  const { isHeld, isDedicated, isManaged, running, pool, lastFailed, requester, activeMs } = checkout;
  // A client whose socket is lost has no transaction left to end.
  if (!isHeld || isDedicated || isManaged || running > 0 || (!pool && lastFailed)) return false;
  return !requestConnections.peek(requester.request)?.pendingSince(activeMs);
}

/** Whether its request has ended without it, and it has been unused for `graceMs`. */
export function looksLeaked(checkout: CheckoutState, nowMs: number, graceMs: number): boolean {
  const { requester, pool, activeMs } = checkout;
  const idleMs = nowMs - activeMs;
  if (idleMs < graceMs || !isUnused(checkout)) return false;
  const line = requester.readSite()?.stack.line ?? '';
  if (idleMs < PATIENCE * (lateness.get(line) ?? 0)) return false;
  const { kind } = requester.request;
  const hasAnEnd = kind !== 'script' && kind !== 'tick' && kind !== 'trace';
  // A dependency that the app's line has started, such as a job queue, may keep connections for good. It does not do so
  // in request after request.
  if (requester.readSite()?.framework) {
    const requests = new Set(unusedOfLine(checkout, nowMs, graceMs).map((other) => other.requester.request));
    const ended = [...requests].filter((request) => request.hasEnded());
    return hasAnEnd && requester.request.hasEnded() && ended.length >= MIN_ABANDONED;
  }
  if (hasAnEnd && requester.request.hasEnded()) return true;
  // A test that hangs on its own leak never ends, and so is judged as a script is.
  if (hasAnEnd && kind !== 'test') return false;
  if (!pool) return false;
  // A pool cannot close until its connections are back.
  if (pool.isEnding) return true;
  return unusedOfLine(checkout, nowMs, MIN_ABANDONED_MS).length >= MIN_ABANDONED;
}

/** The connections of its pool that its line has taken, and has not used for `idleMs`. */
function unusedOfLine({ pool, requester }: CheckoutState, nowMs: number, idleMs: number): CheckoutState[] {
  const line = requester.readSite()?.stack.line;
  const unused: CheckoutState[] = [];
  let unseen = pool?.held ?? 0;
  for (const other of pool?.open ?? []) {
    if (other.requester.readSite()?.stack.line === line && nowMs - other.activeMs >= idleMs && isUnused(other))
      unused.push(other);
    // Those that follow only wait.
    if (other.isHeld && --unseen <= 0) break;
  }
  return unused;
}

/** The line that has to give the connection back. A helper that returns it leaves that to its caller. */
export function borrowerOf({ requester, lastFailed, statement }: CheckoutState): QuerySite | undefined {
  const site = requester.readSite();
  // The helper may have failed as it prepared the connection, and so never have returned it.
  return site && !(lastFailed && !statement) ? siteOfBorrower(site) : site;
}

/** Writes the spans of the leaks that keep a request waiting, without the usual grace. */
export function reportLeaksAmong(holders: readonly CheckoutState[], waitedMs: number): void {
  const nowMs = now();
  for (const each of holders) {
    if (!each.isReportedAsLeak && looksLeaked(each, nowMs, waitedMs)) each.writeSpan(nowMs, true);
  }
}
