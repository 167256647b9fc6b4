import type { Span } from '@opentelemetry/api';
import { traitsOf } from '#core/sql/dialect-traits.js';
import type { Statement } from '#core/sql/statement.js';
import type { Located } from '../origin/locate.js';
import type { DatabaseSystem } from './database-system.js';
import type { ConnectionUse } from './pools/connection-use.js';
import type { QueryClock } from './query-clock.js';
import type { StartingQuery } from './recorded-query.js';
import type { ResponseMeter } from './response-meter.js';
import type { Server } from './span-attributes.js';

/** What a driver knows when the app asks for a query. */
export interface QueryToRecord extends Pick<StartingQuery, 'sql' | 'params' | 'sources'> {
  readonly system: DatabaseSystem;
  readonly server: Server;
  /** The object by which `record/pools` knows the query's pool or connection. Default: the last of `sources`. */
  readonly route?: object | undefined;
  readonly streamed?: boolean;
  /** True where the database runs on the app's own thread, so that the query itself blocks the event loop. */
  readonly embedded?: boolean;
  /** True where the driver waits for a reply and hands it over whole, so that its transfer cannot be timed. */
  readonly arrivesWhole?: boolean;
  /** The name of a prepared statement. */
  readonly name?: string | undefined;
  /** Time already spent waiting for the connection. The recording starts that much earlier. */
  readonly waitedMs?: number | undefined;
  /** How many sets of values the driver sends at once, if several. */
  readonly batchSize?: number;
}

/** Whether the reply may have to wait for the app's event loop, which would make the query seem slow. */
export function waitsForServer({ embedded, streamed, arrivesWhole, system }: QueryToRecord): boolean {
  return !embedded && !streamed && (arrivesWhole || traitsOf(system.name).roundTrip);
}

/**
 * One query, from the moment that the app asks for it, as a driver sees it. It is either recorded in full or only
 * counted.
 */
export abstract class Recording {
  abstract readonly asked: QueryToRecord;
  abstract readonly span: Span | undefined;
  /** When set, the driver must fail the query with this error instead of sending it, and still call `end`. */
  abstract refusal: Error | undefined;
  /** True if the query's origin is wanted, and all that the driver can measure. */
  abstract readonly detailed: boolean;
  /** True if the driver is to feed `response` from the wire, where that costs next to nothing. */
  abstract readonly metered: boolean;
  abstract readonly response: ResponseMeter;
  /** A driver sets it before `end`, to what the app is about to get: a row, a list of them, or a result with `rows`. */
  abstract returned: unknown;
  abstract readonly statement: Statement;
  /** True while a value is one that only the driver may read. It should then call `serialized`. */
  abstract readonly awaitsValues: boolean;
  abstract readonly clock: QueryClock;
  protected abstract readonly use: ConnectionUse | undefined;

  get streamed(): boolean {
    return this.asked.streamed === true;
  }

  /** Completes the start of a `detailed` recording. */
  abstract describe(asker: Located): void;

  /** Call this when the driver has turned the values into what it sends. It never throws. */
  abstract serialized(values: readonly unknown[]): void;

  /** Whether a driver that cannot see the wire is to feed `response` from these rows, which takes time. */
  abstract measures(rows: readonly unknown[]): boolean;

  /** Call this when the pool has given the query a connection. A driver that calls `sent` for every query need not. */
  connected(): void {
    this.use?.connected();
  }

  /** The wait for a connection is over, or was at `atMs` on the clock of `performance.now()`. */
  sent(atMs?: number): void {
    this.clock.sent(atMs);
    this.use?.connected();
  }

  /** Call this when the server has begun to answer. */
  replied(atMs?: number): void {
    this.clock.replied(atMs);
  }

  /**
   * Sets the duration of a synchronous call, which waits for nothing and whose time cannot be split. It is so short
   * that our own work would outweigh it, so the query lasts only as long as the driver took.
   */
  ranFor(ms: number): void {
    this.clock.ranFor(ms);
  }

  /**
   * Ends the recording. Only the first call counts. `beforeSpanEnds` runs once the span has all that the driver can
   * tell.
   */
  abstract end(error?: unknown, beforeSpanEnds?: () => void): void;
}
