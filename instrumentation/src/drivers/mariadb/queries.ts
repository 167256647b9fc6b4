import { Readable } from 'node:stream';
import { isProxy } from 'node:util/types';
import { locate } from '../../origin/locate.js';
import type { Method } from '../../patching/library.js';
import { hasGetter } from '../../record/inert-values.js';
import { isRecorderOn, openRecording } from '../../record/recorder.js';
import type { QueryToRecord, Recording } from '../../record/recording.js';
import { reportFault } from '../../warn.js';
import { inCallersContext } from '../callers-context.js';
import { endIfThrown } from '../end-if-thrown.js';
import { isRecord, listOf, valuesInOrder } from '../named-values.js';
import { whenSettled } from '../settling.js';
import { MARIADB } from '../systems/mysql.js';
import type { Route } from './sources.js';
import { QueryWatch, queueing, WATCH } from './wire.js';

/** One of the driver's methods that sends a query. */
export interface QueryMethod {
  /** How it tells the outcome when it is given no callback. */
  readonly outcome: 'promise' | 'stream' | 'none';
  readonly isBatch?: boolean;
  /** A pool sends the query later, so its options have to carry the watch. */
  readonly isPooled?: boolean;
  route(self: unknown): Route;
  read(self: unknown, args: unknown[]): { readonly sql: unknown; readonly values?: unknown };
}

/** For `query`, `execute` and their kin, which take the SQL or an object of options. */
export const readArguments: QueryMethod['read'] = (_, args) => {
  const [first, second] = args;
  const values = typeof second === 'function' ? undefined : second;
  if (typeof first !== 'object' || first === null) return { sql: first, values };
  // Tags for template literals give objects with getters. They are read here, and the driver gets what they gave.
  const options = (hasGetter(first, ['sql', 'values']) ? copyOf(first) : first) as Options;
  args[0] = options;
  return { sql: options.sql, values: options.values || values };
};

interface Options {
  readonly sql?: unknown;
  readonly values?: unknown;
}

/** All that the driver takes from the options: their own fields, and two that may be inherited. */
function copyOf(options: Options): Options {
  const own = { ...options };
  return { ...own, sql: 'sql' in own ? own.sql : options.sql, values: 'values' in own ? own.values : options.values };
}

export function recorded(original: Method, method: QueryMethod): Method {
  return function query(...args) {
    // With callbacks, `beginTransaction` calls `query`.
    if (queueing.watch || !isRecorderOn()) return original.apply(this, args);
    let recording: Recording | undefined;
    try {
      const { sql, values } = method.read(this, args);
      if (typeof sql === 'string' && sql) {
        const streamed = method.outcome === 'stream';
        const bound = boundValues(sql, values, method.isBatch);
        recording = openRecording({ system: MARIADB, sql, streamed, ...bound, ...method.route(this) });
      }
      if (recording?.detailed) recording.describe(locate(query));
    } catch (fault) {
      reportFault(fault);
    }
    return recording ? send(recording, method, original, this, args) : original.apply(this, args);
  };
}

function boundValues(sql: string, values: unknown, isBatch = false): Pick<QueryToRecord, 'params' | 'batchSize'> {
  if (isRecord(values) && /:\w/.test(sql)) return { params: valuesInOrder(sql, 'mysql', values) };
  const params = values === undefined || values === null ? [] : listOf(values);
  const [first] = params;
  const hasRows = isBatch && (isRecord(first) || (!isProxy(first) && Array.isArray(first)));
  return hasRows ? { params: [params], batchSize: params.length } : { params };
}

function send(recording: Recording, method: QueryMethod, original: Method, self: unknown, args: unknown[]): unknown {
  const callbackAt = args.findIndex((arg) => typeof arg === 'function');
  const outcome = callbackAt < 0 ? method.outcome : 'callback';
  const end = (error: unknown, rows?: unknown): void => {
    recording.returned = rows;
    recording.end(error);
  };
  if (callbackAt >= 0) {
    const callback = args[callbackAt] as Method;
    args[callbackAt] = inCallersContext(function (...outcome) {
      end(outcome[0], outcome[1]);
      return callback.apply(this, outcome);
    });
  }
  const { refusal } = recording;
  if (refusal) {
    recording.end(refusal);
    if (outcome === 'promise') return Promise.reject(refusal);
    if (outcome === 'callback') return process.nextTick(args[callbackAt] as Method, refusal);
    return new Readable({ objectMode: true }).destroy(refusal);
  }

  const watch = new QueryWatch(recording, outcome === 'stream' || outcome === 'none');
  const [first] = args;
  if (method.isPooled)
    args[0] = { ...(typeof first === 'string' ? { sql: first } : copyOf(first as Options)), [WATCH]: watch };
  else queueing.watch = watch;
  const call = (): unknown => endIfThrown(recording, original, self, args);
  try {
    return outcome === 'promise' ? whenSettled(globalThis, 'Promise', end, call) : call();
  } finally {
    queueing.watch = undefined;
  }
}
