import { EventEmitter } from 'node:events';
import type { AnyFunction } from '../../../origin/call-sites.js';
import type { Exports, Method, Patcher } from '../../../patching/patcher.js';
import { isRecorderOn, startRecording } from '../../../record/recorder.js';
import { dig, isObject } from '../../../support/reflect.js';
import { reportFault } from '../../../support/warn.js';
import { callingBackInContext, withCallbacksInContext } from '../shared/callers-context.js';
import { locateCall } from '../shared/driver-call.js';
import { listOf } from '../shared/named-values.js';
import { SQLITE } from '../shared/sqlite.js';
import { Connection } from './connection.js';
import { Query } from './query.js';
import { valuesOf, withoutCallbacks } from './values.js';

const RUNNING_METHODS = ['run', 'get', 'all', 'each'];

/** What is known of a statement that the app has prepared. */
interface Prepared {
  readonly connection: Connection;
  /** The values that were bound last, which a call without values runs with. */
  values: readonly unknown[];
  /** True after `get`. Another `get` without values then gives the next row, and is no new query. */
  isStepping: boolean;
  /** sqlite3 drops all calls to a statement that it could not prepare. */
  hasFailed: boolean;
}

const statements = new WeakMap<object, Prepared>();
/** A method of the database makes a statement and calls it. This is set in the meantime, to null if nothing is recorded. */
const passing: { query?: Query | null | undefined } = {};

export function patch(exports: Exports, patcher: Patcher): void {
  const database = dig(exports, 'Database', 'prototype');
  const statement = dig(exports, 'Statement', 'prototype');
  for (const name of [...RUNNING_METHODS, 'map', 'exec']) patcher.wrap(database, name, (run) => onDatabase(run, name));
  for (const name of RUNNING_METHODS) patcher.wrap(statement, name, (run) => onStatement(run, name));
  for (const name of ['bind', 'reset']) patcher.wrap(statement, name, (original) => rewinding(original, name));
  patcher.wrap(database, 'prepare', preparing);
  // These are no queries, but an app goes on from their callbacks, which sqlite3 calls outside any async context.
  patcher.wrap(statement, 'finalize', callingBackInContext);
  for (const name of ['wait', 'close', 'loadExtension']) patcher.wrap(database, name, callingBackInContext);

  // Where the app has given no callback, an event tells that the database is closed, or the SQL could not be prepared.
  patcher.wrap(database, 'emit', (original) => {
    return function (...args) {
      if (args[0] === 'error' && dig(args[1], 'code') === 'SQLITE_MISUSE')
        Connection.known(this as object)?.fail(args[1]);
      return original.apply(this, args);
    };
  });
  patcher.wrap(statement, 'emit', (original) => {
    return function (...args) {
      if (args[0] === 'error') failStatement(this as object, args[1]);
      return original.apply(this, args);
    };
  });
}

function failStatement(statement: object, error: unknown): boolean {
  const prepared = statements.get(statement);
  // Values that do not fit, or that break a constraint, leave the statement as usable as before.
  if (!prepared || /^SQLITE_(?:RANGE|MISUSE|MISMATCH|CONSTRAINT)$/.test(String(dig(error, 'code')))) return true;
  prepared.hasFailed = true;
  return prepared.connection.fail(error, statement);
}

interface Call {
  readonly connection: Connection;
  readonly sql: string;
  readonly values: readonly unknown[];
  /** The value of `querytap.orm.call`. */
  readonly label: string;
}

function start({ connection, sql, values, label }: Call, boundary: AnyFunction): Query | undefined {
  try {
    const streamed = label.endsWith('.each');
    const recording = startRecording({
      system: SQLITE,
      sql,
      params: valuesOf(sql, values),
      server: connection.server,
      sources: [connection.database],
      streamed,
      arrivesWhole: !streamed,
      locate: () => locateCall(boundary, 'sqlite3', label),
    });
    return recording && new Query(recording, connection);
  } catch (fault) {
    reportFault(fault);
    return undefined;
  }
}

function onDatabase(original: Method, name: string): Method {
  return function run(...args) {
    const [sql, ...rest] = args;
    if (typeof sql !== 'string' || !isObject(this)) return original.apply(this, args);
    const connection = Connection.of(this);
    connection.schema.note(sql);
    // `exec` takes no values, and throws if it is given any.
    const isValid = name !== 'exec' || rest[0] === undefined || typeof rest[0] === 'function';
    const values = name === 'exec' ? [] : withoutCallbacks(name, rest);
    const query = isValid && isRecorderOn() ? start({ connection, sql, values, label: `db.${name}` }, run) : undefined;
    if (query?.recording.refusal) return refuse(query, this, rest[name === 'exec' ? 0 : values.length]);
    try {
      if (name === 'exec')
        return original.apply(
          this,
          query ? [sql, ...query.forRunning(this, name, rest[0] ? [rest[0]] : [])] : withCallbacksInContext(args),
        );
      passing.query = query ?? null;
      return original.apply(this, query ? query.forDatabase(args) : args);
    } catch (error) {
      query?.end(error);
      throw error;
    } finally {
      passing.query = undefined;
    }
  };
}

function onStatement(original: Method, name: string): Method {
  return function run(...args) {
    const statement = this as object;
    let { query } = passing;
    passing.query = undefined;
    if (query) statements.set(statement, newlyPrepared(query.connection));
    else if (query === undefined && isObject(statement)) query = startPrepared(statement, name, args, run);
    if (!query) return original.apply(this, withCallbacksInContext(args));
    if (query.recording.refusal) return refuse(query, statement, args[withoutCallbacks(name, args).length]);
    try {
      return original.apply(this, query.forRunning(statement, name, args));
    } catch (error) {
      query.end(error);
      throw error;
    }
  };
}

function startPrepared(statement: object, name: string, args: unknown[], boundary: AnyFunction): Query | undefined {
  const sql = dig(statement, 'sql');
  // A statement does not tell its database, if it was made by `new Statement` or before the patches.
  const prepared = statements.get(statement) ?? newlyPrepared(Connection.unknown());
  statements.set(statement, prepared);
  const given = withoutCallbacks(name, args);
  const goesOn = name === 'get' && prepared.isStepping && !bindsValues(given);
  if (bindsValues(given)) prepared.values = given;
  prepared.isStepping = name === 'get';
  if (typeof sql !== 'string' || goesOn || prepared.hasFailed) return undefined;
  const { connection, values } = prepared;
  connection.schema.note(sql);
  return isRecorderOn() ? start({ connection, sql, values, label: `statement.${name}` }, boundary) : undefined;
}

function bindsValues([first, ...others]: readonly unknown[]): boolean {
  return others.length > 0 || (first !== undefined && listOf(first).length > 0);
}

function newlyPrepared(connection: Connection, values: readonly unknown[] = []): Prepared {
  return { connection, values, isStepping: false, hasFailed: false };
}

function rewinding(original: Method, name: string): Method {
  return function (...args) {
    const prepared = statements.get(this as object);
    const given = withoutCallbacks(name, args);
    if (prepared && (name === 'reset' || bindsValues(given))) prepared.isStepping = false;
    if (prepared && name === 'bind' && bindsValues(given)) prepared.values = given;
    return original.apply(this, withCallbacksInContext(args));
  };
}

/** Wraps `prepare`, which is no query unless it fails. */
function preparing(original: Method): Method {
  return function prepare(...args) {
    const [sql, ...rest] = args;
    if (typeof sql !== 'string' || !isObject(this)) return original.apply(this, args);
    const connection = Connection.of(this);
    const values = withoutCallbacks('prepare', rest);
    const callback = rest[values.length] as Method | undefined;
    let statement: object | undefined;
    const failing: Method = function (...outcome) {
      const [error] = outcome;
      if (error && statement && !failStatement(statement, error) && isRecorderOn())
        start({ connection, sql, values: [], label: 'db.prepare' }, failing)?.end(error);
      return callback?.apply(this, outcome);
    };
    statement = original.apply(this, callback ? withCallbacksInContext([sql, ...values, failing]) : args) as object;
    statements.set(statement, newlyPrepared(connection, values));
    return statement;
  };
}

/** Fails a query unsent, by its callback or by an event. */
function refuse(query: Query, target: object, callback: unknown): object {
  const { refusal } = query.recording;
  query.end(refusal);
  process.nextTick(() => {
    if (typeof callback === 'function') callback.call(target, refusal);
    else EventEmitter.prototype.emit.call(target, 'error', refusal);
  });
  return target;
}
