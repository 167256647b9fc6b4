// How the instances of Sequelize 6 and their pools are found.
import { relations } from '../../../loops/relations.js';
import type { AnyFunction } from '../../../origin/call-sites.js';
import { followAcquire, followRelease } from '../../../patching/library-pool.js';
import type { Patcher } from '../../../patching/patcher.js';
import { noteClosing, notePool, poolOf } from '../../../record/pools/connections.js';
import type { Pool } from '../../../record/pools/pool.js';
import { dig, isObject, prototypeOf } from '../../../support/reflect.js';
import { DRIVERS } from './drivers.js';

const managers = new WeakSet<object>();

/** `root` is the prototype of all instances. */
export function followInstances6(patcher: Patcher, root: unknown): void {
  patcher.onAssign(root, 'connectionManager', (instance, boundary) =>
    patcher.attempt(() => patchPool(patcher, dig(instance, 'connectionManager'), boundary)),
  );
  // An instance may be older than the patch. Every query asks for the query interface before it asks for a connection.
  patcher.wrap(root, 'getQueryInterface', (original) => {
    return function (...args) {
      relations.note('sequelize', this);
      patchPool(patcher, dig(this, 'connectionManager'));
      return original.apply(this, args);
    };
  });
}

/**
 * Follows an instance's connection manager, whose class is not exported. `boundary` is given while the instance is
 * being made.
 */
function patchPool(patcher: Patcher, manager: unknown, boundary?: AnyFunction): void {
  if (!isObject(manager) || managers.has(manager)) return;
  managers.add(manager);
  poolAt(manager, manager, boundary);
  const prototype = prototypeOf(manager);
  followAcquire(patcher, prototype, 'getConnection', (self, [options]) => {
    const readsReplica = dig(options, 'type') === 'SELECT' && !dig(options, 'useMaster');
    return poolAt(self, (readsReplica && dig(self, 'pool', 'read')) || self);
  });
  followRelease(patcher, prototype, 'releaseConnection', () => true);
  // Early releases have no such method.
  if (dig(prototype, 'destroyConnection')) followRelease(patcher, prototype, 'destroyConnection', () => false);
  patcher.wrap(prototype, 'close', (original) => {
    return function (...args) {
      noteClosing(this as object);
      return original.apply(this, args);
    };
  });
}

function poolAt(manager: unknown, key: unknown, boundary?: AnyFunction): Pool | undefined {
  const known = poolOf(key as object);
  const driver = known ? undefined : DRIVERS.get(dig(manager, 'dialectName'));
  return driver ? notePool(key as object, { driver, size: dig(manager, 'config', 'pool', 'max') }, boundary) : known;
}
