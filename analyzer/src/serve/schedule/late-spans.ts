import { type Notice, type Report, sumOf } from '#core/index.js';
import { toNotice } from '#core/model/notices.js';
import { type Ledger, readDigests } from '../../query/ledger.js';
import { minuteOf, rangeOfMinutes } from '../../query/rows.js';
import type { Store } from '../../store/store.js';

/** A day is more than a wrong time zone can put a clock behind. */
const LOOK_BACK_MINUTES = 24 * 60;
/** A few spans are always late, such as those of a long job. They get a notice from this share of a report's spans. */
const LEAST_SHARE = 0.05;

/**
 * Finds the spans that no scheduled report covers, because they arrived after the report on their time. The store does
 * not know when a span arrived, so this compares its minutes from one report of this process to the next.
 */
export class LateSpans {
  #last: { readonly firstMinute: number; readonly endMinute: number; readonly digests: Ledger } | undefined;

  constructor(private readonly store: Store) {}

  /** Call this once the report's window has been read. */
  async noticeFor({ window, summary }: Report): Promise<Notice | undefined> {
    // After an upgrade, rows of old spans are still being added.
    if (!this.store.derivedComplete) return undefined;
    const endMinute = minuteOf(Date.parse(window.to) * 1000);
    const firstMinute = endMinute - LOOK_BACK_MINUTES;
    const last = this.#last;
    const digests = await readDigests(this.store, rangeOfMinutes(last?.firstMinute ?? firstMinute, endMinute - 1));
    this.#last = { firstMinute, endMinute, digests };
    if (!last) return undefined;
    const late = sumOf([...digests], ([minute, { count }]) =>
      minute < last.endMinute ? Math.max(count - (last.digests.get(minute)?.count ?? 0), 0) : 0,
    );
    return late > LEAST_SHARE * summary.spans ? toNotice({ code: 'late-spans', subject: '' }, late) : undefined;
  }
}
