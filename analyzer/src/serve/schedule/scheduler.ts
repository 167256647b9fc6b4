import type { Config } from '#core/config/config.js';
import { changesIn } from '../../report/annotated-report.js';
import { advanceHistory } from '../../report/history/history.js';
import { observeWindow } from '../../report/history/observe-window.js';
import { withJaegerLinks } from '../../report/jaeger-links.js';
import type { Store } from '../../store/store.js';
import { InputError } from '../../support/errors.js';
import { Worker } from '../../support/worker.js';
import { Archive, type Position } from './archive.js';
import type { Calendar } from './calendar.js';
import { type Logger, startSender } from './deliveries.js';
import { LateSpans } from './late-spans.js';
import { Progress } from './progress.js';
import type { Target } from './targets/target.js';

export interface Schedule {
  readonly calendar: Calendar;
  /** How long after a window's end its report waits for late spans. */
  readonly graceMs: number;
  readonly targets: readonly Target[];
}

export interface SchedulerOptions {
  readonly store: Store;
  readonly config: Config;
  readonly schedule: Schedule;
  readonly jaegerUrl?: string;
  readonly log: Logger;
  /** This is called with the time that each report took, if this replica made it. */
  readonly onReport?: (durationMs: number) => void;
}

export interface Scheduler {
  readonly schedule: Schedule;
  /** Why the last try at a report failed, until one succeeds. */
  readonly problem: string | undefined;
  /** Lets the report or delivery in hand finish. */
  stop(): Promise<void>;
}

/** How long the other replicas wait for the one that took a window, before they make its report themselves. */
const LEASE_MS = 120_000;
const BUSY_MS = 1000;
/** How soon a read is repeated that came from a replica of ClickHouse which is behind. */
const BEHIND_MS = 250;
/** Senders keep their spans while the store is away, and need a while to send them once it is back. */
const CATCH_UP_MS = 60_000;
/** A report waits this long at most for a replica of ClickHouse to fetch its spans. It then has a notice. */
const MAX_REPLICA_WAIT_MS = 10 * 60_000;

/**
 * Each window starts where the last stored one ended, so none is skipped or repeated, whatever happens to the process
 * or the pattern. The store alone holds that state, which lets any replica take the next step. What this process
 * remembers serves only to tell that an answer is out of date.
 */
export function startScheduler({ store, config, schedule, jaegerUrl, log, onReport }: SchedulerOptions): Scheduler {
  if (!store.hasTables || !store.writable) {
    throw new InputError(
      `--schedule keeps its reports in the store, and ${store.location} is read-only. Give querytap a user that may write, or run "querytap report" from cron.`,
    );
  }
  const { calendar, graceMs, targets } = schedule;
  const archive = new Archive(store);
  const progress = new Progress(archive, LEASE_MS);
  const lateSpans = new LateSpans(store);
  const firstStart = calendar.startOf(Date.now());
  const senders = targets.map((target) => startSender(store, target, log));
  let problem: string | undefined;
  let claimed: string | undefined;
  let reachableSince: number | undefined;

  /** A step that failed is tried again under the same claim. */
  async function claim(key: string): Promise<boolean> {
    if (claimed !== key && (await store.claim(key, LEASE_MS))) claimed = key;
    return claimed === key;
  }

  async function begin(): Promise<number> {
    if (!(await claim('schedule'))) return BUSY_MS;
    await archive.begin(firstStart);
    progress.reached(0);
    return 0;
  }

  async function report({ start, isFirst }: Position, end: number): Promise<number> {
    const before = isFirst ? [] : await archive.remembered(start);
    if (!before) return BEHIND_MS;
    const began = performance.now();
    const observed = await observeWindow(store, { from: new Date(start), to: new Date(end), config });
    const late = await lateSpans.noticeFor(observed.report);
    if (late) log.warn(observed.report.window, late.message);
    const noted = { ...observed.report, notices: observed.report.notices.concat(late ?? []) };
    const advanced = advanceHistory(before, { ...observed, report: withJaegerLinks(noted, jaegerUrl) });
    // A replica that outlasted its lease may have been overtaken.
    if (((await archive.position())?.start ?? start) > start) return 0;
    const owed = senders.filter(({ target }) => target.wants(advanced.report));
    await archive.record(
      advanced,
      owed.map(({ target }) => target.name),
    );
    progress.reached(start + 1);
    const { window, findings } = advanced.report;
    log.info({ ...window, findings: findings.length, ...changesIn(advanced.report) }, 'Made the scheduled report');
    onReport?.(performance.now() - began);
    for (const sender of owed) sender.expectReport();
    return 0;
  }

  async function step(): Promise<number> {
    const position = await progress.read().catch((error: unknown) => {
      reachableSince = undefined;
      throw error;
    });
    reachableSince ??= Date.now();
    if (position === 'behind') return BEHIND_MS;
    if (!position) return begin();
    const end = calendar.after(position.start) ?? Infinity;
    const wait = Math.max(end + graceMs, reachableSince + Math.min(graceMs, CATCH_UP_MS)) - Date.now();
    if (wait > 0) return wait;
    const overdueMs = Date.now() - (end + graceMs);
    if (overdueMs < MAX_REPLICA_WAIT_MS && overdueMs < (await store.replicaDelayMs())) return BUSY_MS;
    return (await claim(`report:${position.start}`)) ? report(position, end) : BUSY_MS;
  }

  const reporter = new Worker(
    async () => {
      const wait = await step();
      problem = undefined;
      return wait;
    },
    ({ message }) => {
      problem = message;
      log.error({ error: message }, 'Cannot make the scheduled report');
    },
  );

  return {
    schedule,
    get problem() {
      return problem;
    },
    async stop() {
      await Promise.all([reporter, ...senders].map((worker) => worker.stop()));
    },
  };
}
