// Records the package `libsql`, whose synchronous methods are those of better-sqlite3.
import { AsyncLocalStorage } from 'node:async_hooks';
import { isProxy } from 'node:util/types';
import type { Method, Patcher } from '../../../patching/patcher.js';
import { isRecorderOn } from '../../../record/recorder.js';
import { prototypeOf } from '../../../support/reflect.js';
import { serverInProcess } from '../shared/in-process.js';
import { isRecord, listOf, valuesInOrder } from '../shared/named-values.js';
import { LIBSQL } from '../shared/sqlite.js';
import { preparing, recorded, type SqliteCalls, type SqliteQuery, STATEMENT_METHODS } from '../shared/sqlite-calls.js';
import type { SqliteColumn } from '../shared/sqlite-rows.js';
import { clients, serverAt, UNKNOWN_SERVER } from './servers.js';

/** The client sends this as it opens a file. */
const OPENING_CHECK = 'SELECT 1 AS checkThatTheDatabaseCanBeOpened';
const REMOTE = /^(?:libsql|https?):\/\//;

/** Neither a database nor a statement tells what it was made from. */
const places = new WeakMap<object, Pick<SqliteQuery, 'server' | 'system' | 'embedded'>>();
const statements = new WeakMap<object, { readonly database: object; readonly sql: string }>();
/** The call of a client that is running. */
const calls = new AsyncLocalStorage<{ readonly client: object; readonly batchSize: number }>();
/** `all` calls `iterate`, and is one query all the same. */
const listing: { statement?: unknown } = {};

const DATABASE_CALLS: SqliteCalls = {
  queryOf: (database, [sql]) => (typeof sql === 'string' ? queryOn(database as object, sql, []) : undefined),
};

const STATEMENT_CALLS: SqliteCalls = {
  queryOf(statement, args) {
    const { database, sql } = statements.get(statement as object) ?? {};
    if (!database || sql === undefined || sql === OPENING_CHECK || listing.statement === statement) return undefined;
    const [first] = args;
    const isNamed = args.length === 1 && isRecord(first);
    // The client passes an empty record for a statement without values.
    if (isNamed && Object.keys(first).length === 0) return queryOn(database, sql, []);
    return queryOn(database, sql, isNamed ? valuesInOrder(sql, 'sqlite', first) : args.flatMap(listOf));
  },
  columnsOf: (statement) => (statement as { columns(): SqliteColumn[] }).columns(),
};

export function patchDatabase(patcher: Patcher, prototype: unknown): void {
  patcher.wrap(prototype, 'exec', (original) => recorded(original, 'exec', DATABASE_CALLS));
  patcher.wrap(prototype, 'prepare', (original) => {
    const noting: Method = function (...args) {
      const statement = original.apply(this, args) as object;
      statements.set(statement, { database: this as object, sql: args[0] as string });
      return statement;
    };
    return preparing(noting, DATABASE_CALLS, (statement) => patchStatements(patcher, prototypeOf(statement)));
  });
}

function patchStatements(patcher: Patcher, prototype: unknown): void {
  for (const name of STATEMENT_METHODS)
    patcher.wrap(prototype, name, (run) => recorded(name === 'all' ? asOneQuery(run) : run, name, STATEMENT_CALLS));
}

function asOneQuery(all: Method): Method {
  return function (...args) {
    listing.statement = this;
    try {
      return all.apply(this, args);
    } finally {
      listing.statement = undefined;
    }
  };
}

/** Gives the class of databases, with a constructor that notes what each has opened. That may be a server. */
export function notingFile(Database: Method): Method {
  return new Proxy(Database, {
    construct(target, args, newTarget) {
      const database: object = Reflect.construct(target, args, newTarget);
      const [path] = args;
      if (typeof path !== 'string') return database;
      const isRemote = REMOTE.test(path);
      places.set(
        database,
        isRemote ? { server: serverAt(path), system: LIBSQL, embedded: true } : { server: serverInProcess(path) },
      );
      return database;
    },
  });
}

/** Wraps a method of a file's client. The statements of a batch run one by one, and are no loop of the app's. */
export function asClient(original: Method): Method {
  return function (...args) {
    if (!isRecorderOn()) return original.apply(this, args);
    const [list] = args;
    const batchSize = !isProxy(list) && Array.isArray(list) ? list.length : 1;
    const client = clients.get(this as object) ?? (this as object);
    return calls.run({ client, batchSize }, () => original.apply(this, args));
  };
}

function queryOn(database: object, sql: string, params: readonly unknown[]): SqliteQuery {
  const { client, batchSize = 1 } = calls.getStore() ?? {};
  const place = places.get(database) ?? { server: UNKNOWN_SERVER };
  return {
    sql,
    params,
    sources: client ? [client, database] : [database],
    ...place,
    ...(batchSize > 1 && { batchSize }),
  };
}
