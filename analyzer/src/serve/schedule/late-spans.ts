import { groupByKey, type Notice, type Report, sumOf } from '#core/index.js';
import { toNotice } from '#core/model/notices.js';
import { type Ledger, readDigests } from '../../query/ledger.js';
import { inMinutes, MINUTE, minuteOf, queryShards, rangeAround, rangeOfMinutes } from '../../query/rows.js';
import type { Store } from '../../store/store.js';

/** A day is more than a wrong time zone can put a clock behind. */
const LOOK_BACK_MINUTES = 24 * 60;
/** A few spans are always late, such as those of a long job. They get a notice from this share of a report's spans. */
const LEAST_SHARE = 0.05;

type Counts = readonly (readonly [minute: number, count: number])[];

/**
 * Finds the spans that no scheduled report covers, because they arrived after the report on their time. The store does
 * not know when a span arrived, so this compares its minutes from one report of this process to the next.
 */
export class LateSpans {
  #last: { readonly firstMinute: number; readonly endMinute: number; readonly digests: Ledger } | undefined;

  constructor(private readonly store: Store) {}

  /** Call this once the report's window has been read. */
  async noticeFor({ window, summary }: Report): Promise<Notice | undefined> {
    // Until a migration has derived the rows, each count would have to read all the spans.
    if (!this.store.derivedComplete) return undefined;
    const endMinute = minuteOf(Date.parse(window.to) * 1000);
    const firstMinute = endMinute - LOOK_BACK_MINUTES;
    const last = this.#last;
    const digests = await readDigests(this.store, rangeOfMinutes(last?.firstMinute ?? firstMinute, endMinute - 1));
    this.#last = { firstMinute, endMinute, digests };
    if (!last) return undefined;
    const rowsBefore = (minute: number): number => last.digests.get(minute)?.count ?? 0;
    const growthOf = (counts: Counts): number =>
      sumOf(counts, ([minute, count]) => Math.max(count - rowsBefore(minute), 0));
    const grown = Array.from(digests, ([minute, { count }]) => [minute, count] as const).filter(
      ([minute, count]) => minute < last.endMinute && count > rowsBefore(minute),
    );
    const least = LEAST_SHARE * summary.spans;
    if (growthOf(grown) <= least) return undefined;
    // An exporter's retry or a migration adds copies of spans that were reported, and those are not late.
    const late = growthOf(
      await countSpans(
        this.store,
        grown.map(([minute]) => minute),
      ),
    );
    return late > least ? toNotice({ code: 'late-spans', subject: '' }, late) : undefined;
  }
}

/** Counts the distinct spans in each of the minutes. */
async function countSpans(store: Store, minutes: readonly number[]): Promise<Counts> {
  const found = await queryShards<{ minute: number; spans: number }>(
    store,
    { ranges: { read: rangeAround(minutes) }, params: { minutes } },
    (rows) => `
      SELECT minute, count() AS spans, min(TraceKey) AS tells_shards_apart
      FROM (
        SELECT ${MINUTE} AS minute, TraceKey FROM ${rows}
        WHERE ${inMinutes('read')} AND ${MINUTE} IN {minutes: Array(UInt32)}
        GROUP BY Minute, TraceKey, SpanKey
      )
      GROUP BY minute`,
  );
  return Array.from(
    groupByKey(found, ({ minute }) => minute),
    ([minute, shards]) => [minute, sumOf(shards, ({ spans }) => spans)],
  );
}
