import { locate } from '../../../origin/locate.js';
import type { Method } from '../../../patching/patcher.js';
import { currentCount } from '../../../record/counts/current-count.js';
import { isRecorderOn, openRecording, startRecording } from '../../../record/recorder.js';
import type { Recording } from '../../../record/recording.js';
import { now } from '../../../support/builtins.js';
import { reportFault } from '../../../support/warn.js';
import { endIfThrown } from './end-if-thrown.js';
import { SQLITE } from './sqlite.js';
import { endIterationOf, followIterator } from './sqlite-iterators.js';
import { type SqliteColumn, SqliteRows } from './sqlite-rows.js';
import { type CallReader, type Finish, type SqliteQuery, SqliteRun } from './sqlite-run.js';

// better-sqlite3, node:sqlite and libsql run statements through the same synchronous methods.

export type { SqliteQuery };

export interface SqliteCalls extends CallReader {
  /** Gives what stands for the statement, where that is not the object that was called. */
  statementOf?(self: unknown, args: readonly unknown[]): unknown;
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
    const statement = calls.statementOf ? calls.statementOf(this, args) : this;
    endIterationOf(statement);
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
        followIterator(result as object, { statement, recording, rows });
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
