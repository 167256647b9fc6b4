import { isProxy } from 'node:util/types';
import type { Exports, Patcher } from '../../../patching/patcher.js';
import type { Server } from '../../../record/span-attributes.js';
import { dig, prototypeOf } from '../../../support/reflect.js';
import { serverInProcess } from '../shared/in-process.js';
import { isRecord, valuesInOrder } from '../shared/named-values.js';
import { preparing, recorded, type SqliteCalls, type SqliteQuery, STATEMENT_METHODS } from '../shared/sqlite-calls.js';
import type { SqliteColumn } from '../shared/sqlite-rows.js';

/** The optional members came with later versions of Node. */
interface Database {
  readonly isOpen?: boolean;
  location?(): string | null;
}

interface Statement {
  readonly sourceSQL: string | (() => string);
  columns?(): SqliteColumn[];
}

const UNKNOWN: Server = { address: undefined, port: undefined, namespace: undefined };
const servers = new WeakMap<Database, Server>();
/**
 * The database of each statement, which the statement does not tell. It is unknown for one prepared before the patches.
 */
const databases = new WeakMap<object, Database>();

const DATABASE_CALLS: SqliteCalls = {
  queryOf: (database, [sql]) => (typeof sql === 'string' ? queryOn(database as Database, sql, []) : undefined),
};

const STATEMENT_CALLS: SqliteCalls = {
  queryOf(statement, args) {
    const sql = sourceOf(statement as Statement);
    if (sql === undefined) return undefined;
    const [named, ...unnamed] = args;
    const params = isRecord(named) ? valuesInOrder(sql, 'sqlite', named, unnamed) : args;
    return queryOn(databases.get(statement as object), sql, params);
  },
  sqlOf: (statement) => sourceOf(statement as Statement),
  columnsOf: (statement) => (statement as Statement).columns?.(),
};

/** The methods of `createTagStore()` are tags of template literals. */
const TAG_CALLS: SqliteCalls = {
  queryOf: (store, [strings, ...values]) =>
    !isProxy(strings) && Array.isArray(strings)
      ? queryOn(dig(store, 'db') as Database, strings.join('?'), values)
      : undefined,
  // A store has many statements, and each place in the code has its own array of strings.
  statementOf: (_, [strings]) => strings,
};

export function patch(exports: Exports, patcher: Patcher): void {
  const patchMethods = (prototype: unknown, calls: SqliteCalls): void => {
    for (const name of STATEMENT_METHODS.filter((each) => dig(prototype, each))) {
      patcher.wrap(prototype, name, (original) => recorded(original, name, calls));
    }
  };
  patchMethods(dig(exports, 'StatementSync', 'prototype'), STATEMENT_CALLS);

  const prototype = dig(exports, 'DatabaseSync', 'prototype');
  patcher.wrap(prototype, 'exec', (original) => recorded(original, 'exec', DATABASE_CALLS));
  patcher.wrap(prototype, 'prepare', (original) =>
    preparing(original, DATABASE_CALLS, (statement, database) => databases.set(statement, database as Database)),
  );
  if (!dig(prototype, 'createTagStore')) return;
  patcher.wrap(prototype, 'createTagStore', (original) => {
    return function (...args) {
      const store = original.apply(this, args);
      patchMethods(prototypeOf(store), TAG_CALLS);
      return store;
    };
  });
}

/** Returns a statement's SQL, or undefined once the database is closed and reading it throws. */
function sourceOf(statement: Statement): string | undefined {
  try {
    const { sourceSQL } = statement;
    return typeof sourceSQL === 'string' ? sourceSQL : sourceSQL.call(statement);
  } catch {
    return undefined;
  }
}

function queryOn(database: Database | undefined, sql: string, params: readonly unknown[]): SqliteQuery {
  if (!database) return { sql, params, server: UNKNOWN, sources: [] };
  if (!servers.has(database) && database.location && database.isOpen) {
    servers.set(database, serverInProcess(database.location()));
  }
  return { sql, params, server: servers.get(database) ?? UNKNOWN, sources: [database] };
}
