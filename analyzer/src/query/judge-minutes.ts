import type { Judgement, Thresholds } from '#core/index.js';
import type { Store } from '../store/store.js';
import { Pacer } from '../support/pacer.js';
import { ahead } from './ahead.js';
import type { Amend } from './amend.js';
import { addGroup, screenAndRead } from './innocent.js';
import type { Ledger } from './ledger.js';
import { minuteOf, type TimeRange } from './rows.js';
import { findStrays, type Screening } from './screen.js';
import { fetchSuspects, type SuspectRows } from './suspects.js';

/** ClickHouse groups this many rows by trace at once, or one minute's if those are more. That bounds its memory. */
const CHUNK_ROWS = 300_000;
/** While traces are added, a judgement is folded once it has this many times more names than it may keep. */
export const FOLD_SLACK = 2;

export interface ChunkLimits {
  readonly rows?: number;
  readonly minutes?: number;
}

/** Groups the wanted minutes into chunks that no other minute with rows interrupts. `digests` are in order of time. */
export function chunksOf(digests: Ledger, isWanted: (minute: number) => boolean, limits: ChunkLimits = {}): number[][] {
  const { rows = CHUNK_ROWS, minutes = Number.POSITIVE_INFINITY } = limits;
  const chunks: number[][] = [];
  let room = 0;
  for (const [minute, { count }] of digests) {
    if (!isWanted(minute)) room = 0;
    else {
      if (count > room || (chunks.at(-1)?.length ?? 0) >= minutes) {
        chunks.push([]);
        room = rows;
      }
      chunks.at(-1)?.push(minute);
      room -= count;
    }
  }
  return chunks;
}

/** Where the results of judging go. */
export interface Destination extends Pick<Screening, 'countsOnly'> {
  /** Whether slices are told apart, and statements and endpoints summed. Otherwise `judgementAt` is right for suspects only. */
  readonly detailed: boolean;
  judgementAt(slice: number): Judgement;
  /** If this is given, no trace is set aside as innocent. */
  readonly amend?: Amend | undefined;
  /** This is called each time that a judgement has grown, and may fold it. */
  readonly tidy?: ((judgement: Judgement) => void) | undefined;
  /** This is called with the number of a slice's rows that were judged or summed. */
  onRows?(slice: number, rows: number): void;
}

/** Judges the traces that start in each range. ClickHouse screens the next range while Node judges the suspects. */
export async function judgeRanges(
  store: Store,
  ranges: readonly TimeRange[],
  thresholds: Thresholds,
  to: Destination,
  batchRows?: number,
): Promise<void> {
  const [first, last] = [ranges[0], ranges.at(-1)];
  // For a few ranges, such as the two ends of a stored window, each one's own search is quicker.
  const strays =
    first && last && ranges.length > 3 ? await findStrays(store, { from: first.from, to: last.to }) : undefined;
  const screening = {
    thresholds,
    strays,
    everyTrace: to.amend !== undefined,
    detailed: to.detailed,
    countsOnly: to.countsOnly,
  };
  const load = async (range: TimeRange) => {
    const { suspects, innocent } = await screenAndRead(store, range, screening);
    const batches = fetchSuspects(store, suspects, batchRows);
    return { innocent, batches, firstBatch: await batches.next() };
  };

  const pacer = new Pacer();
  for await (const { innocent, batches, firstBatch } of ahead(ranges, load)) {
    for (const { group, sample } of innocent) {
      const slice = 'slice' in group ? group.slice : 0;
      const judgement = to.judgementAt(slice);
      addGroup(judgement, group, sample);
      to.tidy?.(judgement);
      to.onRows?.(slice, group.spans);
      if (pacer.isDue) await pacer.pause();
    }
    for (let batch = firstBatch; !batch.done; batch = await batches.next()) await judgeBatch(batch.value, to, pacer);
  }
}

async function judgeBatch(batch: Iterable<SuspectRows>, to: Destination, pacer: Pacer): Promise<void> {
  for (const { startUs, traceId, rows, part } of batch) {
    const judgement = to.judgementAt(minuteOf(startUs));
    judgement.addSpans(traceId, to.amend ? await to.amend(rows, judgement) : rows, part);
    to.onRows?.(minuteOf(startUs), rows.length);
    to.tidy?.(judgement);
    if (pacer.isDue) await pacer.pause();
  }
}
