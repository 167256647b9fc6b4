import type { Exports, Method, Patcher } from '../../../patching/patcher.js';
import type { Server } from '../../../record/span-attributes.js';
import { dig, prototypeOf } from '../../../support/reflect.js';
import { serverInProcess } from '../shared/in-process.js';
import { isRecord, listOf, valuesInOrder } from '../shared/named-values.js';
import { preparing, recorded, type SqliteCalls, type SqliteQuery, STATEMENT_METHODS } from '../shared/sqlite-calls.js';
import type { SqliteColumn } from '../shared/sqlite-rows.js';

interface Database {
  readonly name: string;
}

interface Statement {
  readonly source: string;
  readonly database: Database;
  columns(): SqliteColumn[];
}

const ADDON = /better.sqlite3.*\.node$/;
const servers = new WeakMap<Database, Server>();
/** `bind` gives a statement its values for all later runs, and they are kept here. */
const boundForGood = new WeakMap<object, readonly unknown[]>();
const patched = new WeakSet<object>();

const DATABASE_CALLS: SqliteCalls = {
  queryOf: (database, [sql]) => (typeof sql === 'string' ? queryOn(database as Database, sql, []) : undefined),
};

const STATEMENT_CALLS: SqliteCalls = {
  queryOf(self, args) {
    const { database, source } = self as Statement;
    return queryOn(database, source, args.length > 0 ? args : (boundForGood.get(self as object) ?? args));
  },
  sqlOf: (statement) => (statement as Statement).source,
  columnsOf: (statement) => (statement as Statement).columns(),
};

export function patch(exports: Exports, patcher: Patcher): void {
  const prototype = dig(exports, 'prototype');
  const prepare = dig(prototype, 'prepare') as Method;
  const patchClassOf = (statement: unknown): void => patchStatements(patcher, prototypeOf(statement) as object);
  patcher.wrap(prototype, 'exec', (original) => recorded(original, 'exec', DATABASE_CALLS));
  patcher.wrap(prototype, 'prepare', (original) => preparing(original, DATABASE_CALLS, patchClassOf));

  // These two methods prepare statements without calling `prepare`, and may run before it is first called.
  for (const name of ['transaction', 'pragma']) {
    patcher.wrap(prototype, name, (original) => {
      return function (...args) {
        if (!servers.has(this as Database)) unlessItFails(() => patchClassOf(prepare.call(this, 'SELECT 1')));
        return original.apply(this, args);
      };
    });
  }

  // The class of statements is the addon's, and loading that is left to the app: it reads the environment as it loads.
  if (!Object.keys(require.cache ?? {}).some((file) => ADDON.test(file))) return;
  unlessItFails(() => {
    const database: { close(): void } = Reflect.construct(exports as unknown as Method, [':memory:']);
    patchClassOf(prepare.call(database, 'SELECT 1'));
    database.close();
  });
}

/**
 * Runs `work` and ignores its error. A database may be closed, or busy. The app's own call meets the same error, or the
 * next `prepare` patches the class.
 */
function unlessItFails(work: () => void): void {
  try {
    work();
  } catch {}
}

function patchStatements(patcher: Patcher, prototype: object): void {
  if (patched.has(prototype)) return;
  patched.add(prototype);
  for (const name of STATEMENT_METHODS)
    patcher.wrap(prototype, name, (original) => recorded(original, name, STATEMENT_CALLS));
  patcher.wrap(prototype, 'bind', (original) => {
    return function (...args) {
      const returned = original.apply(this, args);
      boundForGood.set(this as object, args);
      return returned;
    };
  });
}

/** Values come one by one or in arrays, and those with names in one object. */
function queryOn(database: Database, sql: string, args: readonly unknown[]): SqliteQuery {
  const server = servers.get(database) ?? serverInProcess(database.name);
  servers.set(database, server);
  const named = args.find(isRecord);
  const unnamed = args.filter((arg) => arg !== named || !named).flatMap(listOf);
  return { sql, params: named ? valuesInOrder(sql, 'sqlite', named, unnamed) : unnamed, server, sources: [database] };
}
