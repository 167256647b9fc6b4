import type { Library, Method } from '../patching/library.js';
import type { Patcher, Stamp } from '../patching/patcher.js';
import { dig, isObject, methodsOf, ownerOf, prototypeOf } from '../patching/reflect.js';

/** The methods of a database that start a query. */
const STARTS = /^(select|insert|update|delete|execute|refresh|\$count)/;
/** The methods that turn a half-made query, such as `db.select()`, into the builder that runs. */
const COMPLETIONS = ['from', 'values', 'set', 'select'];
/** From a builder's `execute` through Drizzle's tracer to the prepared query's. */
const EXECUTE_DEPTH = 3;

const stamps = new WeakMap<object, Stamp>();
const patched = new WeakSet<object>();

/** Builders are stamped when they are made, since `await` runs them from an empty stack. */
export const drizzle: Library = {
  name: 'drizzle',
  packages: ['drizzle-orm'],
  targets: ['node-postgres', 'postgres-js'].flatMap((driver) => [
    { package: 'drizzle-orm', file: `${driver}/index.js`, esm: true },
    { package: 'drizzle-orm', file: `${driver}/index.cjs` },
  ]),
  recognizes: (exports) => Boolean(exports.NodePgDatabase ?? exports.PostgresJsDatabase),

  patch(exports, patcher) {
    const driver = exports.NodePgDatabase ? 'NodePg' : 'PostgresJs';
    const Database = exports[`${driver}Database`];
    const database = ownerOf(dig(Database, 'prototype'), 'select');
    patchStarts(patcher, database);
    patcher.wrap(database, 'with', (original) => {
      return function (...args) {
        const starts = original.apply(this, args);
        patchStarts(patcher, starts);
        return starts;
      };
    });

    // The class behind `db.query.users` is not exported. A database with no session makes one, and touches nothing.
    const blank = Reflect.construct(Database as Method, [{}, {}, { schema: { any: {} }, fullSchema: {} }]);
    for (const name of ['findMany', 'findFirst']) {
      const label = (table: unknown): string => `db.query.${dig(table, 'tableConfig', 'tsName')}.${name}`;
      stampResults(patcher, prototypeOf(dig(blank, 'query', 'any')), name, label);
    }

    for (const target of [database, dig(exports, `${driver}Transaction`, 'prototype')]) {
      patcher.entries(target, ['transaction'], { label: () => 'db.transaction', depth: 1, callbacks: true });
    }
    patchPrepared(patcher, dig(exports, `${driver}PreparedQuery`, 'prototype'));
  },
};

function patchStarts(patcher: Patcher, target: unknown): void {
  const names = methodsOf(target).filter((name) => STARTS.test(name));
  for (const name of new Set(['select', ...names])) stampResults(patcher, target, name, () => `db.${name}`);
}

function stampResults(patcher: Patcher, target: unknown, name: string, label: (self: unknown) => string): void {
  patcher.wrap(target, name, (original) => {
    return function start(...args) {
      // One frame deep under `withReplicas`.
      const stamp = patcher.stamp(start, 1, () => label(this));
      return keep(patcher, original.apply(this, args), stamp);
    };
  });
}

/** Stamps a builder, and patches its class when it is the first of it. */
function keep(patcher: Patcher, builder: unknown, stamp: Stamp | undefined): unknown {
  const prototype = prototypeOf(builder);
  if (!stamp || !isObject(builder) || !isObject(prototype)) return builder;
  stamps.set(builder, stamp);
  if (patched.has(prototype)) return builder;
  patched.add(prototype);
  if ('then' in prototype) patchThen(patcher, prototype);
  else for (const name of COMPLETIONS.filter((each) => each in prototype)) passStampOn(patcher, prototype, name);
  return builder;
}

function passStampOn(patcher: Patcher, prototype: object, name: string): void {
  patcher.wrap(prototype, name, (original) => {
    return function (...args) {
      return keep(patcher, original.apply(this, args), stamps.get(this as object));
    };
  });
}

function patchThen(patcher: Patcher, prototype: object): void {
  patcher.wrap(prototype, 'then', (original) => {
    return function (...callbacks) {
      const stamp = stamps.get(this as object);
      if (!stamp) return original.apply(this, callbacks);
      // The app's callbacks are chained outside the call, so that they are neither timed with it nor run in it.
      const result = patcher.run(stamp, () => original.call(this)) as { then: Method };
      return result.then(...callbacks);
    };
  });
}

/** Reached from the app by a prepared statement's `execute`, and by a builder's, which is a field of each instance. */
function patchPrepared(patcher: Patcher, prototype: unknown): void {
  const label = (query: unknown): string => `db.${dig(query, 'queryMetadata', 'type') ?? 'execute'}`;
  patcher.entries(prototype, ['execute', 'all'], { label, depth: EXECUTE_DEPTH });
}
