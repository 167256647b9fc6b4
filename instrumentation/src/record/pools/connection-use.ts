import { ATTR } from '#core/model/attributes.js';
import type { Statement } from '#core/sql/statement.js';
import { transactionStep } from '#core/sql/transaction-steps.js';
import type { Located } from '../../origin/locate.js';
import { currentRequest } from '../../requests/request-context.js';
import { reportFault } from '../../support/warn.js';
import type { Server } from '../span-attributes.js';
import type { Checkout, QuerySpan } from './checkout.js';
import { announced, type Connection, known, open } from './connections.js';
import { Pool } from './pool.js';

/** One query's use of a connection. */
export class ConnectionUse {
  constructor(
    private readonly source: Pool | Connection,
    private checkout: Checkout | undefined,
  ) {}

  /** `source` is the pool or the connection that the query was given to. */
  static of(source: object | undefined, waitedMs: number): ConnectionUse | undefined {
    const found = source && known.get(source);
    if (!found) return undefined;
    if (!(found instanceof Pool)) {
      const given = announced.checkout ?? found.checkout;
      const checkout = given?.endedMs === undefined ? given : undefined;
      checkout?.grant();
      checkout?.startQuery(currentRequest().outermost());
      return new ConnectionUse(found, checkout);
    }
    const checkout = found.hasRoom() ? open(found, found.driver, waitedMs) : undefined;
    // Such a query waits only if all connections are taken out of the pool.
    if (checkout && found.pipelines && !found.wasFullSince(checkout.askedMs)) found.open.delete(checkout);
    checkout?.startQuery(checkout.requester.request);
    return new ConnectionUse(found, checkout);
  }

  /**
   * Notes a query that is not recorded at all. It may end a transaction, so nothing is said of its connection any more.
   */
  static miss(source: object | undefined): void {
    const found = source && known.get(source);
    if (found && !(found instanceof Pool)) found.checkout?.loseTrack();
  }

  /** True if the query's statement must be told even though nobody sees the query, as it may end a transaction. */
  get needsStatement(): boolean {
    return this.checkout?.transaction !== undefined;
  }

  /** `located` is absent for a query that nobody sees. */
  describe(statement: Statement, server: Server, located?: Located, span?: QuerySpan): void {
    const { source } = this;
    if (!this.checkout && !(source instanceof Pool) && transactionStep(statement, false) === 'begin') {
      this.checkout = source.checkout = open(undefined, source.driver);
      this.checkout.grant();
      this.checkout.startQuery(this.checkout.requester.request);
    }
    const { checkout } = this;
    const pool = source instanceof Pool ? source : checkout?.pool;
    if (pool) span?.setAttribute(ATTR.pool, pool.name ?? pool.nameAfter(server));
    checkout?.describeQuery(statement, located, span);
    const { creation } = pool ?? source;
    if (located && creation?.needsQueries)
      creation.noteQuery(currentRequest().outermost(), statement, server, source.driver, located);
  }

  /** Call this when the pool has given the query a connection. */
  connected(): void {
    try {
      if (this.source instanceof Pool && !this.source.pipelines) this.checkout?.grant();
    } catch (fault) {
      reportFault(fault);
    }
  }

  end(error: unknown): void {
    const { source, checkout } = this;
    if (!checkout) return;
    checkout.endQuery(error !== undefined);
    if (!(source instanceof Pool)) {
      if (!checkout.pool && !checkout.transaction && checkout.running === 0) checkout.release(false);
    } else if (checkout.isHeld) checkout.release(error === undefined && source.driver !== 'mariadb');
    else if (source.open.has(checkout)) checkout.refuse(error);
    else checkout.release(false);
  }
}
