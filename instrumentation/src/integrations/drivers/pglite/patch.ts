import { AsyncLocalStorage } from 'node:async_hooks';
import { type Located, locate } from '../../../origin/locate.js';
import type { Exports, Method, Patcher } from '../../../patching/patcher.js';
import { dataOf } from '../../../record/inert-values.js';
import { isRecorderOn, isRecordingWanted, startRecording } from '../../../record/recorder.js';
import { Recording } from '../../../record/recording.js';
import { dig, isObject, ownerOf } from '../../../support/reflect.js';
import { guarded } from '../../../support/warn.js';
import { serverInProcess } from '../shared/in-process.js';
import { listOf } from '../shared/named-values.js';
import { POSTGRESQL } from '../shared/postgresql.js';
import { type Message, measureAnswer, simpleQueryIn } from './wire.js';

/**
 * What the app's call has PGlite do, through all the locks that it waits for. That is one query, or else statements
 * that PGlite sends by itself, such as BEGIN and COMMIT, which belong to the line of that call.
 */
const work = new AsyncLocalStorage<Recording | Located | typeof OWN_WORK | undefined>();
const OWN_WORK = null;

export function patch(exports: Exports, patcher: Patcher): void {
  const prototype = dig(exports, 'PGlite', 'prototype');
  const base = ownerOf(prototype, 'query');
  for (const name of ['query', 'exec']) patcher.wrap(base, name, (original) => recorded(original, name));
  patcher.wrap(base, 'transaction', (original) => {
    return locating(function (callback, ...rest) {
      if (typeof callback !== 'function' || !isRecorderOn()) return original.call(this, callback, ...rest);
      const patching = (transaction: unknown): unknown => {
        patchTransaction(patcher, transaction, this);
        return work.run(undefined, () => callback(transaction));
      };
      return original.call(this, patching, ...rest);
    });
  });

  // PGlite reads its own catalogue as it starts, through `query`.
  patcher.wrap(base, '_initArrayTypes', (original) => {
    return function (...args) {
      return work.run(OWN_WORK, () => original.apply(this, args));
    };
  });
  patcher.wrap(prototype, '_runExclusiveQuery', (original) => {
    return function (run) {
      const recording = work.getStore();
      if (!(recording instanceof Recording)) return original.call(this, run);
      const running = original.call(this, () => {
        recording.sent();
        return (run as Method)();
      });
      return endWith(recording, running);
    };
  });
  patcher.wrap(prototype, dig(prototype, 'execProtocolStream') ? 'execProtocolStream' : 'execProtocol', measuring);
}

function start(database: unknown, sql: string, params: unknown, where: () => Located): Recording | undefined {
  return startRecording({
    system: POSTGRESQL,
    sql,
    params: params ? listOf(params) : [],
    server: serverInProcess(dig(database, 'dataDir') as string | undefined),
    sources: [database as object],
    embedded: true,
    locate: where,
  });
}

/** `database` is given for a transaction's methods. Their `sql` does not go through `query`, as a database's does. */
function recorded(original: Method, name: string, database?: unknown): Method {
  return function query(...args) {
    // A closed database or transaction turns a query down before it has begun.
    const text = isRecorderOn() && work.getStore() !== OWN_WORK && !dig(this, 'closed') && textOf(name, args);
    const recording = text && start(database ?? this, text.sql, text.params, () => locate(query));
    if (!recording) return original.apply(this, args);
    if (!recording.refusal) return work.run(recording, () => original.apply(this, args));
    recording.end(recording.refusal);
    return Promise.reject(recording.refusal);
  };
}

function textOf(name: string, [first, ...rest]: readonly unknown[]): { sql: string; params: unknown } | undefined {
  if (name !== 'sql')
    return typeof first === 'string' ? { sql: first, params: name === 'query' && rest[0] } : undefined;
  if (!Array.isArray(first)) return undefined;
  const params: unknown[] = [];
  return { sql: fillTemplate(first, rest, params), params };
}

/** Turns a tagged template into SQL and values. A template's value may be a piece of SQL, or a template itself. */
function fillTemplate(strings: readonly unknown[], values: readonly unknown[], params: unknown[]): string {
  const fill = (value: unknown): unknown => {
    const kind = isObject(value) && dataOf(value, '_templateType');
    if (kind === 'part') return dig(value, 'str');
    if (kind === 'container')
      return fillTemplate(dig(value, 'strings') as string[], dig(value, 'values') as unknown[], params);
    return `$${params.push(value)}`;
  };
  return strings.map((text, at) => (at < values.length ? `${text}${fill(values[at])}` : text)).join('');
}

function locating(original: Method): Method {
  return function transaction(...args) {
    let located: Located | undefined;
    if (isRecordingWanted()) {
      guarded(() => {
        located = locate(transaction);
      });
    }
    return work.run(located, () => original.apply(this, args));
  };
}

/** Patches one transaction, since PGlite makes the methods anew for each. */
function patchTransaction(patcher: Patcher, transaction: unknown, database: unknown): void {
  for (const name of ['query', 'exec', 'sql'])
    patcher.wrap(transaction, name, (original) => recorded(original, name, database));
  patcher.wrap(transaction, 'rollback', locating);
}

function measuring(original: Method): Method {
  return function (...args) {
    const current = work.getStore();
    if (!current) return original.apply(this, args);
    const request = args[0] as Uint8Array;
    const sql = current instanceof Recording ? undefined : simpleQueryIn(request);
    const recording = current instanceof Recording ? current : sql && start(this, sql, [], () => current);
    if (!recording) return original.apply(this, args);
    recording.sent();
    const answering = original.apply(this, args) as Promise<unknown>;
    const measure = (answer: unknown): void =>
      guarded(() => measureAnswer(recording, request, (dig(answer, 'messages') ?? answer) as Message[]));
    if (recording.metered) answering.then(measure, () => {});
    return sql ? endWith(recording, answering) : answering;
  };
}

/** Ends the recording with a promise. PGlite awaits it too, so listening hides no rejection and delays nothing. */
function endWith(recording: Recording, promise: unknown): unknown {
  (promise as Promise<unknown>).then(
    (result) => {
      recording.returned = result;
      recording.end();
    },
    (error) => recording.end(error),
  );
  return promise;
}
