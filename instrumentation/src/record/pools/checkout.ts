import type { Attributes, AttributeValue, SpanContext } from '@opentelemetry/api';
import { ATTR } from '#core/model/attributes.js';
import { type DriverName, MIN_RECORDED_MS } from '#core/model/pool.js';
import type { Statement } from '#core/sql/statement.js';
import { holdsOnPurpose, transactionStep } from '#core/sql/transaction-steps.js';
import type { Located } from '../../origin/locate.js';
import type { RequestContext } from '../../requests/request-context.js';
import { now } from '../../support/builtins.js';
import { dig } from '../../support/reflect.js';
import { epochAt, toHrTime } from '../clock.js';
import { roundMs } from '../query-clock.js';
import type { ExternalCall } from './external-call.js';
import { followCalls } from './http-calls.js';
import { borrowerOf, noteLateReturn } from './leaks.js';
import { CheckoutState, type Pool } from './pool.js';
import { checkoutOf, heldBy, requestConnections } from './request-connections.js';
import type { Requester } from './requester.js';
import { noteSnapshot, snapshotAround } from './snapshot.js';
import { addToSweep, removeFromSweep } from './sweep.js';
import { Transaction } from './transaction.js';

/** A query's span, or what keeps the attributes of a query that is only counted. */
export interface QuerySpan {
  setAttribute(key: string, value: AttributeValue): unknown;
}

/** What pools say when they give up on a caller. A server that cannot be reached is told in other words. */
const GAVE_UP = /timeout|timed out|queue|no connections available|waited more/i;

/** A span has room for only so many events, and the app may add its own. */
const MAX_RELEASE_EVENTS = 10;

/** Keeps the state of a checkout up to date as the connection is granted, used and released. */
export class Checkout extends CheckoutState {
  declare transaction: Transaction | undefined;
  private queries = 0;
  private readonly external: ExternalCall | undefined;

  constructor(pool: Pool | undefined, driver: DriverName, waitedMs = 0, requester?: Requester) {
    super(pool, driver, waitedMs, requester);
    this.external =
      pool && !requester ? heldBy(this.requester.request)?.beginExternalCall(this.requester, pool) : undefined;
    if (this.external) checkoutOf.set(this.external, this);
    pool?.open.add(this);
    addToSweep(pool ?? this);
  }

  /** Notes the line that asked. */
  locate({ site, orm }: Pick<Located, 'site' | 'orm'>): void {
    this.requester.site = site;
    this.requester.orm = orm;
  }

  /** Gives it the times of a query that has been under way for a while. */
  backdate(askedMs: number, grantedMs: number | undefined): void {
    this.askedMs = askedMs;
    this.grantedMs = grantedMs;
    if (this.pool && grantedMs !== undefined) this.pool.held++;
  }

  grant(): void {
    if (this.grantedMs !== undefined || this.endedMs !== undefined) return;
    const nowMs = now();
    if (nowMs - this.askedMs >= MIN_RECORDED_MS) noteSnapshot(this, nowMs);
    this.grantedMs = this.activeMs = nowMs;
    if (this.pool) this.pool.held++;
  }

  /** Makes it one of its request's connections, as it is held for more than one query. */
  hold(): void {
    if (this.number > 0 || !this.isHeld) return;
    this.number = requestConnections.of(this.requester.request).add(this);
    followCalls();
  }

  /** Call this when the pool gives no connection. */
  refuse(error: unknown): void {
    if (this.endedMs !== undefined) return;
    const nowMs = now();
    this.wasRefused = GAVE_UP.test(String(dig(error, 'message')));
    if (this.wasRefused || nowMs - this.askedMs >= MIN_RECORDED_MS) noteSnapshot(this, nowMs);
    this.end(nowMs);
  }

  /**
   * Call this when the connection goes back. `isReused` says that the next caller gets the connection as it is, without
   * a reset.
   */
  release(isReused: boolean): void {
    if (this.endedMs !== undefined) return;
    const nowMs = now();
    this.transaction?.resume(nowMs);
    // With a single connection, the app may well mean its next query to join the transaction.
    this.leftOpen = isReused && this.transaction !== undefined && this.pool?.size !== 1;
    if (this.grantedMs !== undefined && this.running === 0) this.idleMs += nowMs - this.activeMs;
    if (this.number > 0 && this.requester.request.hasEnded()) noteLateReturn(this, nowMs);
    this.needsSpan ||= this.leftOpen || (this.number > 0 && this.idleMs >= MIN_RECORDED_MS);
    if (this.number > 0 && this.pool) this.tellRelease(nowMs);
    this.end(nowMs);
  }

  /** Call this when a query of this request begins on the connection. */
  startQuery(request: RequestContext): void {
    const nowMs = now();
    if (this.running === 0) this.idleMs += nowMs - this.activeMs;
    if (request !== this.requester.request) this.dedicate();
    if (++this.queries > 1) this.hold();
    this.transaction?.resume(nowMs);
    this.running++;
    this.activeMs = nowMs;
  }

  /** Says what the query is. `located` is absent where nobody will see its line. */
  describeQuery(statement: Statement, located: Located | undefined, span: QuerySpan | undefined): void {
    const { requester } = this;
    const hasOwnStack = requester.site !== undefined;
    // A library takes a connection at the line of its first query. The app may take one anywhere.
    const mayStandIn = located && (located.orm || !this.skippedStack);
    if (mayStandIn && !requester.site?.inApp && !requester.site?.isGlimpse && (located.site.inApp || !requester.site))
      this.locate(located);
    requester.orm ??= located?.orm ?? null;
    requester.parent ??= dig(span, 'parentSpanContext') as SpanContext | undefined;
    if (statement.kind === 'read' || statement.kind === 'write') {
      this.statement = statement;
      this.statementSite = located?.site;
    }
    const step = transactionStep(statement, this.driver.startsWith('mysql') || this.driver === 'mariadb');
    if (step === 'begin' && !this.transaction) this.begin();
    const { transaction, number } = this;
    transaction?.note(statement, located?.site);
    if (holdsOnPurpose(statement)) this.dedicate();
    if (step === 'end') this.transaction = undefined;
    if (number === 0 || !span) return;
    span.setAttribute(ATTR.connection, number);
    if (transaction) span.setAttribute(ATTR.transaction, transaction.number);
    if (this.queries === 1 && hasOwnStack && requester.site?.stack.origin)
      span.setAttribute(ATTR.takenAt, requester.site.stack.text);
  }

  endQuery(hasFailed: boolean): void {
    this.running--;
    this.activeMs = now();
    this.lastFailed = hasFailed;
    this.transaction?.noteReply();
    this.external?.answered();
  }

  /** Call this when a query has run on the connection without being recorded. */
  loseTrack(): void {
    this.transaction = undefined;
    this.isManaged = true;
  }

  protected leakFacts(nowMs: number): Attributes {
    // After a long wait, a snapshot would say that the pool was exhausted.
    const hasWaited = (this.grantedMs ?? nowMs) - this.askedMs >= MIN_RECORDED_MS;
    const snapshot = hasWaited ? this.snapshot : snapshotAround(this, nowMs);
    return { ...this.requester.origin(borrowerOf(this)), [ATTR.holders]: snapshot };
  }

  /** An event on the request's span costs far less than a span. */
  private tellRelease(nowMs: number): void {
    const { request } = this.requester;
    if (!request.span?.isRecording() || requestConnections.of(request).releases++ >= MAX_RELEASE_EVENTS) return;
    const attributes = {
      [ATTR.connection]: this.number,
      [ATTR.heldMs]: roundMs(nowMs - (this.grantedMs ?? nowMs)),
      ...(this.pool?.name && { [ATTR.pool]: this.pool.name }),
    };
    request.span.addEvent('connection released', attributes, toHrTime(epochAt(nowMs), nowMs));
  }

  private begin(): void {
    this.hold();
    const own = requestConnections.of(this.requester.request);
    this.transaction = new Transaction(this, own, own.nextTransaction(), this.activeMs);
  }

  private dedicate(): void {
    this.isDedicated = true;
    if (this.isReportedAsLeak) this.writeSpan(now());
  }

  private end(nowMs: number): void {
    const wasHeld = this.isHeld;
    this.endedMs = nowMs;
    if (this.number > 0) requestConnections.of(this.requester.request).remove(this);
    if (this.pool) this.pool.remove(this, wasHeld, nowMs);
    else removeFromSweep(this);
    this.external?.answered();
    if (this.needsSpan) this.writeSpan(nowMs);
    this.transaction = undefined;
  }
}
