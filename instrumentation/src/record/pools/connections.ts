// What drivers and libraries call to say who makes, takes and gives back their connections. None of it throws.
import type { DriverName } from '#core/model/pool.js';
import type { AnyFunction } from '../../origin/call-sites.js';
import { type Located, locate } from '../../origin/locate.js';
import { OrmCall } from '../../origin/orm-call.js';
import { readsInBackground } from '../../origin/source/background.js';
import type { Counter } from '../../requests/request-context.js';
import { currentOptions } from '../../support/options.js';
import { guarded, reportFault } from '../../support/warn.js';
import { currentObservers } from '../observers.js';
import { currentTracing, maySample } from '../tracing.js';
import { Checkout } from './checkout.js';
import { Creation } from './creation.js';
import { Pool, type PoolSettings } from './pool.js';

/** A connection of a driver, with or without a pool. */
export interface Connection {
  readonly driver: DriverName;
  readonly creation?: Creation | undefined;
  checkout?: Checkout | undefined;
}

/** The keys are the objects that queries name as their last source. */
export const known = new WeakMap<object, Pool | Connection>();

/** What a library knows for the moment in which it calls the driver. */
export const announced: { creation?: Creation | undefined; checkout?: Checkout | undefined } = {};

/** Each is called in the async context of the code that asks for a connection. Only assertions add one. */
export const checkoutListeners = new Set<(checkout: Checkout) => void>();

/** Gives the counter of a request that is not sampled. `record/counts` builds on this folder, and so sets it. */
export const counting: { current(): Counter | undefined } = { current: () => undefined };

function isFollowing(): boolean {
  return currentTracing() !== undefined || currentObservers().length > 0;
}

/** Notes a pool. `boundary` is given while the pool is being made, and is a running function of ours. */
export function notePool(key: object, settings: PoolSettings, boundary?: AnyFunction): Pool {
  const pool = new Pool(settings, announced.creation ?? (boundary && creationOfPool(boundary)));
  known.set(key, pool);
  return pool;
}

export function creationOfPool(boundary: AnyFunction): Creation | undefined {
  try {
    return currentTracing() && Creation.ofPool(boundary);
  } catch (fault) {
    reportFault(fault);
    return undefined;
  }
}

export function poolOf(key: object): Pool | undefined {
  const found = known.get(key);
  return found instanceof Pool ? found : undefined;
}

/**
 * Notes where a connection is being made. Besides constructors, `depth` frames of the driver lie between `boundary` and
 * whoever asked for it.
 */
export function creationOfClient(boundary: AnyFunction, depth: number): Creation | undefined {
  try {
    return currentTracing() && Creation.ofClient(boundary, depth);
  } catch (fault) {
    reportFault(fault);
    return undefined;
  }
}

export function noteClient(key: object, driver: DriverName, creation?: Creation): void {
  known.set(key, { driver, creation });
}

/** The app closes a pool, or a connection that has none. */
export function noteClosing(key: object): void {
  const closed = known.get(key);
  guarded(() => {
    if (closed instanceof Pool) closed.isEnding = true;
    else if (!closed?.checkout?.pool) release(key, false);
    closed?.creation?.noteEnd();
  });
}

/**
 * Starts a checkout when code asks the pool for a connection. `from` is the running function that it called, or its
 * known place.
 */
export function startCheckout(
  pool: Pool | undefined,
  from: AnyFunction | Pick<Located, 'site' | 'orm'>,
): Checkout | undefined {
  if (!pool?.hasRoom() || !isFollowing()) return undefined;
  try {
    const checkout = open(pool, pool.driver);
    const call = OrmCall.current();
    if (typeof from !== 'function') checkout.locate(from);
    else if (call) checkout.locate(call);
    // The checkout then gets the place of its first query.
    else if (counting.current()?.isInCall) checkout.isForLibrary = checkout.skippedStack = true;
    else if (wantsStack(pool)) checkout.locate(locate(from));
    else checkout.skippedStack = true;
    return checkout;
  } catch (fault) {
    reportFault(fault);
    return undefined;
  }
}

function wantsStack(pool: Pool): boolean {
  if (pool.wasExhausted || currentObservers().length > 0) return true;
  const count = counting.current();
  if (count) return count.wantsCheckoutStack() || (count.canTrip && pool.stacksLeft === Number.POSITIVE_INFINITY);
  return maySample() && (pool.stacksLeft-- > 0 || !readsInBackground() || currentOptions().budget !== undefined);
}

/**
 * Reserves a checkout for a transaction that the driver ends by itself. Its queries name the checkout, and the first
 * shows that it was given.
 */
export function reserveFor(checkout: Checkout): void {
  checkout.isManaged = true;
  known.set(checkout, { driver: checkout.driver, checkout });
}

/** The pool has answered `startCheckout`, with a connection or with an error. */
export function settleCheckout(checkout: Checkout | undefined, error: unknown, key?: object): void {
  if (!checkout) return;
  try {
    if (key) grant(checkout, key);
    else checkout.refuse(error);
  } catch (fault) {
    reportFault(fault);
  }
}

function grant(checkout: Checkout, key: object): void {
  const connection = known.get(key) as Connection | undefined;
  const before = connection?.checkout;
  // A library's pool may only pass on the connections of a driver's pool, which then counts alone.
  if (before?.isHeld && before.pool && before.pool !== checkout.pool) {
    checkout.release(false);
    return;
  }
  before?.release(false);
  checkout.grant();
  // A library takes a connection for each query. The app takes one to hold it.
  if (!checkout.requester.orm && !checkout.isForLibrary) checkout.hold();
  if (connection) connection.checkout = checkout;
  else known.set(key, { driver: checkout.driver, checkout });
}

/** The connection goes back to its pool. See `Checkout.release`. */
export function release(key: object, isReused: boolean): void {
  const connection = known.get(key) as Connection | undefined;
  const checkout = connection?.checkout;
  if (!checkout) return;
  connection.checkout = undefined;
  try {
    checkout.release(isReused);
  } catch (fault) {
    reportFault(fault);
  }
}

export function open(pool: Pool | undefined, driver: DriverName, waitedMs?: number): Checkout {
  const checkout = new Checkout(pool, driver, waitedMs);
  if (checkoutListeners.size > 0) for (const listener of checkoutListeners) listener(checkout);
  return checkout;
}
