import { ATTR } from '#core/model/attributes.js';
import { MIN_RECORDED_MS } from '#core/model/pool.js';
import type { Statement } from '#core/sql/statement.js';
import type { QuerySite } from '../../origin/query-site.js';
import { loopIdleTime, now } from '../../support/builtins.js';
import { roundMs } from '../query-clock.js';
import { testSuite } from '../test-suite.js';
import { type ExternalCall, justEnded } from './external-call.js';
import type { CheckoutState } from './pool.js';
import { checkoutOf, type RequestConnections } from './request-connections.js';
import type { PoolSpan, Requester } from './requester.js';
import { snapshotAround } from './snapshot.js';
import { isAwaitedAfter, siteApartFrom } from './source.js';

/** A gap is a wait only if the event loop was idle for this share of it. Otherwise the process was busy, or starved. */
const MIN_IDLE_SHARE = 0.1;
/** The most spans for one transaction. A loop in it can wait in each turn, and a few spans tell as much as all. */
const MAX_SPANS = 20;
/** A compressed body is unpacked after its call has ended. A call that took this long may end a little before the gap. */
const MIN_LONG_CALL_MS = 20;
const MAX_TAIL_SHARE = 0.25;
/**
 * An external call may be the next step of the code that got a reply if the event loop was idle for at most this long
 * in between. The clock would not do, since a busy or starved process can take any time from one line to the next.
 */
const MAX_IDLE_BETWEEN_STEPS_MS = 20;

/**
 * The external calls that have been reported. A deadlock is reported before it ends, and transactions can be nested.
 */
const told = new WeakSet<ExternalCall>();

/** An open transaction. It writes a span for each gap between two of its statements in which it waited for something. */
export class Transaction {
  /** True once it has written or locked a row. */
  holdsLocks = false;
  /** False if another transaction of its request was open at the same time. */
  isAlone: boolean;
  private spans = 0;
  private stepMs: number;
  private latestSite: QuerySite | undefined;
  private readsCursor = false;
  /** The event loop's idle time when the latest statement ended. */
  private loopIdleMs = 0;

  constructor(
    private readonly checkout: CheckoutState,
    private readonly own: RequestConnections,
    readonly number: number,
    readonly startMs: number,
  ) {
    this.stepMs = startMs;
    this.isAlone = true;
    for (const other of own.checkouts) {
      if (other?.transaction) other.transaction.isAlone = this.isAlone = false;
    }
  }

  /** Call this before each of the transaction's statements but the first, and when its connection goes back. */
  resume(nowMs: number): void {
    const { checkout, own } = this;
    const gapMs = checkout.running === 0 ? nowMs - checkout.activeMs : 0;
    const isLong = gapMs >= MIN_RECORDED_MS && loopIdleTime() - this.loopIdleMs >= MIN_IDLE_SHARE * gapMs;
    if ((isLong || own.externalCalls.length > 0) && this.isJudged()) this.judgeGap(nowMs, isLong);
    this.stepMs = nowMs;
  }

  noteReply(): void {
    this.loopIdleMs = loopIdleTime();
  }

  note({ kind, locks }: Statement, site: QuerySite | undefined): void {
    this.holdsLocks ||= kind === 'write' || Boolean(locks);
    this.readsCursor = kind === 'cursor';
    this.latestSite = site;
  }

  /** The external call that the transaction seems to be waiting for now. */
  pendingExternalCall(): ExternalCall | undefined {
    return this.checkout.running === 0 ? this.own.pendingSince(this.stepMs) : undefined;
  }

  /** The same, or else the one that has ended just now, before the transaction could go on. */
  latestExternalCall(): ExternalCall | undefined {
    const { running, requester, activeMs } = this.checkout;
    const isOwn = (each: ExternalCall): boolean =>
      each.requester.request === requester.request && each.startMs >= activeMs;
    return this.pendingExternalCall() ?? (running === 0 ? justEnded().findLast(isOwn) : undefined);
  }

  /** Says that the transaction waits, or has waited, for a query on another connection of its own pool. */
  reportOutside(external: ExternalCall, nowMs: number): void {
    if (!this.isJudged() || told.has(external)) return;
    told.add(external);
    const period = { startMs: external.startMs, endMs: external.endMs ?? nowMs };
    const site = external.requester.readSite();
    this.writeSpan(
      external.requester,
      { name: 'outside transaction', ...period, attributes: { [ATTR.outside]: true } },
      site && siteApartFrom(site, this.checkout.requester.readSite()),
      checkoutOf.get(external),
    );
  }

  /** The hooks of a test file may wrap each test in a transaction. */
  private isJudged(): boolean {
    const { isDedicated, requester } = this.checkout;
    return !isDedicated && this.spans < MAX_SPANS && !(requester.request.kind === 'script' && testSuite.file);
  }

  private judgeGap(nowMs: number, isLong: boolean): void {
    const { checkout, own, stepMs } = this;
    const isOwn = ({ requester, startMs }: ExternalCall): boolean =>
      requester.request === checkout.requester.request && startMs >= stepMs;
    const awaited = new Set(justEnded().filter(isOwn));
    for (const external of own.externalCalls) {
      if (awaited.has(external) || !isOwn(external) || !this.seemsAwaited(external, nowMs)) continue;
      for (const each of [...external.causes.filter(isOwn), external]) awaited.add(each);
    }
    let call: ExternalCall | undefined;
    let explainedMs = 0;
    for (const external of awaited) {
      if (2 * durationOf(external) > nowMs - this.startMs) checkout.waitedFor = external;
      if (external.target === checkout.pool) this.reportOutside(external, nowMs);
      if (external.target === checkout.pool || external.requester.ignored) explainedMs += durationOf(external);
      else if (typeof external.target === 'string' && (!call || durationOf(external) > durationOf(call)))
        call = external;
    }
    if (checkout.running > 0) return;
    const gap = { name: 'idle in transaction', startMs: checkout.activeMs, endMs: nowMs };
    if (call) this.reportCall(call, gap);
    else if (isLong && !this.readsCursor && nowMs - gap.startMs - explainedMs >= MIN_RECORDED_MS) {
      this.writeSpan(checkout.requester, { ...gap, attributes: { [ATTR.idle]: true } }, this.latestSite);
    }
  }

  /** Says that the transaction lay idle during an outgoing call. */
  private reportCall({ requester: caller, target }: ExternalCall, gap: Omit<PoolSpan, 'attributes'>): void {
    const { requester: taker } = this.checkout;
    const { site } = caller;
    const takenAt = taker.readSite();
    // In a library's callback, a call with no frame of the app is given the stack of the transaction.
    const hasOwnLine = site?.inApp && site.stack.text !== takenAt?.stack.text;
    // It may be the test's own request to the app, inside a transaction that the suite wraps around each test.
    if (!hasOwnLine && taker.request.kind === 'test') return;
    // The fix is worded for what began the transaction, and not for an HTTP client such as axios.
    const attributes = {
      [ATTR.idle]: true,
      [ATTR.awaitedCall]: target as string,
      [ATTR.framework]: takenAt?.framework,
    };
    this.writeSpan(site?.stack.origin ? caller : taker, { ...gap, attributes });
  }

  /**
   * Whether the code seems to have awaited an external call that ended earlier, and then waited for something unseen. A
   * query also counts if it stands in one `Promise.all` with the transaction's own.
   */
  private seemsAwaited(external: ExternalCall, nowMs: number): boolean {
    const { startMs, endMs, target, requester } = external;
    if (typeof target === 'string') {
      // A call that was over before the latest statement has kept nobody waiting.
      if (endMs === undefined || endMs <= this.checkout.activeMs) return false;
      const ms = endMs - startMs;
      if (ms >= MIN_LONG_CALL_MS && nowMs - endMs <= MAX_TAIL_SHARE * ms) return true;
    }
    const isNextStep = this.isAlone && external.loopIdleMs - this.loopIdleMs <= MAX_IDLE_BETWEEN_STEPS_MS;
    return isNextStep && isAwaitedAfter(requester.site, this.latestSite);
  }

  /** The span has the line of `site`, or else that of `requester`. `other` is the connection that was waited for. */
  private writeSpan(requester: Requester, span: PoolSpan, site?: QuerySite, other?: CheckoutState): void {
    const { checkout } = this;
    this.spans++;
    checkout.needsSpan = true;
    checkout.pool?.keepTakingStacks();
    const attributes = {
      ...requester.origin(site),
      ...checkout.facts(),
      [ATTR.transaction]: this.number,
      [ATTR.takenAt]: checkout.requester.readSite()?.stack.text || undefined,
      [ATTR.heldMs]: roundMs(span.endMs - (checkout.grantedMs ?? this.startMs)),
      [ATTR.holdsLocks]: this.holdsLocks || undefined,
      [ATTR.holders]: snapshotAround(checkout, now(), site ?? requester.site, other),
      ...(checkout.requester.ignored && { [ATTR.ignored]: true }),
      ...span.attributes,
    };
    checkout.requester.write({ ...span, attributes });
  }
}

function durationOf({ startMs, endMs = startMs }: ExternalCall): number {
  return endMs - startMs;
}
