import { type Located, locate } from '../../origin/locate.js';
import type { Method } from '../../patching/library.js';
import { takeCheckout } from '../../record/checkout.js';
import { isRecorderOn, openRecording } from '../../record/recorder.js';
import type { Recording } from '../../record/recording.js';
import { reportFault } from '../../warn.js';
import { isRecord, valuesInOrder } from '../named-values.js';
import { endIfThrown, endWhenCalled } from '../outcome.js';
import { MYSQL, type MysqlAddress, serverOf } from '../systems/mysql.js';
import { type Command, CommandWatch, followEvents } from './command-watch.js';
import { type SqlAndValues, spellOut } from './spell-out.js';

interface Config extends MysqlAddress {
  readonly namedPlaceholders?: boolean;
  readonly queryFormat?: unknown;
  /** In a pool's configuration. */
  readonly connectionConfig?: Config;
}

/** A connection or a pool, of the kind that takes callbacks. */
export interface Queryable {
  readonly config: Config;
  /** Of a pool's connection. */
  readonly _pool?: object | null;
}

/** What one layer of mysql2 has found out about a query, for the moment in which it calls the next. */
export interface Passing {
  /** From a layer that knows the app's line, but not yet the server. */
  located?: Located | undefined;
  /** From a layer that has started the recording. */
  watch?: CommandWatch | undefined;
}

export const passing: Passing = {};

/** Makes `query` or `execute` of a connection or a pool start a recording, unless it only passes one on. */
export function recorded(original: Method, name: string): Method {
  return function query(...args) {
    if (passing.watch || !isRecorderOn()) return original.apply(this, args);
    const { located } = passing;
    passing.located = undefined;
    const [first] = args;
    const made = typeof (first as Command | undefined)?.emit === 'function' ? (first as Command) : undefined;
    const callbackAt = made ? -1 : typeof args[1] === 'function' ? 1 : 2;
    const callback = made ? made.onResult : args[callbackAt];
    let recording: Recording | undefined;
    try {
      const text = textOf(this as Queryable, name, args);
      recording = text && open(this as Queryable, text, !callback);
      if (recording?.detailed) recording.describe(located ?? locate(query));
    } catch (fault) {
      reportFault(fault);
    }
    if (!recording) return original.apply(this, args);

    if (typeof callback === 'function') {
      const ending = endWhenCalled(recording, callback as Method);
      if (made) made.onResult = ending;
      else args[callbackAt] = ending;
    }
    passing.watch = new CommandWatch(recording);
    try {
      const command = endIfThrown(recording, original, this, args) as Command | undefined;
      if (command && !callback) followEvents(command, recording);
      return command;
    } finally {
      passing.watch = undefined;
    }
  };
}

export function open(source: Queryable, { sql, params }: SqlAndValues, streamed: boolean): Recording | undefined {
  const { config, _pool: pool } = source;
  return openRecording({
    system: MYSQL,
    sql,
    params,
    streamed,
    server: serverOf(config.connectionConfig ?? config),
    sources: pool ? [pool, source] : [source],
    waitedMs: takeCheckout(source)?.waitedMs,
  });
}

interface QueryOptions {
  readonly sql?: unknown;
  readonly values?: unknown;
  readonly namedPlaceholders?: boolean;
}

/** Undefined for arguments that mysql2 will turn down. */
function textOf({ config }: Queryable, name: string, [first, second]: readonly unknown[]): SqlAndValues | undefined {
  const options: QueryOptions = typeof first === 'object' && first !== null ? first : { sql: first };
  const { sql } = options;
  if (typeof sql !== 'string') return undefined;
  const given = typeof second === 'function' ? undefined : second;
  const values = (name === 'execute' ? options.values || given : (given ?? options.values)) ?? [];
  const { namedPlaceholders, queryFormat } = config.connectionConfig ?? config;
  if (isRecord(values) && (queryFormat || (options.namedPlaceholders ?? namedPlaceholders))) {
    return { sql, params: valuesInOrder(sql, 'mysql', values) };
  }
  const params = Array.isArray(values) ? values : [values];
  return name === 'execute' || queryFormat ? { sql, params } : spellOut(sql, params);
}
