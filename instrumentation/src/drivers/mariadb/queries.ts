import { Readable } from 'node:stream';
import { locate } from '../../origin/locate.js';
import type { Method } from '../../patching/library.js';
import { dig } from '../../patching/reflect.js';
import { isRecorderOn, openRecording } from '../../record/recorder.js';
import type { QueryToRecord, Recording } from '../../record/recording.js';
import { reportFault } from '../../warn.js';
import { isRecord, valuesInOrder } from '../named-values.js';
import { endIfThrown, endWhenCalled, endWhenSettled } from '../outcome.js';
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
  read(self: unknown, args: readonly unknown[]): { readonly sql: unknown; readonly values?: unknown };
}

/** For `query`, `execute` and their kin, which take the SQL or an object of options. */
export const readArguments: QueryMethod['read'] = (_, [first, second]) => {
  const values = typeof second === 'function' ? undefined : second;
  return typeof first === 'string'
    ? { sql: first, values }
    : { sql: dig(first, 'sql'), values: dig(first, 'values') || values };
};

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

function boundValues(
  sql: string,
  values: unknown,
  isBatch = false,
): Pick<QueryToRecord, 'params'> & { batchSize?: number } {
  if (isRecord(values) && /:\w/.test(sql)) return { params: valuesInOrder(sql, 'mysql', values) };
  if (!Array.isArray(values)) return { params: values === undefined || values === null ? [] : [values] };
  const hasRows = isBatch && (Array.isArray(values[0]) || isRecord(values[0]));
  return hasRows ? { params: [values], batchSize: values.length } : { params: values };
}

function send(recording: Recording, method: QueryMethod, original: Method, self: unknown, args: unknown[]): unknown {
  const callbackAt = args.findIndex((arg) => typeof arg === 'function');
  const outcome = callbackAt < 0 ? method.outcome : 'callback';
  if (callbackAt >= 0) args[callbackAt] = endWhenCalled(recording, args[callbackAt] as Method);
  const { refusal } = recording;
  if (refusal) {
    recording.end(refusal);
    if (outcome === 'promise') return Promise.reject(refusal);
    if (outcome === 'callback') return process.nextTick(args[callbackAt] as Method, refusal);
    return new Readable({ objectMode: true }).destroy(refusal);
  }

  const watch = new QueryWatch(recording, outcome === 'stream' || outcome === 'none');
  if (method.isPooled) args[0] = withWatch(args[0], watch);
  else queueing.watch = watch;
  try {
    const returned = endIfThrown(recording, original, self, args);
    return outcome === 'promise' ? endWhenSettled(recording, returned) : returned;
  } finally {
    queueing.watch = undefined;
  }
}

/** The driver reads `sql` and `values` from the options, and copies their own fields. */
function withWatch(first: unknown, watch: QueryWatch): object {
  if (typeof first === 'string') return { sql: first, [WATCH]: watch };
  return { ...(first as object), sql: dig(first, 'sql'), values: dig(first, 'values'), [WATCH]: watch };
}
