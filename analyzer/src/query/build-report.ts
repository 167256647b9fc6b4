import {
  type Config,
  getOrInsert,
  groupByKey,
  Judgement,
  REPORT_SECTIONS,
  type Report,
  type Section,
  sectionsFor,
  type TimeWindow,
  toReport,
} from '#core/index.js';
import type { VerdictKey } from '#core/judge/verdict-tallies.js';
import { surplusOf, Tallies, Tally } from '#core/model/tally.js';
import type { Store } from '../store/store.js';
import type { Amend } from './amend.js';
import { chunksOf, judgeRanges } from './judge-minutes.js';
import { judgeName } from './judge-version.js';
import { readDigests } from './ledger.js';
import { findMissingSpans } from './missing-spans.js';
import { MINUTE_US, rangeAround, type TimeRange } from './rows.js';
import { type StoredSlice, StoredSlices } from './stored-slices.js';

export interface ReportOptions extends TimeWindow {
  readonly config: Config;
  readonly service?: string | undefined;
  /** Adds what a comparison with another report needs. */
  readonly comparable?: boolean;
  /** If this is given, every trace is judged afresh. */
  readonly amend?: Amend | undefined;
}

export interface WindowOptions extends TimeWindow, Pick<ReportOptions, 'config' | 'amend'> {
  /** Default: what a report needs. `statements` need `endpoints` too. */
  readonly sections?: readonly Section[];
  /** Saves time where the percentiles of endpoints and statements are not wanted, and leaves those wrong. */
  readonly countsOnly?: boolean;
  /** The step of `trendOf`, in whole minutes. */
  readonly stepMs?: number | undefined;
  /**
   * The name of the judge whose stored verdicts are used. Default: this code with these thresholds. With null, none are
   * used.
   */
  readonly judge?: string | null;
}

/** The figures are for the true traffic, and never less than what was recorded. */
export interface TrendPoint {
  /** ISO time, a multiple of the step since 1970. Steps without the finding are left out. */
  readonly time: string;
  readonly traces: number;
  readonly queries: number;
  readonly wastedMs: number;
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
  return toReport(judgement, options, { ignore: config.ignore, service, comparable }).report;
}

/** Takes what is stored and still true, and judges the rest now. The result is the same whatever was stored. */
export async function judgeWindow(store: Store, options: WindowOptions): Promise<JudgedWindow> {
  const { config, sections = REPORT_SECTIONS, countsOnly, stepMs, judge = judgeName(config.thresholds) } = options;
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

  const minutesEach = stepMs && Math.max(Math.round(stepMs / 60_000), 1);
  const steps = new Map<number, Judgement>();
  const judgementAt = (slice: number): Judgement => {
    const step = minutesEach ? slice - (slice % minutesEach) : 0;
    return getOrInsert(steps, step, () => new Judgement(config.thresholds, sections));
  };
  const ranges = chunksOf(digests, (minute) => !taken.has(minute))
    .map(rangeAround)
    .map(({ from, to }) => ({ from: Math.max(from, window.from), to: Math.min(to, window.to) }));
  const [sums] = await Promise.all([
    Promise.all(sections.map((section) => (usable.length > 0 ? slices?.sum(usable, section, countsOnly) : []))),
    // A trend is of verdicts alone, and those come from suspects, whose slices are always told apart.
    judgeRanges(store, ranges, config.thresholds, {
      detailed: sections.includes('endpoints'),
      countsOnly,
      judgementAt,
      amend: options.amend,
    }),
  ]);
  // A slice was judged again while it was being read. That is rare, and judging afresh cannot fail in the same way.
  if (sums.includes(undefined)) return judgeWindow(store, { ...options, judge: null });

  const judgement = new Judgement(config.thresholds, sections);
  sections.forEach((section, at) => void judgement[section].absorb(sums[at] ?? []));
  for (const fresh of steps.values()) judgement.merge(fresh);
  noteMissingSpans(judgement);

  const trendOf = async (keys: readonly VerdictKey[]): Promise<TrendPoint[]> => {
    const names = ['traces', 'queries', 'wasted'].flatMap((name) => [name, surplusOf(name)]);
    const total = (tally: Tally, name: string): number => Math.max(Math.round(tally.estimate(name)), tally.sum(name));
    const measures = keys.flatMap((key) => names.map((name) => Tallies.measure(key, name)));
    const stored = usable.length > 0 && slices ? await slices.series(usable, measures, minutesEach || 1) : [];
    const byStep = groupByKey(stored, ({ minute }) => minute);
    return [...new Set([...steps.keys(), ...byStep.keys()])]
      .sort((a, b) => a - b)
      .map((minute) => {
        const earlier = new Tallies<VerdictKey>();
        earlier.absorb(byStep.get(minute) ?? []);
        const parts = keys.flatMap((key) => [earlier.of(key), steps.get(minute)?.verdicts.of(key) ?? []].flat());
        return { minute, tally: Tally.merge(parts) };
      })
      .filter(({ tally }) => tally.sum('traces') > 0)
      .map(({ minute, tally }) => ({
        time: new Date(minute * 60_000).toISOString(),
        traces: total(tally, 'traces'),
        queries: total(tally, 'queries'),
        wastedMs: total(tally, 'wasted') / 1000,
      }));
  };
  return { judgement, storedMinutes: usable.length, trendOf };
}
