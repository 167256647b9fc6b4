import { formatPlace } from '../common/origin.js';
import { OrmCall } from '../origin/orm-call.js';
import { followCall, withCallbacksOutside } from './support/follow-call.js';
import type { Library, Method } from './support/library.js';
import type { Patcher, Stamp } from './support/patcher.js';
import { dig, isObject, methodsOf, prototypeOf } from './support/reflect.js';

/** From `prisma.user.count()`, or a step of the fluent API, down to the making of its promise. */
const DEPTH = 3;
const RAW = /^\$(query|execute)Raw(Unsafe|Typed)?$/;

/** The stamp of the `$queryRaw` that is making its promise right now. */
let rawStamp: Stamp | undefined;
/** The call that each request waiting to be batched belongs to. */
const calls = new WeakMap<object, OrmCall>();

/** The generated client is the app's own file, so we step in where it asks the runtime for its class. */
export const prisma: Library = {
  name: 'prisma',
  packages: ['@prisma/', '.prisma'],
  targets: [
    { package: '@prisma/client', file: 'runtime/client.mjs', replaces: 'getPrismaClient', esm: true },
    { package: '@prisma/client', file: 'runtime/client.js', replaces: 'getPrismaClient' },
  ],
  recognizes: (exports) => Boolean(exports._originalClient),
  patch: (client, patcher) => patchClient(patcher, client),

  replace(getPrismaClient, patcher) {
    return function (...args) {
      return new Proxy(getPrismaClient.apply(this, args) as Method, {
        construct(Client, options, Subclass) {
          const client: object = Reflect.construct(Client, options, Subclass);
          patcher.attempt(() => patchClient(patcher, client));
          return client;
        },
      });
    };
  },
};

function patchClient(patcher: Patcher, proxy: unknown): void {
  // The app holds a proxy, and each `$extends` another. All of them read from this object.
  const client = dig(proxy, '_originalClient');
  patcher.wrap(client, '_createPrismaPromise', (create) => stamping(patcher, create));
  patchBatching(patcher, dig(client, '_requestHandler', 'dataloader'));

  for (let prototype = prototypeOf(client); dig(prototype, '$transaction'); prototype = prototypeOf(prototype)) {
    // A subclass's own `$transaction`, as in a NestJS service, is the app's code.
    if (!Object.hasOwn(prototype as object, '_createItxClient')) continue;
    for (const name of methodsOf(prototype).filter((each) => RAW.test(each))) patchRaw(patcher, prototype, name);
    patchTransactions(patcher, prototype);
    return;
  }
  patcher.lacks('_createItxClient');
}

/** A Prisma promise is lazy: its callback runs at the first `then`. */
function stamping(patcher: Patcher, create: Method): Method {
  return function createPromise(callback, spec, ...rest) {
    // With no `spec` it is a raw query, or a step of an extension, which must not become the origin of every query.
    const label = (): string => `prisma.${lowerFirst(`${dig(spec, 'model')}`)}.${dig(spec, 'action')}`;
    const stamp = spec ? patcher.stamp(createPromise, DEPTH, label) : rawStamp;
    if (!stamp) return create.call(this, callback, spec, ...rest);
    const run = (...args: unknown[]): unknown => patcher.run(stamp, () => (callback as Method)(...args));
    return create.call(this, run, spec, ...rest);
  };
}

function lowerFirst(name: string): string {
  return name.charAt(0).toLowerCase() + name.slice(1);
}

function patchRaw(patcher: Patcher, prototype: unknown, name: string): void {
  patcher.wrap(prototype, name, (original) => {
    return function raw(...args) {
      rawStamp = patcher.stamp(raw, 0, () => `prisma.${name}`);
      try {
        return original.apply(this, args);
      } finally {
        rawStamp = undefined;
      }
    };
  });
}

/** The call of `$transaction([…])`, by the object that Prisma gives each of its requests. */
const batches = new WeakMap<object, OrmCall>();

function patchTransactions(patcher: Patcher, prototype: unknown): void {
  patcher.wrap(prototype, '$transaction', (original) => {
    return function transaction(...args) {
      const stamp = patcher.stamp(transaction, 0, () => 'prisma.$transaction');
      if (!stamp) return original.apply(this, args);
      const call = patcher.callOf(stamp);
      return followCall(call, false, () => original.apply(this, [noteBatch(args[0], call), ...args.slice(1)]));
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
  if (!Array.isArray(work)) return withCallbacksOutside([work])[0];
  return work.map((promise) => {
    if (typeof dig(promise, 'requestTransaction') !== 'function') return promise;
    const requestTransaction = (transaction: object): unknown => {
      batches.set(transaction, call);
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

/** Requests of one tick are sent from the context of the first, whoever made them. */
function patchBatching(patcher: Patcher, loader: unknown): void {
  patcher.wrap(loader, 'request', (original) => {
    return function (request, ...rest) {
      const call = OrmCall.current();
      if (call && isObject(request)) calls.set(request, call);
      return original.call(this, request, ...rest);
    };
  });
  const options = dig(loader, 'options');
  patcher.wrap(options, 'singleLoader', (original) => {
    return function (request) {
      const call = calls.get(request as object);
      const send = (): unknown => original.call(this, request);
      return call ? call.run(send) : OrmCall.outside(send);
    };
  });
  patcher.wrap(options, 'batchLoader', (original) => {
    return function (requests) {
      const call = Array.isArray(requests) ? mergeCalls(requests) : undefined;
      const send = (): unknown => original.call(this, requests);
      return call ? followCall(call, true, send) : OrmCall.outside(send);
    };
  });
}

function mergeCalls(requests: readonly object[]): OrmCall | undefined {
  const merged = requests.flatMap((request) => calls.get(request) ?? []);
  const transaction = dig(requests[0], 'transaction');
  const lead = (isObject(transaction) && batches.get(transaction)) || merged[0];
  const origins = new Map(
    merged.flatMap(({ site: { place } }) => (place.origin ? [[formatPlace(place.origin), place.origin]] : [])),
  );
  return lead && new OrmCall(lead.orm, lead.site, origins.size > 1 || lead !== merged[0] ? [...origins.values()] : []);
}
