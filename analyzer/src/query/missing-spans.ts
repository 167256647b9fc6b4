// Notices of spans that a report should have, and that it lacks through no fault of the app's instrumentation.
import { formatMs, type Judgement, type TimeWindow } from '#core/index.js';
import type { Store } from '../store/store.js';

/** Clocks that are kept in step differ by less than this. */
const CLOCK_SLACK_MS = 2 * 60_000;
const DAY_MS = 86_400_000;
/** Healthy replicas are often a few seconds behind. */
const REPLICA_SLACK_MS = 10_000;
const MAX_SERVICES = 100;

/** A service's spans that are dated in the future. Times are in milliseconds. */
export interface FutureSpans {
  readonly service: string;
  readonly spans: number;
  readonly first: number;
  readonly last: number;
}

/** A span that starts after this time comes from a clock that is ahead. */
export function startOfFuture({ to }: TimeWindow): number {
  return Math.max(to.getTime(), Date.now() + CLOCK_SLACK_MS);
}

export function noteFutureSpans(judgement: Judgement, { service, spans, first, last }: FutureSpans): void {
  // One span with a wild date would otherwise mark each report of a sound service for years.
  if (first > Date.now() + 2 * DAY_MS && judgement.services().includes(service)) return;
  const aheadMs = last - Date.now();
  const ahead = aheadMs < 2 * DAY_MS ? formatMs(aheadMs) : `${Math.round(aheadMs / DAY_MS)} days`;
  judgement.addNotice(service, { code: 'clock-ahead', subject: `${service}, up to ${ahead} ahead` }, spans);
}

/** Call this before the window is read. It gives a function that adds the notices to the window's judgement. */
export async function findMissingSpans(store: Store, window: TimeWindow): Promise<(judgement: Judgement) => void> {
  const sinceEndMs = Date.now() - window.to.getTime();
  const [shardsCaughtUp, delayMs, future] = await Promise.all([
    store.awaitShards(),
    store.replicaDelayMs(),
    sinceEndMs < DAY_MS ? readFutureSpans(store, startOfFuture(window)) : [],
  ]);
  const codes = [
    ...(shardsCaughtUp ? [] : ['shard-behind']),
    ...(delayMs > Math.max(REPLICA_SLACK_MS, sinceEndMs) ? ['replica-behind'] : []),
  ];
  return (judgement) => {
    for (const spans of future) noteFutureSpans(judgement, spans);
    for (const code of codes) {
      for (const service of [null, ...judgement.services()]) judgement.addNotice(service, { code, subject: '' }, 1);
    }
  };
}

function readFutureSpans(store: Store, from: number): Promise<FutureSpans[]> {
  return store.query(
    `SELECT ServiceName AS service, count() AS spans,
       toUnixTimestamp64Milli(min(Timestamp)) AS first, toUnixTimestamp64Milli(max(Timestamp)) AS last
     FROM ${store.spans.table}
     WHERE Timestamp >= fromUnixTimestamp64Milli({from: Int64})
     GROUP BY service
     ORDER BY spans DESC, service
     LIMIT ${MAX_SERVICES}`,
    { from },
  );
}
