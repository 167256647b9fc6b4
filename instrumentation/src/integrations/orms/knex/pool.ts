import type { DriverName } from '#core/model/pool.js';
import type { AnyFunction } from '../../../origin/call-sites.js';
import { followAcquire, followRelease } from '../../../patching/library-pool.js';
import type { Patcher } from '../../../patching/patcher.js';
import { noteClosing, notePool, poolOf } from '../../../record/pools/connections.js';
import type { Pool } from '../../../record/pools/pool.js';
import { dig, isObject } from '../../../support/reflect.js';

const DRIVERS = new Map<unknown, DriverName>([
  ['pg', 'pg'],
  ['pg-redshift', 'pg'],
  ['cockroachdb', 'pg'],
  ['mysql', 'mysql'],
  ['mysql2', 'mysql2'],
  ['mariadb', 'mariadb'],
]);

/**
 * Follows the pool of tarn's in which knex keeps the driver's connections. `client` is the prototype of all its
 * clients.
 */
export function patchPool(patcher: Patcher, client: unknown): void {
  patcher.wrap(client, 'initializePool', (original) => {
    return function initialize(...args) {
      const result = original.apply(this, args);
      poolOfClient(this, initialize);
      return result;
    };
  });
  followAcquire(patcher, client, 'acquireConnection', (self) => poolOfClient(self));
  followRelease(patcher, client, 'releaseConnection', (connection) => !dig(connection, '__knex__disposed'));
  patcher.wrap(client, 'destroy', (original) => {
    return function (...args) {
      const tarn = dig(this, 'pool');
      if (isObject(tarn)) noteClosing(tarn);
      return original.apply(this, args);
    };
  });
}

function poolOfClient(client: unknown, boundary?: AnyFunction): Pool | undefined {
  const tarn = dig(client, 'pool');
  if (!isObject(tarn)) return undefined;
  const known = poolOf(tarn);
  const driver = known ? undefined : DRIVERS.get(dig(client, 'driverName'));
  return driver ? notePool(tarn, { driver, size: dig(tarn, 'max') }, boundary) : known;
}
