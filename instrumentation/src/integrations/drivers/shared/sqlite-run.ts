// A lookup in SQLite takes a few microseconds. In a request that is only counted, one whose step is known is timed and
// put on a list, and becomes a query only if the request trips.
import { OrmCall } from '../../../origin/orm-call.js';
import type { Method } from '../../../patching/patcher.js';
import { CountedQuery } from '../../../record/counts/counted-query.js';
import type { Step } from '../../../record/counts/endpoint-memory.js';
import { MIN_MS } from '../../../record/counts/limits.js';
import type { PlainRun } from '../../../record/counts/query-log.js';
import type { RequestCount } from '../../../record/counts/request-count.js';
import { looksLarge, rowLooksLarge } from '../../../record/counts/result-size.js';
import { isIgnored } from '../../../record/ignored.js';
import type { QueryToRecord, Recording } from '../../../record/recording.js';
import { now } from '../../../support/builtins.js';
import { guarded } from '../../../support/warn.js';
import { SQLITE } from './sqlite.js';

export type SqliteQuery = Pick<QueryToRecord, 'sql' | 'params' | 'server' | 'sources' | 'batchSize' | 'embedded'> &
  Partial<Pick<QueryToRecord, 'system'>>;

/** Says how to read a call to one of a driver's classes. */
export interface CallReader {
  /** Returns undefined for arguments that the driver will turn down. */
  queryOf(self: unknown, args: readonly unknown[]): SqliteQuery | undefined;
  /** The SQL of a prepared statement. */
  sqlOf?(self: unknown): string | undefined;
}

/** Measures a result if the recording wants that, and ends the recording. */
export type Finish = (recording: Recording, self: unknown, result: unknown) => void;

export class SqliteRun implements PlainRun {
  private startMs = 0;
  private ms = 0;
  private rows = 0;

  private constructor(
    readonly step: Step,
    private readonly count: RequestCount,
    private readonly calls: CallReader,
    private readonly statement: unknown,
    private readonly args: unknown[],
  ) {}

  /** Returns nothing for a call that needs a recording from its start. The app may change an object that it has passed. */
  static of(count: RequestCount, calls: CallReader, statement: unknown, args: unknown[]): SqliteRun | undefined {
    for (const arg of args) if (typeof arg === 'object' && arg !== null) return undefined;
    const sql = OrmCall.current() || isIgnored() ? undefined : calls.sqlOf?.(statement);
    const step = sql === undefined ? undefined : count.countIfKnown(sql);
    return step && new SqliteRun(step, count, calls, statement, args);
  }

  run(original: Method, name: string, finish: Finish): unknown {
    let result: unknown;
    this.startMs = now();
    try {
      result = original.apply(this.statement, this.args);
    } catch (error) {
      this.ms = now() - this.startMs;
      guarded(() => this.toQuery()?.end(error));
      throw error;
    }
    this.ms = now() - this.startMs;
    const list = name === 'all' ? (result as unknown[]) : undefined;
    const isRow = name === 'get' && result !== undefined;
    this.rows = list ? list.length : Number(isRow);
    // A function that the statement calls may have sent queries too, and made the request trip.
    const isPlain = this.ms < MIN_MS && !this.count.hasTripped;
    if (isPlain && !(list ? looksLarge(list) : isRow && rowLooksLarge(result))) this.count.noteRun(this);
    else {
      guarded(() => {
        const query = this.toQuery();
        if (query) finish(query, this.statement, result);
      });
    }
    return result;
  }

  expand(): CountedQuery | undefined {
    const query = this.toQuery();
    if (!query) return undefined;
    query.response.rows = this.rows;
    query.clock.stop();
    return query;
  }

  private toQuery(): CountedQuery | undefined {
    const { step, startMs } = this;
    const asked = this.calls.queryOf(this.statement, this.args);
    const query = asked && new CountedQuery({ system: SQLITE, ...asked }, this.count, { step, startMs });
    query?.ranFor(this.ms);
    return query;
  }
}
