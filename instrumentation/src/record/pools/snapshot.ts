// Says who holds a pool, for the span of a request that has waited long, or that is at fault.
import type { Origin } from '#core/model/origin.js';
import { type Hold, type Holder, MAX_BARS, MAX_HOLDERS, type PoolSnapshot, type Wait } from '#core/model/pool.js';
import { BoundedCache } from '#core/support/bounded-cache.js';
import { groupByKey, maxBy, type NonEmpty, sumOf } from '#core/support/collections.js';
import { type QuerySite, realSite } from '../../origin/query-site.js';
import { borrowerOf, looksLeaked, reportLeaksAmong } from './leaks.js';
import type { CheckoutState, Pool } from './pool.js';

const MAX_SQL_LENGTH = 300;
/** A long queue gets through many waiters in a moment, and they share one description. */
const FRESH_MS = 100;
/** A wait is blamed on the pool if the pool was still full in this last share of the wait. */
const LAST_SHARE = 0.25;

/** A line that is at fault in every request is drawn only once in this time. */
const REDRAW_MS = 1000;

const drawnAt = new BoundedCache<string, number>(1000);
const latest = new WeakMap<Pool, { readonly atMs: number; readonly text: string; readonly wasRefused: boolean }>();

/** Notes who holds the pool, if that is why the checkout has waited. */
export function noteSnapshot(waiter: CheckoutState, nowMs: number): void {
  const { pool } = waiter;
  pool?.followLasting(nowMs);
  if (!pool?.wasFullSince(nowMs - LAST_SHARE * (nowMs - waiter.askedMs))) return;
  waiter.snapshot = takeSnapshot(pool, waiter, nowMs) ?? waiter.snapshot;
  waiter.needsSpan ||= waiter.snapshot !== undefined;
}

/** The JSON of a `PoolSnapshot` of the time for which a checkout has been held. `other` may have ended in that time. */
export function snapshotAround(
  checkout: CheckoutState,
  nowMs: number,
  site = checkout.requester.site,
  other?: CheckoutState,
): string | undefined {
  const { pool, askedMs } = checkout;
  const key = site && realSite(site).stack.text;
  if (!pool || !key || nowMs - (drawnAt.get(key) ?? Number.NEGATIVE_INFINITY) < REDRAW_MS) return undefined;
  drawnAt.delete(key);
  drawnAt.set(key, nowMs);
  const { holders, waiters } = checkoutsSince(pool, askedMs);
  for (const each of [checkout, other]) {
    if (each?.grantedMs !== undefined && !holders.includes(each)) holders.push(each);
  }
  return JSON.stringify(snapshotOf(pool, holders, waiters, askedMs, nowMs));
}

/** `hasMoved` says that a connection has gone back in that time. */
function checkoutsSince(
  pool: Pool,
  sinceMs: number,
): { holders: CheckoutState[]; waiters: CheckoutState[]; hasMoved: boolean } {
  const holders: CheckoutState[] = [];
  const waiters: CheckoutState[] = [];
  for (const each of pool.recent) {
    if ((each.endedMs ?? 0) >= sinceMs) (each.grantedMs === undefined ? waiters : holders).push(each);
  }
  const hasMoved = holders.length > 0;
  let unseen = pool.held;
  for (const each of pool.open) {
    if (each.isHeld) {
      holders.push(each);
      unseen--;
    } else if (waiters.length < MAX_BARS) waiters.push(each);
    else if (unseen <= 0) break;
  }
  return { holders, waiters, hasMoved };
}

/** The JSON of a `PoolSnapshot`. It is undefined where the waiter only queued behind its own request's work, which went on. */
function takeSnapshot(pool: Pool, waiter: CheckoutState, nowMs: number): string | undefined {
  const { holders, waiters, hasMoved } = checkoutsSince(pool, waiter.askedMs);
  const isOwn = ({ requester }: CheckoutState): boolean => requester.request === waiter.requester.request;
  const isAtWork = hasMoved || holders.some(({ running }) => running > 0);
  if (holders.length === 0 || (holders.every(isOwn) && isAtWork && !waiter.wasRefused)) return undefined;

  pool.wasExhausted = true;
  const known = latest.get(pool);
  const { wasRefused } = waiter;
  if (known && nowMs - known.atMs < FRESH_MS && (known.wasRefused || !wasRefused)) return known.text;
  reportLeaksAmong(holders, nowMs - waiter.askedMs);
  const text = JSON.stringify(snapshotOf(pool, holders, waiters, waiter.askedMs, nowMs));
  latest.set(pool, { atMs: nowMs, text, wasRefused });
  return text;
}

function snapshotOf(
  pool: Pool,
  holders: CheckoutState[],
  waiters: CheckoutState[],
  askedMs: number,
  nowMs: number,
): PoolSnapshot {
  const startOf = ({ grantedMs }: CheckoutState): number => grantedMs ?? nowMs;
  const endOf = ({ endedMs }: CheckoutState): number => endedMs ?? nowMs;
  const overlap = (each: CheckoutState): number => Math.max(endOf(each) - Math.max(startOf(each), askedMs), 0);
  const earliest = holders.reduce((least, each) => Math.min(least, startOf(each)), askedMs);
  // A leak may be hours old, and must not squeeze the wait out of the picture.
  const fromMs = Math.max(earliest, askedMs - (nowMs - askedMs));
  const at = (ms: number): number => Math.round(Math.max(ms - fromMs, 0));

  const described = holders.map((checkout) => ({ checkout, ...stateOf(checkout, nowMs) }));
  const lines = [...groupByKey(described, ({ checkout }) => checkout.requester.readSite()?.stack.line ?? '').values()]
    .map((group) => ({ group, ms: sumOf(group, ({ checkout }) => overlap(checkout)) }))
    .sort((a, b) => b.ms - a.ms)
    .slice(0, MAX_HOLDERS);
  const toHolder = (group: NonEmpty<(typeof described)[number]>): Holder => {
    const checkouts = group.map(({ checkout }) => checkout);
    // The line is described by what it did for most of the wait.
    const byState = groupByKey(group, (each) => each.state);
    const totals = new Map(
      Array.from(byState, ([key, alike]) => [key, sumOf(alike, (each) => overlap(each.checkout))]),
    );
    const { checkout, state, site } = maxBy(group, (each) => totals.get(each.state) ?? 0);
    const heldAt = (ms: number): number => checkouts.filter((each) => startOf(each) <= ms && ms <= endOf(each)).length;
    return {
      origin: originOf(checkout.requester.site),
      connections: Math.min(Math.max(...checkouts.slice(0, MAX_BARS).map((each) => heldAt(endOf(each)))), pool.size),
      heldMs: Math.round(checkouts.reduce((most, each) => Math.max(most, endOf(each) - startOf(each)), 0)),
      state,
      at: originOf(site),
      statement: checkout.statement?.text.slice(0, MAX_SQL_LENGTH) ?? '',
    };
  };
  const holds = lines.flatMap(({ group }, line) =>
    group.map(({ checkout }): Hold => [at(startOf(checkout)), at(endOf(checkout)), line]),
  );
  const waits = [...holders, ...waiters]
    .map((each): Wait => [at(each.askedMs), at(each.grantedMs ?? endOf(each)), each.wasRefused ? 1 : 0])
    .filter(([from, to]) => to - from > (nowMs - fromMs) / 50);
  return {
    size: pool.size,
    durationMs: at(nowMs),
    holders: lines.map(({ group }) => toHolder(group)),
    holds: holds.sort((a, b) => b[1] - b[0] - (a[1] - a[0])).slice(0, MAX_BARS),
    waits: waits.sort((a, b) => a[0] - b[0]).slice(0, MAX_BARS),
  };
}

/** What the holder did with its connection, and at which line. */
function stateOf(checkout: CheckoutState, nowMs: number): { state: Holder['state']; site: QuerySite | undefined } {
  const { isDedicated, running, number, transaction, statementSite, waitedFor, isHeld } = checkout;
  const external = transaction?.latestExternalCall() ?? waitedFor;
  if (isDedicated) return { state: 'dedicated', site: undefined };
  if (external && external.target === checkout.pool) return { state: 'pool', site: external.requester.site };
  if (typeof external?.target === 'string') return { state: 'call', site: external.requester.site };
  if (isHeld && looksLeaked(checkout, nowMs, 0))
    return { state: 'leaked', site: borrowerOf(checkout) ?? statementSite };
  const isIdle = isHeld ? running === 0 && number > 0 : checkout.isMostlyIdle;
  return { state: isIdle ? 'idle' : 'query', site: statementSite };
}

function originOf(site: QuerySite | undefined): Origin | null {
  const origin = site && realSite(site).stack.origin;
  return origin ? { file: origin.file, line: origin.line, function: origin.function } : null;
}
