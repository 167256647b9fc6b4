// Nearly every query that a pool runs by itself is over before it can keep anybody waiting for long. In a request that
// is only counted, such a query gets a checkout only once it has lasted.
import { ATTR } from '#core/model/attributes.js';
import type { Statement } from '#core/sql/statement.js';
import type { Located } from '../../origin/locate.js';
import type { RequestContext } from '../../requests/request-context.js';
import { reportFault } from '../../support/warn.js';
import type { QueryClock } from '../query-clock.js';
import type { Server } from '../span-attributes.js';
import { Checkout } from './checkout.js';
import { ConnectionUse } from './connection-use.js';
import { known } from './connections.js';
import { type BriefQuery, Pool } from './pool.js';
import { heldBy } from './request-connections.js';
import { Requester } from './requester.js';
import { addToSweep } from './sweep.js';

/** What a counted query can tell of itself later. */
export interface Borrower {
  readonly asked: { readonly server: Server };
  readonly clock: QueryClock;
  readonly request: RequestContext;
  readonly isIgnored: boolean;
  readonly statement: Statement;
  place(): Located | undefined;
}

export class BriefUse implements BriefQuery {
  readonly askedMs: number;
  earlier: BriefQuery | undefined;
  later: BriefQuery | undefined;
  private grantedMs: number | undefined;
  private followed: ConnectionUse | undefined;

  private constructor(
    private readonly pool: Pool,
    private readonly query: Borrower,
  ) {
    this.askedMs = query.clock.startMs;
    pool.addBrief(this);
    if (!pool.isSwept) addToSweep(pool);
  }

  /** Returns nothing for a query that has to be followed from its start. */
  static of(source: object | undefined, query: Borrower, canTrip: boolean): BriefUse | undefined {
    const pool = source && known.get(source);
    if (!(pool instanceof Pool) || pool.pipelines || (canTrip && pool.creation?.needsQueries)) return undefined;
    return heldBy(query.request.outermost()) ? undefined : new BriefUse(pool, query);
  }

  get isGranted(): boolean {
    return this.grantedMs !== undefined;
  }

  get attributes(): Record<string, string> {
    return { [ATTR.pool]: this.pool.name ?? this.pool.nameAfter(this.query.asked.server) };
  }

  connected(nowMs: number): void {
    try {
      this.pool.followLasting(nowMs);
    } catch (fault) {
      reportFault(fault);
    }
    this.grantedMs ??= nowMs;
    this.followed?.connected();
  }

  end(error: unknown, nowMs: number): void {
    this.pool.followLasting(nowMs);
    if (this.followed) this.followed.end(error);
    else this.pool.removeBrief(this);
  }

  follow(): void {
    const { pool, query } = this;
    if (!pool.hasRoom()) {
      this.followed = new ConnectionUse(pool, undefined);
      return;
    }
    const checkout = new Checkout(pool, pool.driver, 0, new Requester(query.request.outermost(), query.isIgnored));
    checkout.backdate(this.askedMs, this.grantedMs);
    checkout.startQuery(checkout.requester.request);
    checkout.describeQuery(query.statement, query.place(), undefined);
    this.followed = new ConnectionUse(pool, checkout);
  }
}
