import type { AnyFunction } from '../../../origin/call-sites.js';
import type { Method, Patcher } from '../../../patching/patcher.js';
import { noteCheckout } from '../../../record/checkout.js';
import {
  noteClosing,
  notePool,
  poolOf,
  release,
  settleCheckout,
  startCheckout,
} from '../../../record/pools/connections.js';
import type { Pool } from '../../../record/pools/pool.js';
import { isRecorderOn } from '../../../record/recorder.js';
import { now } from '../../../support/builtins.js';
import { dig, isObject, ownerOf, prototypeOf } from '../../../support/reflect.js';
import { inCallersContext } from '../shared/callers-context.js';
import { asking, takeAsked } from './queries.js';

/** Our callbacks. The pool calls `getConnection` again with each one that has waited in its queue. */
const waiters = new WeakSet<object>();
/** `end` takes every connection out of the pool. One that the app still holds has not been given back by that. */
const ending = { isRunning: false };

/** Recording starts at the pool: by the time a connection is free, the stack and the async context are another request's. */
export function patchPool(patcher: Patcher, pool: unknown): void {
  const prototype = ownerOf(pool, 'getConnection');
  patcher.wrap(prototype, 'query', asking);
  patcher.wrap(prototype, 'getConnection', (original) => handingOver(original, patcher));
  patcher.wrap(prototype, '_enqueueCallback', (original) => {
    return function (callback) {
      original.call(this, callback);
      // Under `node:domain`, the pool queues a function of its own that calls ours.
      const queued = (this as { _connectionQueue: object[] })._connectionQueue.at(-1);
      if (queued && waiters.has(callback as object)) waiters.add(queued);
    };
  });
  patcher.onAssign(prototype, '_allConnections', followedPool);
  patcher.wrap(prototype, 'releaseConnection', (original) => {
    return function (...args) {
      const [connection] = args;
      // A connection that is destroyed or lost comes here too, without its pool.
      if (isObject(connection) && !ending.isRunning) release(connection, Boolean(dig(connection, '_pool')));
      return original.apply(this, args);
    };
  });
  patcher.wrap(prototype, 'end', (original) => {
    return function (...args) {
      noteClosing(this as object);
      ending.isRunning = true;
      try {
        return original.apply(this, args);
      } finally {
        ending.isRunning = false;
      }
    };
  });
}

/** Once its pool has ended, a connection no longer tells the pool that the app is done with it. */
function followLateRelease(patcher: Patcher, connection: object): void {
  for (const name of ['release', 'destroy']) {
    patcher.wrap(prototypeOf(connection), name, (original) => {
      return function (...args) {
        if (!dig(this, '_pool')) release(this as object, false);
        return original.apply(this, args);
      };
    });
  }
}

/** Gives our record of the pool, and makes one if there is none. `boundary` is given while the pool is being made. */
function followedPool(pool: object, boundary?: AnyFunction): Pool {
  return poolOf(pool) ?? notePool(pool, { driver: 'mysql', size: dig(pool, 'config', 'connectionLimit') }, boundary);
}

function handingOver(original: Method, patcher: Patcher): Method {
  return function getConnection(...args) {
    const [callback] = args;
    if (typeof callback !== 'function' || waiters.has(callback) || !isRecorderOn()) return original.apply(this, args);
    const { recording, located } = takeAsked() ?? {};
    const askedMs = now();
    // A query that the pool runs by itself is followed by its recording.
    const checkout = recording ? undefined : startCheckout(followedPool(this as object), located ?? getConnection);
    const handOver = inCallersContext(function (...outcome) {
      const connection = isObject(outcome[1]) ? outcome[1] : undefined;
      if (checkout && connection) followLateRelease(patcher, connection);
      settleCheckout(checkout, outcome[0], connection);
      if (connection && recording) recording.connected();
      else if (connection) noteCheckout(connection, now() - askedMs);
      return callback.apply(this, outcome);
    });
    waiters.add(handOver);
    return original.call(this, handOver);
  };
}
