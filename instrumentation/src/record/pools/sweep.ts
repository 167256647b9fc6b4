// What never ends writes no span by itself. So a timer looks at the connections that are held and the waits that go on.
import { MIN_RECORDED_MS } from '#core/model/pool.js';
import { type Cancel, every, now } from '../../support/builtins.js';
import { guarded } from '../../support/warn.js';
import { looksLeaked } from './leaks.js';
import { type CheckoutState, Pool } from './pool.js';
import { noteSnapshot } from './snapshot.js';

const SWEEP_MS = 500;
const MAX_SWEPT = 2000;
/**
 * How long a connection may lie unused after its request. If it goes back after all, a second span says so. A report of
 * `querytap run` has both spans, and a test runner may end its workers without notice, so there the first comes early.
 */
const GRACE_MS = process.env.QUERYTAP_SPOOL_DIR ? 500 : 10_000;
/** A server may be stopped in the middle of work that it does after a response. */
const EXIT_GRACE_MS = process.env.QUERYTAP_SPOOL_DIR ? 0 : 1000;
const LONG_WAIT_MS = process.env.QUERYTAP_SPOOL_DIR ? 1000 : 5000;

/** The pools with open checkouts, and the transactions on connections that have no pool. */
const swept = new Set<Pool | CheckoutState>();
const timer: { stop?: Cancel | undefined } = {};

export function addToSweep(subject: Pool | CheckoutState): void {
  if (swept.has(subject)) return;
  if (swept.size >= MAX_SWEPT) removeFromSweep(swept.values().next().value as Pool);
  swept.add(subject);
  if (subject instanceof Pool) subject.isSwept = true;
  timer.stop ??= every(SWEEP_MS, () => guarded(() => sweep(GRACE_MS, LONG_WAIT_MS)));
}

export function removeFromSweep(subject: Pool | CheckoutState): void {
  swept.delete(subject);
  if (subject instanceof Pool) subject.isSwept = false;
}

/** Writes the spans of the leaks and waits that the process ends with. */
export function reportOpenCheckouts(): void {
  sweep(EXIT_GRACE_MS, MIN_RECORDED_MS);
}

function sweep(graceMs: number, longWaitMs: number): void {
  const nowMs = now();
  for (const subject of swept) {
    if (subject instanceof Pool) subject.followLasting(nowMs);
    const open = subject instanceof Pool ? subject.open : [subject];
    for (const checkout of open) {
      if (checkout.isHeld) {
        // The next leak of this kind must have its line, and may come long before this one's grace is over.
        if (checkout.skippedStack && looksLeaked(checkout, nowMs, SWEEP_MS)) checkout.pool?.keepTakingStacks();
        if (!checkout.isReportedAsLeak && looksLeaked(checkout, nowMs, graceMs)) checkout.writeSpan(nowMs, true);
      } else if (!checkout.needsSpan && nowMs - checkout.askedMs >= longWaitMs) {
        noteSnapshot(checkout, nowMs);
        if (checkout.snapshot) checkout.writeSpan(nowMs);
      }
    }
    if (!(subject instanceof Pool)) continue;
    if (subject.isFull()) reportDeadlock(subject, nowMs, longWaitMs);
    if (subject.open.size === subject.held) subject.recent.length = 0;
    if (subject.isIdle) removeFromSweep(subject);
  }
  if (swept.size > 0) return;
  timer.stop?.();
  timer.stop = undefined;
}

/**
 * Reports a pool in which every connection is held by a transaction that has asked it for another, so that none can go
 * on.
 */
function reportDeadlock(pool: Pool, nowMs: number, longWaitMs: number): void {
  const holders = [...pool.open].filter((each) => each.isHeld && !each.isDedicated && !each.isReportedAsLeak);
  const stuck = holders.flatMap(({ transaction }) => {
    const external = transaction?.pendingExternalCall();
    return transaction && external?.target === pool && nowMs - external.startMs >= longWaitMs
      ? { transaction, external }
      : [];
  });
  if (stuck.length === holders.length)
    for (const { transaction, external } of stuck) transaction.reportOutside(external, nowMs);
}
