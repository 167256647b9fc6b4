import { locate } from '../../../origin/locate.js';
import type { Method } from '../../../patching/patcher.js';
import { currentCount } from '../../../record/counts/current-count.js';
import { isRecorderOn, openRecording, startRecording } from '../../../record/recorder.js';
import type { Recording } from '../../../record/recording.js';
import { now } from '../../../support/builtins.js';
import { reportFault } from '../../../support/warn.js';
import { endIfThrown } from './end-if-thrown.js';
import { SQLITE } from './sqlite.js';
import { type SqliteColumn, SqliteRows } from './sqlite-rows.js';
import { type CallReader, type Finish, type SqliteQuery, SqliteRun } from './sqlite-run.js';

// better-sqlite3 and node:sqlite run statements through the same synchronous methods.

export type { SqliteQuery };

export interface SqliteCalls extends CallReader {
  columnsOf?(self: unknown): readonly SqliteColumn[] | undefined;
}

export const STATEMENT_METHODS = ['run', 'get', 'all', 'iterate'];

/** Wraps `exec`, or one of the `STATEMENT_METHODS`. */
export function recorded(original: Method, name: string, calls: SqliteCalls): Method {
  const finish: Finish = (recording, self, result) => {
    try {
      const given = name === 'all' ? (result as unknown[]) : name === 'get' && result !== undefined ? [result] : [];
      if (recording.measures(given) && name !== 'run' && name !== 'exec') {
        const rows = new SqliteRows(recording.response, calls.columnsOf?.(self));
        for (const row of given) rows.add(row);
      }
    } catch (fault) {
      reportFault(fault);
    }
    recording.returned = result;
    recording.end();
  };
  return function run(...args) {
    if (!isRecorderOn()) return original.apply(this, args);
    let recording: Recording | undefined;
    let plain: SqliteRun | undefined;
    try {
      const count = name === 'iterate' ? undefined : currentCount();
      plain = count?.canTrip ? SqliteRun.of(count, calls, this, args) : undefined;
      const query = plain || count?.canTrip === false ? undefined : calls.queryOf(this, args);
      recording = query && openRecording({ system: SQLITE, streamed: name === 'iterate', ...query });
      if (recording?.detailed) recording.describe(locate(run));
    } catch (fault) {
      reportFault(fault);
    }
    if (plain) return plain.run(original, name, finish);
    if (!recording) return original.apply(this, args);
    if (recording.refusal) {
      recording.end(recording.refusal);
      throw recording.refusal;
    }
    const result =
      name === 'iterate' ? beginIterating(recording, original, this, args) : timed(recording, original, this, args);
    if (name !== 'iterate') finish(recording, this, result);
    else {
      try {
        const rows = recording.detailed ? new SqliteRows(recording.response, calls.columnsOf?.(this)) : undefined;
        followIterator(result as object, recording, rows);
      } catch (fault) {
        reportFault(fault);
        recording.end();
      }
    }
    return result;
  };
}

function timed(recording: Recording, run: Method, self: unknown, args: unknown[]): unknown {
  const startMs = now();
  try {
    const result = run.apply(self, args);
    recording.ranFor(now() - startMs);
    return result;
  } catch (error) {
    recording.ranFor(now() - startMs);
    recording.end(error);
    throw error;
  }
}

function beginIterating(recording: Recording, iterate: Method, self: unknown, args: unknown[]): unknown {
  recording.sent();
  return endIfThrown(recording, iterate, self, args);
}

/** Wraps `prepare`, which is no query unless it fails. That is where SQLite finds a wrong name or a wrong word. */
export function preparing(
  original: Method,
  calls: SqliteCalls,
  prepared: (statement: object, self: unknown) => void,
): Method {
  return function prepare(...args) {
    const startMs = now();
    let statement: unknown;
    try {
      statement = original.apply(this, args);
    } catch (error) {
      const ranMs = now() - startMs;
      const query = isRecorderOn() && SQLITE.statusCodeOf(Object(error)) && calls.queryOf(this, args);
      const recording = query ? startRecording({ system: SQLITE, ...query, locate: () => locate(prepare) }) : undefined;
      recording?.ranFor(ranMs);
      recording?.end(error);
      throw error;
    }
    prepared(statement as object, this);
    return statement;
  };
}

interface Iteration {
  readonly recording: Recording;
  readonly rows: SqliteRows | undefined;
}

const iterations = new WeakMap<object, Iteration>();
const followedPrototypes = new WeakSet<object>();

/** Follows the rows of an iterator. better-sqlite3 freezes its iterators, so their class is patched. */
function followIterator(iterator: object, recording: Recording, rows: SqliteRows | undefined): object {
  iterations.set(iterator, { recording, rows });
  const prototype: Record<string, Method> = Object.getPrototypeOf(iterator);
  if (followedPrototypes.has(prototype)) return iterator;
  followedPrototypes.add(prototype);
  for (const name of ['next', 'return']) {
    const step = prototype[name] as Method;
    prototype[name] = function (...args) {
      const iteration = iterations.get(this as object);
      if (!iteration) return step.apply(this, args);
      const result = endIfThrown(iteration.recording, step, this, args) as IteratorResult<unknown>;
      iteration.recording.replied();
      if (result.done) {
        iterations.delete(this as object);
        iteration.recording.end();
      } else iteration.rows?.add(result.value);
      return result;
    };
  }
  return iterator;
}
