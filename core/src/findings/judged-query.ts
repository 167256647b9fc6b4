import type { Origin } from '../origin.js';
import type { Statement } from '../sql/statement.js';
import type { HeavyColumn, TimeSplit } from './finding.js';

/** One finished query, as the in-process rules see it. It says what the query's span says. */
export interface JudgedQuery {
  readonly statement: Statement;
  /** `db.system.name`. */
  readonly system: string;
  /** Server and database in any form: queries with equal text here went to the same place. */
  readonly database: string;
  /** Milliseconds on one clock for all queries. */
  readonly startMs: number;
  readonly durationMs: number;
  readonly time: TimeSplit | null;
  readonly origin: Origin | null;
  readonly stack: readonly Origin[];
  readonly orm: { readonly name: string; readonly call: string | null } | null;
  readonly resolver: boolean;
  readonly paramsHash: string | null;
  readonly paramsCount: number;
  readonly lookupHash: string | null;
  readonly rows: number | null;
  readonly bytes: number | null;
  readonly columns: number | null;
  readonly heaviest: readonly Omit<HeavyColumn, 'share'>[];
  readonly repeatedShare: number | null;
  readonly streamed: boolean;
  readonly ignored: boolean;
  readonly spanId: string | null;
}

/** Queries that are judged together: a request, a test or a profiled block. */
export interface JudgedTrace {
  readonly traceId: string | null;
  readonly endpoint: string | null;
  readonly durationMs: number | null;
  readonly queries: readonly JudgedQuery[];
}
