// Connections, pools and clusters all have `Connection.createQuery` read the app's arguments. The object that it makes
// stays the same through the wait for a connection, is told of each packet of the answer, and ends the query.
import type { AnyFunction } from '../../../origin/call-sites.js';
import type { Located } from '../../../origin/locate.js';
import type { Method, Patcher } from '../../../patching/patcher.js';
import { takeCheckout } from '../../../record/checkout.js';
import { isRecorderOn, isRecordingWanted, startRecording } from '../../../record/recorder.js';
import type { Recording } from '../../../record/recording.js';
import { isObject, prototypeOf } from '../../../support/reflect.js';
import { guarded } from '../../../support/warn.js';
import { inCallersContext } from '../shared/callers-context.js';
import { locateCall } from '../shared/driver-call.js';
import { MYSQL, type MysqlAddress, serverOf, singleValues } from '../shared/mysql.js';
import { measurePacket, type Parser, type Reply } from './wire.js';

interface Config extends MysqlAddress {
  readonly queryFormat?: unknown;
  /** Only a pool has this. */
  readonly connectionConfig?: Config;
}

/** A connection, a pool, or what `cluster.of()` gives, which has no settings. */
interface Queryable {
  readonly config?: Config;
  readonly _pool?: object | null;
}

interface Query extends Reply {
  readonly sql?: unknown;
  readonly values?: unknown;
  readonly _connection?: Queryable;
  _callback?: Method;
  emit: Method;
  end(error: unknown): void;
}

/** One call of `query`. */
interface Asked {
  readonly target: Queryable;
  readonly boundary: AnyFunction;
  /** It is undefined until the query's text and server are known. */
  recording?: Recording | undefined;
  /** This is kept for a recording that starts later, when the app's frames are gone. */
  located?: Located | undefined;
}

const calls = new WeakMap<object, Asked>();
/** The call that is running: before its query has been made, and afterwards until it asks for a connection. */
const passing: { making?: Asked | undefined; made?: Asked | undefined } = {};

/** Wraps `query` of a connection, a pool or a cluster. */
export function asking(original: Method): Method {
  return function query(...args) {
    if (!isRecorderOn()) return original.apply(this, args);
    const known = calls.get(args[0] as object);
    const asked = known ?? { target: this as Queryable, boundary: query };
    passing[known ? 'made' : 'making'] = asked;
    try {
      const made = original.apply(this, args);
      // In a bundle, `createQuery` is found only through the first connection, which a pool makes after its query.
      if (passing.making === asked && isObject(made)) guarded(() => calls.set(made, withLine(asked)));
      return made;
    } catch (error) {
      asked.recording?.end(error);
      throw error;
    } finally {
      passing.making = passing.made = undefined;
    }
  };
}

/** Gives the query for which a pool is being asked for a connection, if any. */
export function takeAsked(): Asked | undefined {
  const { made } = passing;
  passing.made = undefined;
  return made;
}

export function patchQueries(patcher: Patcher, Connection: unknown, protocol: unknown): void {
  // The class of queries is not exported, so we make a query to reach it. It is never sent.
  const queries = prototypeOf((Connection as { createQuery: Method }).createQuery(''));
  patcher.wrap(Connection, 'createQuery', (original) => {
    return function (...args) {
      const asked = passing.making;
      passing.making = undefined;
      const query = original.apply(this, args) as Query;
      if (asked) guarded(() => follow(query, asked));
      return query;
    };
  });
  patcher.wrap(queries, 'start', (original) => {
    return function () {
      const recording = calls.get(this as object)?.recording;
      if (recording?.metered) recording.sent();
      return original.call(this);
    };
  });
  patcher.wrap(queries, 'determinePacket', (original) => {
    return function (byte, parser) {
      const recording = calls.get(this as object)?.recording;
      if (recording?.metered) measurePacket(recording, this as Query, parser as Parser);
      return original.call(this, byte, parser);
    };
  });
  patcher.wrap(queries, 'end', (original) => {
    return function (...outcome) {
      end(this as object, outcome[0], outcome[1]);
      return original.apply(this, outcome);
    };
  });

  patcher.wrap(protocol, '_enqueue', enqueueing);
  // A query is not told when its connection is destroyed, nor when it is lost and nobody listens.
  patcher.wrap(protocol, '_delegateError', (original) => {
    return function (...args) {
      if (Object(args[0]).fatal) endQueued(this, args[0]);
      return original.apply(this, args);
    };
  });
  patcher.wrap(protocol, 'destroy', (original) => {
    return function () {
      endQueued(this, new Error('The connection was destroyed.'));
      return original.call(this);
    };
  });
}

function withLine(asked: Asked): Asked {
  if (isRecordingWanted()) asked.located = locateCall(asked.boundary, 'mysql', 'query');
  return asked;
}

function follow(query: Query, asked: Asked): void {
  const { target, boundary } = asked;
  const where = (): Located => locateCall(boundary, 'mysql', 'query');
  const config = target.config?.connectionConfig ?? target.config;
  const { sql, values } = query;
  const params = typeof sql === 'string' && config && !config.queryFormat ? singleValues(sql, values) : undefined;
  if (params) asked.recording = start(target, query, params, where);
  calls.set(query, params ? asked : withLine(asked));
  if (target.config?.connectionConfig || !target.config) passing.made = asked;

  if (typeof query._callback === 'function') query._callback = inCallersContext(query._callback);
  else
    Object.defineProperty(query, 'emit', { value: inCallersContext(query.emit), writable: true, configurable: true });
}

function start(
  source: Queryable,
  query: Query,
  params: readonly unknown[],
  locate: () => Located,
): Recording | undefined {
  const { config, _pool: pool } = source;
  return startRecording({
    system: MYSQL,
    sql: String(query.sql),
    params,
    streamed: !query._callback,
    server: serverOf(config?.connectionConfig ?? config),
    sources: pool ? [pool, source] : [source],
    waitedMs: takeCheckout(source)?.waitedMs,
    locate,
  });
}

/** By now the query has its connection, and the driver has written the values into its text. */
function enqueueing(original: Method): Method {
  return function enqueue(given) {
    const query = given as Query;
    const asked = calls.get(query);
    passing.made = undefined;
    if (asked && !asked.recording && query._connection && typeof query.sql === 'string')
      asked.recording = start(
        query._connection,
        query,
        [],
        () => asked.located ?? locateCall(enqueue, 'mysql', 'query'),
      );
    const refusal = asked?.recording?.refusal;
    if (!refusal) return original.call(this, query);
    // The driver has a listener of its own on each query, so an error does not throw where there is a callback.
    if (query._callback) (query as unknown as NodeJS.EventEmitter).on('error', () => {});
    process.nextTick(() => query.end(refusal));
    return query;
  };
}

function end(query: object, error: unknown, result?: unknown): void {
  const recording = calls.get(query)?.recording;
  calls.delete(query);
  if (!recording) return;
  recording.returned = result;
  recording.end(error);
}

function endQueued(protocol: unknown, error: unknown): void {
  for (const query of (protocol as { _queue?: object[] })._queue ?? []) end(query, error);
}
