import {
  type Config,
  getOrInsert,
  Judgement,
  REPORT_SECTIONS,
  type Report,
  reporting,
  type Section,
  sectionsFor,
  sumOf,
  type TimeWindow,
} from '#core/index.js';
import { FOLDED_SECTIONS, FOLDINGS, type Focus, foldMinutes, foldSection } from '#core/judge/folding.js';
import type { VerdictKey } from '#core/judge/verdict-tallies.js';
import type { Store } from '../store/store.js';
import { paced } from '../support/pacer.js';
import type { Amend } from './amend.js';
import { chunksOf, FOLD_SLACK, judgeRanges } from './judge-minutes.js';
import { judgeName } from './judge-version.js';
import { inQueue, mustQueue } from './judging-queue.js';
import { readDigests } from './ledger.js';
import { findMissingSpans } from './missing-spans.js';
import { MINUTE_US, rangeAround, type TimeRange } from './rows.js';
import { absorbing, type Omissions } from './slice-entries.js';
import { type StoredSlice, StoredSlices } from './stored-slices.js';
import { TREND_SUMS, type TrendPoint, trendIn } from './trend.js';

export interface ReportOptions extends TimeWindow {
  readonly config: Config;
  readonly service?: string | undefined;
  /** Adds what a comparison with another report needs. */
  readonly comparable?: boolean;
  /** If this is given, every trace is judged afresh. */
  readonly amend?: Amend | undefined;
  /** If this is given, names beyond the limits are folded, and those in focus are the last to go. */
  readonly focus?: Focus | undefined;
}

export interface WindowOptions extends TimeWindow, Pick<ReportOptions, 'config' | 'amend' | 'focus'>, Omissions {
  /** Default: what a report needs. `statements` need `endpoints` too. */
  readonly sections?: readonly Section[];
  /** The step of `trendOf`, in whole minutes. */
  readonly stepMs?: number | undefined;
  /**
   * The name of the judge whose stored verdicts are used. Default: this code with these thresholds. With null, none are
   * used.
   */
  readonly judge?: string | null;
}

export interface JudgedWindow {
  readonly judgement: Judgement;
  /** How many minutes were taken from the stored verdicts. */
  readonly storedMinutes: number;
  /** Gives the trend of the finding that has these parts. It needs `stepMs`. */
  trendOf(keys: readonly VerdictKey[]): Promise<TrendPoint[]>;
}

/** Judges the traces that start in the window, each of them whole. */
export async function buildReport(store: Store, options: ReportOptions): Promise<Report> {
  const { config, service, comparable } = options;
  const { judgement } = await judgeWindow(store, { ...options, sections: sectionsFor(options), countsOnly: true });
  return (await paced(reporting(judgement, options, { ignore: config.ignore, service, comparable }))).report;
}

/** Takes what is stored and still true, and judges the rest now. Within the limits, the result is the same whatever was stored. */
export async function judgeWindow(store: Store, options: WindowOptions): Promise<JudgedWindow> {
  const plan = await planWindow(store, options);
  // While this waits in the queue, the verdicts may get stored.
  const judged = await (mustQueue(plan.freshRows)
    ? inQueue(store, async () => carryOut(store, options, await planWindow(store, options)))
    : carryOut(store, options, plan));
  // A slice was judged again while it was being read. That is rare, and judging afresh cannot fail in the same way.
  return judged ?? judgeWindow(store, { ...options, judge: null });
}

/** Which minutes of a window are taken from the stored verdicts, and which are judged now. */
interface WindowPlan {
  readonly slices: StoredSlices | undefined;
  readonly usable: readonly StoredSlice[];
  readonly ranges: readonly TimeRange[];
  /** How many rows the minutes of the ranges have. */
  readonly freshRows: number;
  readonly noteMissingSpans: (judgement: Judgement) => void;
}

async function planWindow(store: Store, options: WindowOptions): Promise<WindowPlan> {
  const { judge = judgeName(options.config.thresholds) } = options;
  const window: TimeRange = { from: Math.max(options.from.getTime(), 0) * 1000, to: options.to.getTime() * 1000 };
  const noteMissingSpans = await findMissingSpans(store, options);
  const slices = judge !== null && !options.amend && store.derivedComplete ? new StoredSlices(store, judge) : undefined;
  const { digests, current } = (await slices?.status(window)) ?? {
    digests: await readDigests(store, window),
    current: new Map(),
  };
  const usable: StoredSlice[] = [...current.values()].filter(
    ({ minute }) => minute * MINUTE_US >= window.from && (minute + 1) * MINUTE_US <= window.to,
  );
  const taken = new Set(usable.map(({ minute }) => minute));
  const chunks = chunksOf(digests, (minute) => !taken.has(minute));
  const ranges = chunks
    .map(rangeAround)
    .map(({ from, to }) => ({ from: Math.max(from, window.from), to: Math.min(to, window.to) }));
  const freshRows = sumOf(chunks.flat(), (minute) => digests.get(minute)?.count ?? 0);
  return { slices, usable, ranges, freshRows, noteMissingSpans };
}

/** Gives undefined if a stored slice of the plan has been replaced. */
async function carryOut(store: Store, options: WindowOptions, plan: WindowPlan): Promise<JudgedWindow | undefined> {
  const { config, sections = REPORT_SECTIONS, countsOnly, focus, stepMs } = options;
  const { slices, usable, ranges, noteMissingSpans } = plan;
  const minutesEach = stepMs && Math.max(Math.round(stepMs / 60_000), 1);
  const steps = new Map<number, Judgement>();
  const judgementAt = (slice: number): Judgement => {
    const step = minutesEach ? slice - (slice % minutesEach) : 0;
    return getOrInsert(steps, step, () => new Judgement(config.thresholds, sections));
  };
  const [sums] = await Promise.all([
    Promise.all(sections.map((section) => (usable.length > 0 ? slices?.sum(usable, section, options) : []))),
    // A trend is of verdicts alone, and those come from suspects, whose slices are always told apart.
    judgeRanges(store, ranges, config.thresholds, {
      detailed: sections.includes('endpoints'),
      countsOnly,
      judgementAt,
      tidy: focus && ((fresh) => foldMinutes(fresh, FOLD_SLACK, focus)),
      amend: options.amend,
    }),
  ]);
  if (sums.includes(undefined)) return undefined;

  const judgement = new Judgement(config.thresholds, sections);
  function* adding(): Generator<void> {
    for (const [at, section] of sections.entries()) yield* absorbing(judgement, section, sums[at] ?? []);
    for (const fresh of steps.values()) yield* judgement.merging(fresh);
    for (const section of focus ? FOLDED_SECTIONS : [])
      yield foldSection(judgement, section, FOLDINGS[section].limit, focus);
  }
  await paced(adding());
  noteMissingSpans(judgement);

  const trendOf = async (keys: readonly VerdictKey[]): Promise<TrendPoint[]> => {
    const stored = usable.length > 0 && slices ? await slices.series(usable, keys, TREND_SUMS, minutesEach || 1) : [];
    return trendIn(keys, stored, steps);
  };
  return { judgement, storedMinutes: usable.length, trendOf };
}
