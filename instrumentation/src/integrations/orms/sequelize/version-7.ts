// How the instances of Sequelize 7 and their pools are found.
import { relations } from '../../../loops/relations.js';
import type { AnyFunction } from '../../../origin/call-sites.js';
import type { Binding } from '../../../patching/integration.js';
import { followAcquire, followRelease } from '../../../patching/library-pool.js';
import type { Patcher } from '../../../patching/patcher.js';
import { noteClosing, notePool, poolOf } from '../../../record/pools/connections.js';
import { dig, isObject, ownerOf, prototypeOf } from '../../../support/reflect.js';
import { DRIVERS } from './drivers.js';

const instances = new WeakSet<object>();

/** Every field of an instance is a class field, which no setter sees. So only the constructor shows a new one. */
export const baseClass: Binding = {
  package: '@sequelize/core',
  file: /\/lib\/sequelize-typescript\.js$/,
  name: 'SequelizeTypeScript',
  patch: (Base, patcher) =>
    new Proxy(Base, {
      construct: function construct(Class, args, Subclass) {
        const instance: object = Reflect.construct(Class, args, Subclass);
        follow(patcher, instance, construct);
        return instance;
      },
    }),
};

/** Follows the instances that are older than the patch, or in a bundle. `root` is their prototype. */
export function followInstances7(patcher: Patcher, root: unknown): void {
  // Each query and each transaction asks this before it takes a connection.
  patcher.wrap(ownerOf(root, 'getCurrentClsTransaction'), 'getCurrentClsTransaction', (original) => {
    return function (...args) {
      follow(patcher, this);
      return original.apply(this, args);
    };
  });
}

/** `boundary` is given while the instance is being made. */
function follow(patcher: Patcher, instance: unknown, boundary?: AnyFunction): void {
  if (!isObject(instance) || instances.has(instance)) return;
  instances.add(instance);
  relations.note('sequelize', instance);
  patcher.attempt(() => {
    const pools = dig(instance, 'pool');
    const driver = DRIVERS.get(dig(instance, 'dialect', 'name'));
    const [write, read] = [dig(pools, 'write'), dig(pools, 'read')];
    if (driver && isObject(write)) notePool(write, { driver, size: dig(write, 'maxSize') }, boundary);
    if (driver && isObject(read)) notePool(read, { driver, size: dig(read, 'maxSize') });
    patchPools(patcher, prototypeOf(pools));
  });
}

function patchPools(patcher: Patcher, prototype: unknown): void {
  followAcquire(patcher, prototype, 'acquire', (self, [options]) => {
    const readsReplica = dig(options, 'type') === 'read' && !dig(options, 'useMaster');
    return poolOf(((readsReplica && dig(self, 'read')) || dig(self, 'write')) as object);
  });
  followRelease(patcher, prototype, 'release', () => true);
  followRelease(patcher, prototype, 'destroy', () => false);
  // `close` calls this.
  patcher.wrap(prototype, 'destroyAllNow', (original) => {
    return function (...args) {
      noteClosing(dig(this, 'write') as object);
      return original.apply(this, args);
    };
  });
}
