// These patches follow pg's pools and clients as they are made, take a connection back, and are closed.
import type { AnyFunction } from '../../../origin/call-sites.js';
import { Patcher } from '../../../patching/patcher.js';
import {
  creationOfClient,
  noteClient,
  noteClosing,
  notePool,
  poolOf,
  release,
} from '../../../record/pools/connections.js';
import type { Pool } from '../../../record/pools/pool.js';
import { dig } from '../../../support/reflect.js';

const patcher = new Patcher('pg');

export function followClients(prototype: object): void {
  patcher.onAssign(prototype, 'connectionParameters', (client, boundary) =>
    noteClient(client, 'pg', creationOfClient(boundary, 0)),
  );
  patcher.wrap(prototype, 'end', (original) => {
    return function (...args) {
      noteClosing(this as object);
      return original.apply(this, args);
    };
  });
}

export function followPools(prototype: object): void {
  patcher.onAssign(prototype, '_pendingQueue', followedPool);
  patcher.wrap(prototype, '_release', (original) => {
    return function (...args) {
      const client = args[0] as { _queryable?: boolean; _ending?: boolean };
      const isClosed = args[2] || (this as { ending?: boolean }).ending || !client._queryable || client._ending;
      release(client, !isClosed);
      return original.apply(this, args);
    };
  });
  // Older releases of slonik take a connection out of the pool so, and never release it.
  patcher.wrap(prototype, '_remove', (original) => {
    return function (...args) {
      release(args[0] as object, false);
      return original.apply(this, args);
    };
  });
}

/** Gives our record of the pool, and makes one if there is none. `boundary` is given while the pool is being made. */
export function followedPool(pool: object, boundary?: AnyFunction): Pool {
  return poolOf(pool) ?? notePool(pool, { driver: 'pg', size: dig(pool, 'options', 'max') }, boundary);
}
