import { relations } from '../../../loops/relations.js';
import type { OrmCall } from '../../../origin/orm-call.js';
import { followCall, withCallbacksOf } from '../../../patching/follow-call.js';
import { followLazyPool } from '../../../patching/library-pool.js';
import type { Method, Patcher, Stamp } from '../../../patching/patcher.js';
import { dig, isObject, methodsOf, prototypeOf } from '../../../support/reflect.js';
import { defineOrm } from '../../define.js';
import { noteBatchTransaction, patchBatching } from './batching.js';
import { checkEngine, noteRuntime, RUNTIMES } from './engine.js';
import { readModels, readRelations } from './models.js';

/** This many frames lead from `prisma.user.count()`, or a step of the fluent API, to the making of its promise. */
const DEPTH = 3;
const RAW = /^\$(query|execute)Raw(Unsafe|Typed)?$/;

/** The stamp of the `$queryRaw` that is making its promise right now. */
const rawQuery: { stamp?: Stamp | undefined } = {};
const clients = new WeakSet<object>();

/** The generated client is the app's own file, so we step in where it asks the runtime for its class. */
export const prisma = defineOrm({
  name: 'prisma',
  versions: { '@prisma/client': ['6.19', '7'] },
  // The older generator copies the runtime into the app, as a package named by a hash, or at first by its usual folder.
  copiedAs: /^(?:prisma-client-[\da-f]+|\.prisma\/client)$/,
  packages: ['@prisma/', '.prisma'],
  targets: RUNTIMES,
  onTarget: noteRuntime,
  clientField: '_originalClient',
  recognizes: (exports) => Boolean(exports._originalClient),
  patch: (client, patcher) => patchClient(patcher, client),
  bindings: [],
  bundle: null,
  rows: () => (require('./rows.js') as typeof import('./rows.js')).prismaRows,
  relations: readRelations,
  models: readModels,

  replace(getPrismaClient, patcher) {
    return function (...args) {
      return new Proxy(getPrismaClient.apply(this, args) as Method, {
        construct: function construct(Client, options, Subclass) {
          const client: object = Reflect.construct(Client, options, Subclass);
          patcher.attempt(() => patchClient(patcher, client));
          const adapter = dig(client, '_originalClient', '_engineConfig', 'adapter');
          patcher.attempt(() => followLazyPool(patcher, adapter, 'connect', construct));
          return client;
        },
      });
    };
  },
});

function patchClient(patcher: Patcher, proxy: unknown): void {
  // The app holds a proxy, and each `$extends` another. All of them read from this object.
  const client = dig(proxy, '_originalClient');
  if (!isObject(client) || clients.has(client)) return;
  clients.add(client);
  if (!checkEngine(client)) return;
  relations.note('prisma', client);
  patcher.wrap(client, '_createPrismaPromise', (create) => stamping(patcher, create));
  patchBatching(patcher, dig(client, '_requestHandler', 'dataloader'));

  for (let prototype = prototypeOf(client); dig(prototype, '$transaction'); prototype = prototypeOf(prototype)) {
    // A subclass's own `$transaction`, as in a NestJS service, is the app's code.
    if (!Object.hasOwn(prototype as object, '_createItxClient')) continue;
    for (const name of methodsOf(prototype).filter((each) => RAW.test(each))) patchRaw(patcher, prototype, name);
    patchTransactions(patcher, prototype);
    patchLaterClients(patcher, prototype);
    return;
  }
  patcher.lacks('_createItxClient');
}

/**
 * Patches clients through their prototype, where we came too late for the class. Each is seen from its second query on.
 */
function patchLaterClients(patcher: Patcher, prototype: unknown): void {
  patcher.wrap(prototype, '_request', (original) => {
    return function (...args) {
      patcher.attempt(() => patchClient(patcher, this));
      return original.apply(this, args);
    };
  });
}

/** Stamps each Prisma promise as it is made, since it is lazy: its callback runs at the first `then`. */
function stamping(patcher: Patcher, create: Method): Method {
  return function createPromise(callback, spec, ...rest) {
    // With no `spec` it is a raw query, or a step of an extension, which must not become the origin of every query.
    const label = (): string => `prisma.${lowerFirst(`${dig(spec, 'model')}`)}.${dig(spec, 'action')}`;
    const stamp = spec ? patcher.stamp(createPromise, DEPTH, label) : rawQuery.stamp;
    if (!stamp) return create.call(this, callback, spec, ...rest);
    const run = (...args: unknown[]): unknown => patcher.run(stamp, () => (callback as Method)(...args), this, [spec]);
    return create.call(this, run, spec, ...rest);
  };
}

function lowerFirst(name: string): string {
  return name.charAt(0).toLowerCase() + name.slice(1);
}

function patchRaw(patcher: Patcher, prototype: unknown, name: string): void {
  patcher.wrap(prototype, name, (original) => {
    return function raw(...args) {
      rawQuery.stamp = patcher.stamp(raw, 0, () => `prisma.${name}`);
      try {
        return original.apply(this, args);
      } finally {
        rawQuery.stamp = undefined;
      }
    };
  });
}

function patchTransactions(patcher: Patcher, prototype: unknown): void {
  patcher.wrap(prototype, '$transaction', (original) => {
    return function transaction(...args) {
      const stamp = patcher.stamp(transaction, 0, () => 'prisma.$transaction', typeof args[0] === 'function');
      if (!stamp) return original.apply(this, args);
      const call = patcher.callOf(stamp);
      return followCall(
        call,
        false,
        () => original.apply(this, [noteBatch(args[0], call), ...args.slice(1)]),
        this,
        args,
      );
    };
  });
  patcher.wrap(prototype, '_createItxClient', (original) => {
    return function (...args) {
      const client = original.apply(shielded(this as object), args);
      patcher.attempt(() => patchTransactionClient(patcher, client as object));
      return client;
    };
  });
}

/** The promises of a batch are sent together, each as a statement that we cannot tell from the others. */
function noteBatch(work: unknown, call: OrmCall): unknown {
  if (!Array.isArray(work)) return withCallbacksOf(call, [work])[0];
  return work.map((promise) => {
    if (typeof dig(promise, 'requestTransaction') !== 'function') return promise;
    const requestTransaction = (transaction: object): unknown => {
      noteBatchTransaction(transaction, call);
      return promise.requestTransaction(transaction);
    };
    return Object.create(promise, { requestTransaction: { value: requestTransaction } });
  });
}

/**
 * A transaction's client is a stack of proxies that pass every write down to the client that they wrap. This puts an
 * object of ours at the bottom, so that patching the transaction's client leaves the app's alone.
 */
function shielded(client: object): object {
  const shield = Object.create(client);
  for (const key of Object.getOwnPropertySymbols(client)) {
    const inner = dig(client, key);
    if (dig(inner, '_originalClient')) Object.defineProperty(shield, key, { value: Object.create(inner as object) });
  }
  return shield;
}

function patchTransactionClient(patcher: Patcher, client: object): void {
  const probe = Symbol('querytap');
  Object.defineProperty(client, probe, { value: true, configurable: true });
  const leaks = dig(client, '_originalClient', probe);
  Reflect.deleteProperty(client, probe);
  if (leaks) patcher.lacks('_createItxClient');
  else patcher.wrap(client, '_createPrismaPromise', (create) => stamping(patcher, create));
}
