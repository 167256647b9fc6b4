import type { Statement } from '../sql/statement.js';
import type { HeldConnection, OutgoingCall, TimedPoolEvent } from './activity.js';
import type { HeavyColumn, TimeSplit } from './finding.js';
import type { Origin } from './origin.js';
import type { Reads } from './reads.js';
import type { Repetition } from './repetition.js';
import type { Scan } from './scan.js';
import type { TestCase, TestSuite } from './test-code.js';

/** Stands for some values, and is only ever compared. It may hold them, so it must not reach a report. */
export type ValuesKey = string | number;

/** What only the text can tell of a query that another instrumentation recorded. */
export interface TextHints {
  /** The hash of the values that the span does show, where it hides others. */
  readonly shownHash: ValuesKey | null;
  /** The hash of the values that choose an update's row, where the span shows them all. */
  readonly rowHash?: ValuesKey | null;
  /** Whether the runs step through a listing, where the values that would tell are hidden. */
  readonly pages: 'likely' | 'possible' | null;
  /** Whether the end of the SQL is missing, and with it perhaps the table. */
  readonly cutShort: boolean;
  /** How many sets of values the driver sent at once. */
  readonly batchSize: number;
}

/** One finished query, as the rules see it. It says what the query's span says. */
export interface JudgedQuery {
  readonly statement: Statement;
  /** The value of `db.system.name`. */
  readonly system: string;
  /** Server and database in any form: queries with equal text here went to the same place. */
  readonly database: string;
  /** Within a request, queries with equal text here used the same connection. */
  readonly connection?: string | undefined;
  /** Milliseconds on one clock for all queries. */
  readonly startMs: number;
  readonly durationMs: number;
  readonly time: TimeSplit | null;
  readonly origin: Origin | null;
  readonly stack: readonly Origin[];
  readonly orm: { readonly name: string; readonly call: string | null } | null;
  readonly resolver: boolean;
  /** The field of that resolver, as `Type.field`. */
  readonly field?: string | undefined;
  /** The package that the origin calls or lies in, when one stands between the app and the database library. */
  readonly framework?: string | undefined;
  /** Whether it was sent outside any request, before its process had the first. */
  readonly startup?: boolean;
  readonly repetition?: Repetition | null;
  /** The hash of the query's values. It is null where some of them are unknown. */
  readonly paramsHash: ValuesKey | null;
  readonly paramsCount: number;
  /** The hash of all values but those that select a page. It is null for a statement that cannot page. */
  readonly lookupHash: ValuesKey | null;
  readonly rows: number | null;
  readonly bytes: number | null;
  readonly columns: number | null;
  readonly heaviest: readonly Omit<HeavyColumn, 'share'>[];
  readonly repeatedShare: number | null;
  /** Which fields of the result the app read, where its reads were watched. */
  readonly reads?: Readonly<Reads> | undefined;
  /** The tables that it reads whole although it wants few rows, where its plan was checked. */
  readonly scans?: readonly Scan[] | undefined;
  readonly streamed: boolean;
  readonly ignored: boolean;
  /** Whether it ran before its request's recording began. The rules see such a query, and never blame it. */
  readonly counted?: boolean;
  readonly spanId: string | null;
  readonly hints?: TextHints;
}

/** Who asked for a query, and where it went. That is known before it is sent, and is the same for many queries. */
export type QuerySetting = Pick<
  JudgedQuery,
  | 'system'
  | 'database'
  | 'origin'
  | 'stack'
  | 'orm'
  | 'resolver'
  | 'field'
  | 'framework'
  | 'repetition'
  | 'streamed'
  | 'ignored'
>;

/** Stands for the service of whoever put several GraphQL operations or tRPC calls into one HTTP request. */
export const BATCHING_CLIENT = 'a batching client';

/** Who sent a request. */
export interface Caller {
  readonly service: string;
  /** The endpoint is null where the sender's own request is not among the spans. */
  readonly endpoint: string | null;
  readonly durationMs: number | null;
}

/** Queries that are judged together: those of a request, a job, a test or a profiled block. */
export interface JudgedRequest {
  readonly service: string;
  /** The service's version. */
  readonly version: string | null;
  /** The endpoint is null for queries that belong to no known request. */
  readonly endpoint: string | null;
  readonly durationMs: number | null;
  /** The sender of the request. Requests that were sent by one request share this object. */
  readonly caller: Caller | null;
  /** How many requests of the true traffic it stands for. It is 0 for one that was recorded because it tripped. Default 1. */
  readonly weight?: number;
  /** True if its span or one of its queries has the status of an error. */
  readonly failed?: boolean;
  /** The test that this request is, or that sent it. */
  readonly test?: TestCase | undefined;
  /** The suite is set for every request of a test process. */
  readonly suite?: TestSuite | undefined;
  /** Whether test code began the request itself, as a test or a hook does. An HTTP request or a job begins in the app. */
  readonly beginsInTestCode?: boolean;
  /** The queries are in the order of their start. */
  readonly queries: readonly JudgedQuery[];
  /**
   * The connections and the calls are in the order of their start, and absent if there are none. See also
   * `transactionsOf`.
   */
  readonly connections?: readonly HeldConnection[];
  readonly calls?: readonly OutgoingCall[];
  readonly poolEvents?: readonly TimedPoolEvent[];
  /** The positions of the queries that begin new work, such as the next message on a socket. Each part is judged alone. */
  readonly pauses?: readonly number[];
}

export interface JudgedTrace {
  readonly traceId: string | null;
  readonly requests: readonly JudgedRequest[];
}
