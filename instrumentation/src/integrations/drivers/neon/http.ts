// Records the function that `neon()` gives, which sends each query, or each list of them, in one HTTP request. A query is
// lazy, and `await` sends it from an empty stack. So its line is taken where it is made.
import { isProxy } from 'node:util/types';
import { groupByKey } from '#core/support/collections.js';
import type { AnyFunction } from '../../../origin/call-sites.js';
import { type Located, locate } from '../../../origin/locate.js';
import type { Method, Patcher } from '../../../patching/patcher.js';
import { isRecorderOn, isRecordingWanted, startRecording } from '../../../record/recorder.js';
import type { Recording } from '../../../record/recording.js';
import { dig, isObject, ownerOf } from '../../../support/reflect.js';
import { guarded, reportFault } from '../../../support/warn.js';
import { locateCall } from '../shared/driver-call.js';
import { listOf } from '../shared/named-values.js';
import { POSTGRESQL } from '../shared/postgresql.js';
import { endpoints, overrides, serverOf, urlOf } from './endpoints.js';
import { textOf } from './query-text.js';
import { measureResults } from './results.js';

/** Where the app made a query. */
interface Made {
  readonly sql: object;
  readonly label: string;
  readonly located: Located | undefined;
}

/** The queries of one request that have the same SQL count as one, since they travel together. */
interface Sent {
  readonly recording: Recording;
  /** Their places among the queries of the request. */
  readonly places: readonly number[];
}

const queries = new WeakMap<object, Made>();
/** The keys are our replacements of `neon`, and each value becomes the `neonConfig` beside it. */
const settings = new WeakMap<object, unknown>();
/** A pool that sends its query over HTTP makes a function for it, which the app never sees. */
const sending: { pool?: object | undefined } = {};

export function patchNeon(original: Method, patcher: Patcher): Method {
  const neon: Method = function (...args) {
    const given = original.apply(this, args) as Method;
    const sql = patchSql(given, patcher);
    endpoints.set(sql, { url: urlOf(args[0], args[1]), settings: settings.get(neon) });
    return sql;
  };
  settings.set(neon, undefined);
  return Object.defineProperty(neon, 'length', { value: original.length });
}

/** It is false if `neon` is not ours. */
export function noteSettings(neon: unknown, neonConfig: unknown): boolean {
  return isObject(neon) && settings.has(neon) && Boolean(settings.set(neon, neonConfig));
}

/** Wraps `query` of a pool. */
export function asPool(original: Method): Method {
  return function (...args) {
    sending.pool = this as object;
    try {
      return original.apply(this, args);
    } finally {
      sending.pool = undefined;
    }
  };
}

function patchSql(given: Method, patcher: Patcher): Method {
  // Before version 1 the function itself takes SQL. The label tells a fix so.
  const hasQuery = 'query' in given;
  const making = (original: Method, label: string): Method =>
    function make(...args) {
      const query = original.apply(this, args);
      if (isObject(query)) guarded(() => follow(query, { sql, label, located: whereIfWanted(make, label) }, patcher));
      return query;
    };
  const sql = Object.assign(making(given, hasQuery ? 'sql' : 'sql()'), given);
  Object.defineProperties(sql, { name: { value: given.name }, length: { value: given.length } });
  if (hasQuery) patcher.wrap(sql, 'query', (original) => making(original, 'sql.query'));
  patcher.wrap(sql, 'transaction', (original) =>
    sendingTogether(original, sql, hasQuery ? 'sql.transaction' : 'sql()'),
  );
  return sql;
}

function whereIfWanted(boundary: AnyFunction, label: string): Located | undefined {
  if (!isRecordingWanted()) return undefined;
  // The app of such a pool writes its queries as pg's.
  return sending.pool ? locate(boundary) : locateCall(boundary, 'neon', label);
}

function follow(query: object, made: Made, patcher: Patcher): void {
  queries.set(query, made);
  const owner = ownerOf(query, 'then') as { then: Method };
  patcher.wrap(owner, 'then', sendingOne);
  // Each of the three sends the query by itself.
  patcher.wrap(owner, 'catch', (original) => {
    return function (onRejected) {
      return isFollowed(this) ? owner.then.call(this, undefined, onRejected) : original.call(this, onRejected);
    };
  });
  patcher.wrap(owner, 'finally', (original) => {
    return function (onFinally) {
      if (!isFollowed(this)) return original.call(this, onFinally);
      return (owner.then.call(this) as { finally: Method }).finally(onFinally);
    };
  });
}

function isFollowed(query: unknown): boolean {
  return isRecorderOn() && queries.has(query as object);
}

/** Wraps `then`. Our callbacks stand in for the app's, so its promise settles no later. */
function sendingOne(original: Method): Method {
  return function then(onFulfilled, onRejected) {
    const made = isRecorderOn() && queries.get(this as object);
    if (!made) return original.call(this, onFulfilled, onRejected);
    const where = (): Located => made.located ?? locateCall(then, 'neon', made.label);
    const sent = start(made.sql, [this], dig(this, 'opts'), where);
    const fulfil = (result: unknown): unknown => {
      finish(sent, [result]);
      return typeof onFulfilled === 'function' ? onFulfilled(result) : result;
    };
    const reject = (error: unknown): unknown => {
      for (const { recording } of sent) recording.end(error);
      if (typeof onRejected === 'function') return onRejected(error);
      throw error;
    };
    const refusal = refusalOf(sent);
    return refusal ? Promise.reject(refusal).catch(reject) : original.call(this, fulfil, reject);
  };
}

/** Wraps `transaction`, which takes a list of queries or a function that gives one. */
function sendingTogether(original: Method, sql: object, label: string): Method {
  return function transaction(...args) {
    if (!isRecorderOn()) return original.apply(this, args);
    const [given, options] = args;
    let sent: readonly Sent[] = [];
    let located: Located | undefined;
    const begin = (list: unknown): unknown => {
      if (isProxy(list) || !Array.isArray(list)) return list;
      sent = start(sql, listOf(list), options, () => (located ??= locateCall(transaction, 'neon', label)));
      const refusal = refusalOf(sent);
      if (refusal) throw refusal;
      return list;
    };
    const listing = (...own: unknown[]): unknown => begin(typeof given === 'function' ? given(...own) : given);
    // The app gets the new promise. Listening on the old one would hide its unhandled rejections.
    return (original.call(this, listing, options) as Promise<unknown[]>).then(
      (results) => finish(sent, results),
      (error) => {
        for (const { recording } of sent) recording.end(error);
        throw error;
      },
    );
  };
}

function start(sql: object, list: readonly unknown[], options: unknown, where: () => Located): Sent[] {
  try {
    const texts = list.flatMap((query, at) => {
      const text = textOf(query);
      return text ? { ...text, at } : [];
    });
    const server = serverOf(overrides(options) ? undefined : endpoints.get(sql)?.url);
    // Nothing that a request sets outlives it, so each is a session of its own.
    const sources = [sql, { isElsewhere: overrides(options) }];
    return [...groupByKey(texts, (text) => text.sql).values()].flatMap((same) => {
      const recording = startRecording({
        system: POSTGRESQL,
        sql: same[0].sql,
        params: same.length > 1 ? same.flatMap(({ params }) => params) : same[0].params,
        server,
        sources,
        arrivesWhole: true,
        ...(texts.length > 1 && { batchSize: texts.length }),
        locate: where,
      });
      recording?.sent();
      return recording ? { recording, places: same.map(({ at }) => at) } : [];
    });
  } catch (fault) {
    reportFault(fault);
    return [];
  }
}

function refusalOf(sent: readonly Sent[]): Error | undefined {
  return sent.find(({ recording }) => recording.refusal)?.recording.refusal;
}

function finish(sent: readonly Sent[], results: unknown[]): unknown[] {
  for (const { recording, places } of sent) {
    const own = places.map((at) => results[at]);
    guarded(() => measureResults(recording, own));
    recording.returned = own.length === 1 ? own[0] : undefined;
    recording.end();
  }
  return results;
}
