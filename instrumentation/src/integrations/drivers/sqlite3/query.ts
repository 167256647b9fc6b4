import { EventEmitter } from 'node:events';
import type { Method } from '../../../patching/patcher.js';
import type { Recording } from '../../../record/recording.js';
import { now } from '../../../support/builtins.js';
import { reportFault } from '../../../support/warn.js';
import { inCallersContext } from '../shared/callers-context.js';
import { SqliteRows } from '../shared/sqlite-rows.js';
import type { Connection } from './connection.js';
import { withoutCallbacks } from './values.js';

/** `run` sets these on its statement, but only if it has a callback. */
const COUNTS = ['lastID', 'changes'];
const shownCounts = new WeakMap<object, Readonly<Record<string, unknown>>>();

/** One recorded call. sqlite3 tells its outcome only to a callback, so a call without one gets one of ours. */
export class Query {
  private readonly askedMs = now();
  private rows: SqliteRows | undefined;

  constructor(
    readonly recording: Recording,
    readonly connection: Connection,
  ) {
    connection.pending.set(recording, undefined);
  }

  end(error?: unknown): void {
    this.connection.end(this.recording, this.askedMs, error ?? undefined);
  }

  /**
   * The arguments for a method of the database, which goes on to call that of a statement. If the statement cannot be
   * prepared, only the last callback is told.
   */
  forDatabase(args: readonly unknown[]): unknown[] {
    const last = args.at(-1);
    if (typeof last !== 'function') return [...args];
    const query = this;
    const callback = inCallersContext(last as Method);
    const failing: Method = function (...outcome) {
      if (outcome[0]) query.end(outcome[0]);
      return callback.apply(this, outcome);
    };
    return [...args.slice(0, -1), failing];
  }

  /** The arguments for the method that runs the query, with callbacks that end the recording. */
  forRunning(target: object, method: string, args: readonly unknown[]): unknown[] {
    const { recording } = this;
    if (method !== 'exec') this.connection.pending.set(recording, target);
    if (recording.detailed && method === 'each') this.rows = new SqliteRows(recording.response, undefined);
    const values = withoutCallbacks(method, args);
    const [given, complete] = args.slice(values.length).map((each) => inCallersContext(each as Method));
    const query = this;
    const callback: Method = function (...outcome) {
      query.take(method, outcome[0], outcome[1]);
      if (method === 'run' && !outcome[0]) keepCounts(target, given !== undefined);
      if (given) return given.apply(this, outcome);
      // Without a callback, sqlite3 emits the error.
      return outcome[0] ? EventEmitter.prototype.emit.call(target, 'error', outcome[0]) : undefined;
    };
    if (method !== 'each') return [...values, callback];
    const completing: Method = function (...outcome) {
      query.end(outcome[0]);
      return complete?.apply(this, outcome);
    };
    return [...values, callback, completing];
  }

  private take(method: string, error: unknown, result: unknown): void {
    try {
      if (method === 'each' && !error) this.recording.replied();
      const rows = Array.isArray(result) ? result : result ? [result] : [];
      const isWhole = !error && (method === 'get' || method === 'all');
      if (isWhole && this.recording.measures(rows)) this.rows = new SqliteRows(this.recording.response, undefined);
      if (this.rows) for (const row of rows) this.rows.add(row);
    } catch (fault) {
      reportFault(fault);
    }
    if (method === 'each' && !error) return;
    this.recording.returned = result;
    this.end(error);
  }
}

/** Undoes what sqlite3 has set on a statement only because we gave it a callback. */
function keepCounts(statement: object, isAsked: boolean): void {
  if (isAsked)
    shownCounts.set(statement, Object.fromEntries(COUNTS.map((name) => [name, Reflect.get(statement, name)])));
  else if (shownCounts.has(statement)) Object.assign(statement, shownCounts.get(statement));
  else for (const name of COUNTS) Reflect.deleteProperty(statement, name);
}
