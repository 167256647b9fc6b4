import { groupByKey, type Judgement } from '#core/index.js';
import { FOLDINGS } from '#core/judge/folding.js';
import type { VerdictKey } from '#core/judge/verdict-tallies.js';
import { surplusOf, Tally } from '#core/model/tally.js';
import type { SeriesEntry } from './stored-slices.js';

/** The figures are for the true traffic, and never less than what was recorded. */
export interface TrendPoint {
  /** ISO time, a multiple of the step since 1970. Steps without the finding are left out. */
  readonly time: string;
  readonly traces: number;
  readonly queries: number;
  readonly wastedMs: number;
}

/** The sums of a finding's tallies that its trend is drawn from. */
export const TREND_SUMS = ['traces', 'queries', 'wasted'].flatMap((name) => [name, surplusOf(name)]);

/** The trend of the finding whose parts have these keys. `fresh` has what was judged just now, by its step's first minute. */
export function trendIn(
  keys: readonly VerdictKey[],
  stored: readonly SeriesEntry[],
  fresh: ReadonlyMap<number, Judgement>,
): TrendPoint[] {
  const wanted = new Set(keys.map((key) => JSON.stringify(key)));
  const total = (tally: Tally, name: string): number => Math.max(Math.round(tally.estimate(name)), tally.sum(name));
  const byStep = groupByKey(stored, ({ minute }) => minute);
  return [...new Set([...fresh.keys(), ...byStep.keys()])]
    .sort((a, b) => a - b)
    .flatMap((minute) => {
      const tally = new Tally();
      for (const { name, value } of byStep.get(minute) ?? []) tally.add(name, value);
      for (const part of fresh.get(minute)?.verdicts.all() ?? []) {
        if (!wanted.has(part.text) && !wanted.has(JSON.stringify(FOLDINGS.verdicts.groupOf(part.key)))) continue;
        for (const name of TREND_SUMS) tally.add(name, part.tally.sum(name));
      }
      if (tally.sum('traces') === 0) return [];
      const time = new Date(minute * 60_000).toISOString();
      return {
        time,
        traces: total(tally, 'traces'),
        queries: total(tally, 'queries'),
        wastedMs: total(tally, 'wasted') / 1000,
      };
    });
}
