import { BoundedCache } from '#core/index.js';
import type { AnnotatedReport } from '../../report/annotated-report.js';
import type { Store } from '../../store/store.js';
import { Worker, type WorkerStep } from '../../support/worker.js';
import { Archive, type Attempt, type PendingDelivery } from './archive.js';
import { RetryLater, type Target } from './targets/target.js';

export type Logger = Readonly<Record<'info' | 'warn' | 'error', (fields: object, message: string) => void>>;

const FIRST_RETRY_MS = 1000;
const MAX_RETRY_MS = 15 * 60_000;
/** This many attempts take about a day. */
const MAX_ATTEMPTS = 100;
/** The lease is well over the longest attempt. After it, an attempt that left no record is made again. */
const LEASE_MS = 60_000;
const BUSY_MS = 1000;
/** For this long after a report is stored, a sender looks for it often, as it may ask a replica that is behind. */
const EXPECT_MS = 15_000;

export interface Sender {
  readonly target: Target;
  /** Tells the sender that a report was just stored for its target. */
  expectReport(): void;
  /** Lets the delivery in hand finish. */
  stop(): Promise<void>;
}

export function startSender(store: Store, target: Target, log: Logger): Sender {
  const step = deliveryStep(store, target, log);
  let expectUntil = 0;
  const worker = new Worker(
    async (stopping) => Math.min(await step(stopping), Date.now() < expectUntil ? BUSY_MS : Infinity),
    ({ message }) => log.error({ target: target.name, error: message }, 'Cannot deliver reports'),
  );
  return {
    target,
    expectReport() {
      expectUntil = Date.now() + EXPECT_MS;
      worker.wake();
    },
    stop: () => worker.stop(),
  };
}

/** Makes the deliveries that a target is owed, oldest first. One that keeps failing does not hold up the later ones. */
function deliveryStep(store: Store, target: Target, log: Logger): WorkerStep {
  const archive = new Archive(store);
  // A restart often repairs a target, so deliveries that failed before it are tried at once.
  const startedAt = Date.now();
  const dueIn = ({ at, retryAt }: PendingDelivery): number => (at < startedAt ? 0 : retryAt - Date.now());

  async function attempt({ end, attempt: previous }: PendingDelivery, report: AnnotatedReport): Promise<Attempt> {
    const next = { end, target: target.name, attempt: previous + 1 };
    try {
      await target.deliver(report);
      return { ...next, at: Date.now(), outcome: 'delivered', retryAt: 0, error: '' };
    } catch (error) {
      const backoff = Math.max(FIRST_RETRY_MS * 2 ** previous, error instanceof RetryLater ? error.delayMs : 0);
      const outcome = next.attempt >= MAX_ATTEMPTS ? 'abandoned' : 'failed';
      const at = Date.now();
      return { ...next, at, outcome, retryAt: at + Math.min(backoff, MAX_RETRY_MS), error: (error as Error).message };
    }
  }

  // What was sent while the store could not be written. It is recorded before anything more is sent.
  let unrecorded: Attempt | undefined;
  /** Our own last attempt at each report, by the end of its window. The store may not show it yet. */
  const made = new BoundedCache<number, number>(1000);
  async function record(): Promise<void> {
    if (unrecorded) await archive.recordAttempt(unrecorded);
    unrecorded = undefined;
  }

  return async (stopping) => {
    await record();
    const owed = await archive.owed(target.name);
    const due = owed.filter((delivery) => dueIn(delivery) <= 0);
    if (due.length === 0) return owed.reduce((least, delivery) => Math.min(least, dueIn(delivery)), Infinity);
    for (const delivery of due) {
      if (delivery.attempt < (made.get(delivery.end) ?? 0)) continue;
      const report = await archive.report(delivery.end);
      // Each attempt has a key of its own, so of all the replicas that see it due, one makes it.
      const key = `delivery:${target.name}:${delivery.end}:${delivery.attempt + 1}`;
      if (!report || stopping() || !(await store.claim(key, LEASE_MS))) continue;
      unrecorded = await attempt(delivery, report);
      made.set(delivery.end, unrecorded.attempt);
      const { outcome, error } = unrecorded;
      const fields = { target: target.name, ...report.window, attempt: unrecorded.attempt };
      const failure = outcome === 'failed' ? 'A delivery failed' : 'A delivery failed for the last time';
      if (outcome === 'delivered') log.info(fields, 'Delivered the report');
      else log.warn({ ...fields, error }, failure);
      await record();
      // What was read before this attempt may be stale by now.
      return 0;
    }
    return BUSY_MS;
  };
}
