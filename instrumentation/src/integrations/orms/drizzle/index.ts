import type { Exports, Method, Patcher, Stamp } from '../../../patching/patcher.js';
import { dig, isObject, methodsOf, ownerOf, prototypeOf } from '../../../support/reflect.js';
import { defineOrm } from '../../define.js';
import { noteTable, readModels } from './models.js';

/** Drizzle has a folder for each driver. The names of the classes that it exports start with these words. */
const DRIVERS = [
  ['node-postgres', 'NodePg'],
  ['postgres-js', 'PostgresJs'],
  ['pglite', 'Pglite'],
  ['neon-serverless', 'Neon'],
  ['neon-http', 'NeonHttp'],
  ['libsql', 'LibSQL'],
  ['mysql2', 'MySql2'],
  ['better-sqlite3', 'BetterSQLite', 'BetterSQLite3Database'],
  ['node-sqlite', 'NodeSQLite'],
].map(([folder = '', prefix = '', database = `${prefix}Database`]) => ({
  folder,
  database,
  transaction: `${prefix}Transaction`,
  session: `${prefix}Session`,
  prepared: `${prefix}PreparedQuery`,
}));
type Driver = (typeof DRIVERS)[number];

const classesOf = (driver: Driver): string[] => [driver.prepared, driver.session, driver.transaction, driver.database];

/** In a bundle, these classes extend nothing that we can reach, but each declares its name in a static field. */
const CLASS_NAMES = [...DRIVERS.flatMap(classesOf), 'NeonServerlessDatabase'];
const bundledClasses: Record<string, unknown> = {};

/** libSQL's folder has an entry for each transport. They export no class, and all load these files in this order. */
const LIBSQL_FILES = ['libsql/session', 'libsql/driver-core'];
const lastLoaded: { session?: Exports } = {};

/** The methods of a database that start a query. */
const STARTS = /^(select|insert|update|delete|execute|refresh|\$count)/;
/** The methods that turn a half-made query, such as `db.select()`, into the builder that runs. */
const COMPLETIONS = ['from', 'values', 'set', 'select'];
/** This many frames lead from a builder's `execute` through Drizzle's tracer to the prepared query's. */
const EXECUTE_DEPTH = 3;

const stamps = new WeakMap<object, Stamp>();
const patched = new WeakSet<object>();

/** Builders are stamped when they are made, since `await` runs them from an empty stack. */
export const drizzle = defineOrm({
  name: 'drizzle',
  versions: { 'drizzle-orm': ['0.34', '1.0'] },
  packages: ['drizzle-orm'],
  // Drizzle's own maps name sources one folder above the package, and bundlers pass that on.
  straySources: /\/node_modules\/src\//,
  targets: [...DRIVERS.map(({ folder }) => `${folder}/index`), ...LIBSQL_FILES].flatMap((file) => [
    { package: 'drizzle-orm', file: `${file}.js`, esm: true },
    { package: 'drizzle-orm', file: `${file}.cjs` },
  ]),
  recognizes: (exports) => DRIVERS.some(({ database }) => exports[database]),
  bindings: [],
  bundle: { classNames: CLASS_NAMES, onClass },
  rows: () => (require('./rows.js') as typeof import('./rows.js')).drizzleRows,
  relations: null,
  models: readModels,

  patch(given, patcher) {
    if (given.LibSQLSession && !given.LibSQLDatabase) {
      lastLoaded.session = given;
      return;
    }
    const exports = given.LibSQLDatabase ? { ...lastLoaded.session, ...given } : given;
    const driver = DRIVERS.find(({ database }) => exports[database]);
    if (!driver) return patcher.lacks('a class of databases');
    const Database = exports[driver.database];
    const database = ownerOf(dig(Database, 'prototype'), 'select');
    patchStarts(patcher, database);
    patcher.wrap(database, 'with', (original) => {
      return function (...args) {
        const starts = original.apply(this, args);
        patchStarts(patcher, starts);
        return starts;
      };
    });

    if (driver.folder === 'libsql') stampRawQueries(patcher, database);
    patchRelationalQueries(patcher, Database as Method, driver);
    const outermost = ownerOf(dig(Database, 'prototype'), 'transaction');
    // Neon has no transactions over HTTP, but batches, as libSQL has too.
    if (dig(Database, 'prototype', 'batch'))
      patcher.entries(dig(Database, 'prototype'), ['batch'], { label: () => 'db.batch' });
    const inner = driver.folder === 'neon-http' ? [] : [dig(exports, driver.transaction, 'prototype')];
    for (const target of [outermost, ...inner]) {
      patcher.entries(target, ['transaction'], { label: () => 'db.transaction', depth: 1, callbacks: true });
    }
    // One folder exports this class under a shorter name than the class gives itself.
    const Prepared = exports[driver.prepared] ?? exports.PreparedQuery;
    if (Prepared) patchPrepared(patcher, dig(Prepared, 'prototype'));
    else patchWhenPrepared(patcher, dig(exports, driver.session, 'prototype'));
  },
});

/** The class behind `db.query.users` is not exported. A database with no session makes one, and touches nothing. */
function patchRelationalQueries(patcher: Patcher, Database: Method, { folder }: Driver): void {
  const blank = (...tables: object[]): unknown =>
    Reflect.construct(Database, [...(/sqlite|libsql/.test(folder) ? ['sync'] : []), {}, {}, ...tables]);
  const schema = { schema: { any: {} }, fullSchema: {} };
  // Version 1 takes relations where earlier ones take a schema. Its betas take both, and keep the old queries in `_query`.
  const ofFirst = blank({ any: { name: 'any', table: {} } }, schema);
  const database = dig(ofFirst, 'query', 'any') ? ofFirst : blank(schema);
  for (const field of dig(database, '_query') ? ['query', '_query'] : ['query']) {
    for (const name of ['findMany', 'findFirst']) {
      const label = (table: unknown): string =>
        `db.${field}.${dig(table, 'tableConfig', 'tsName') ?? dig(table, 'tableConfig', 'name')}.${name}`;
      stampResults(patcher, prototypeOf(dig(database, field, 'any')), name, label);
    }
  }
}

/** On libSQL these methods give a lazy query. On the other SQLite drivers, which share them, they give its rows. */
function stampRawQueries(patcher: Patcher, database: unknown): void {
  for (const name of ['all', 'get', 'run', 'values']) {
    patcher.wrap(database, name, (original) => {
      return function start(...args) {
        const result = original.apply(this, args);
        const isLazy = dig(prototypeOf(result), 'then');
        return isLazy
          ? keep(
              patcher,
              result,
              patcher.stamp(start, 1, () => `db.${name}`),
            )
          : result;
      };
    });
  }
}

function patchStarts(patcher: Patcher, target: unknown): void {
  const names = methodsOf(target).filter((name) => STARTS.test(name));
  for (const name of new Set(['select', ...names])) stampResults(patcher, target, name, () => `db.${name}`);
}

function stampResults(patcher: Patcher, target: unknown, name: string, label: (self: unknown) => string): void {
  patcher.wrap(target, name, (original) => {
    return function start(...args) {
      // `withReplicas` puts one frame between the app and this method.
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
  noteTable(builder);
  if (Object.hasOwn(builder, 'iterator')) stampIterator(patcher, builder as { iterator: Method }, stamp);
  if (patched.has(prototype)) return builder;
  patched.add(prototype);
  if (dig(prototype, 'iterator')) stampIterators(patcher, prototype);
  if ('then' in prototype) patchThen(patcher, prototype);
  else for (const name of COMPLETIONS.filter((each) => each in prototype)) passStampOn(patcher, prototype, name);
  return builder;
}

/**
 * Runs a builder's iterator under its stamp. On MySQL each builder has a generator of its own, which runs only once it
 * is read.
 */
function stampIterator(patcher: Patcher, builder: { iterator: Method }, stamp: Stamp): void {
  const { iterator } = builder;
  builder.iterator = function (...args) {
    return patcher.run(stamp, () => iterator.apply(this, args));
  };
}

/** The same for version 1, where the builders share the method. */
function stampIterators(patcher: Patcher, prototype: object): void {
  patcher.wrap(prototype, 'iterator', (original) => {
    return function (...args) {
      return patcher.run(stamps.get(this as object), () => original.apply(this, args));
    };
  });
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
      const result = patcher.run(stamp, () => original.call(this), this) as { then: Method };
      return result.then(...callbacks);
    };
  });
}

/** The app reaches these methods on a prepared statement, or through a builder's, which are fields of each instance. */
function patchPrepared(patcher: Patcher, prototype: unknown): void {
  const label = (query: unknown): string => `db.${dig(query, 'queryMetadata', 'type') ?? builtAs(query) ?? 'execute'}`;
  const others = ['all', 'get', 'run', 'values', 'iterator'].filter((name) => dig(prototype, name));
  // On SQLite, `execute` returns a lazy result, as a builder is.
  if (dig(prototype, 'run')) stampResults(patcher, prototype, 'execute', label);
  patcher.entries(prototype, ['execute', ...others], { label, depth: EXECUTE_DEPTH });
}

/** In version 1, only the statement of a builder has a mapper, and nothing but its SQL tells the kind. */
function builtAs(query: unknown): string | undefined {
  return dig(query, 'mapper')
    ? /^(?:select|insert|update|delete)/.exec(`${dig(query, 'query', 'sql')}`)?.[0]
    : undefined;
}

/** In version 1 the drivers of a dialect share one class of statements, and none exports it. The first statement shows it. */
function patchWhenPrepared(patcher: Patcher, session: unknown): void {
  patcher.wrap(session, 'prepareQuery', (original) => {
    return function (...args) {
      const prepared = original.apply(this, args);
      const prototype = prototypeOf(prepared);
      if (isObject(prototype) && !patched.has(prototype)) {
        patched.add(prototype);
        patcher.attempt(() => patchPrepared(patcher, prototype));
      }
      return prepared;
    };
  });
}

/** Notes a bundled class, and patches the driver once its database class, which is declared last, has come. */
function onClass(kind: string, declared: unknown, patch: (exports: Exports) => void): void {
  const name = kind.replace('NeonServerless', 'Neon');
  bundledClasses[name] = declared;
  const driver = DRIVERS.find(({ database }) => database === name);
  if (!driver) return;
  patch(Object.fromEntries(classesOf(driver).map((each) => [each, bundledClasses[each]])));
}
