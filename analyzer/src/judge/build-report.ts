import type { Config } from '#core/config/config.js';
import type { Report } from '#core/index.js';
import type { Store } from '../store/store.js';
import { loadDetails } from './details.js';
import { conclude } from './findings.js';
import { endpointOf, roundMs } from './measured.js';
import { openRows, type Window } from './row-source.js';
import { summarize } from './summary.js';
import { selectTallies, type Tally } from './tallies.js';

export interface ReportOptions extends Window {
  readonly config: Config;
}

export interface TrendPoint {
  /** ISO time, a multiple of the step since 1970. Steps without the finding are left out. */
  readonly time: string;
  readonly traces: number;
  readonly queries: number;
  readonly wastedMs: number;
}

/** When a finding was seen within the window, in ISO times. */
export interface Sighting {
  readonly firstSeen: string;
  readonly lastSeen: string;
  /** The `service.version` when it was first seen. */
  readonly version: string | null;
  /** Empty without `stepMs`. */
  readonly trend: readonly TrendPoint[];
}

export interface Judgement {
  readonly report: Report;
  /** By finding id. */
  readonly sightings: ReadonlyMap<string, Sighting>;
}

export interface JudgedWindow extends Judgement {
  /** The findings of one service or endpoint, without judging again. The summary stays that of the whole window. */
  narrow(filter: { readonly service?: string | undefined; readonly endpoint?: string | undefined }): Judgement;
}

/** Judges the traces that start in the window, each of them whole. */
export async function buildReport(store: Store, options: ReportOptions): Promise<Report> {
  return (await judgeWindow(store, options)).report;
}

export async function judgeWindow(
  store: Store,
  options: ReportOptions & { readonly stepMs?: number | undefined },
): Promise<JudgedWindow> {
  const { from, to, config, stepMs } = options;
  const source = await openRows(store, options);
  const [tallies, summary] = await Promise.all([selectTallies(source, config.thresholds, stepMs), summarize(source)]);
  const details = await loadDetails(source, tallies);

  const narrow: JudgedWindow['narrow'] = ({ service, endpoint }) => {
    const wanted = tallies.filter((tally) => {
      const [, ...worst] = tally.worst;
      return (!service || details.span(worst)?.service === service) && (!endpoint || endpointOf(tally) === endpoint);
    });
    const { findings, ignored, talliesById } = conclude(wanted, details, config);
    return {
      report: {
        version: 1,
        window: { from: from.toISOString(), to: to.toISOString() },
        summary,
        findings,
        ignored,
        notices: [],
      },
      sightings: new Map([...talliesById].map(([id, own]) => [id, sightingOf(own)])),
    };
  };
  return { ...narrow({}), narrow };
}

function sightingOf(tallies: readonly Tally[]): Sighting {
  const iso = (ms: number): string => new Date(ms).toISOString();
  const first = tallies.reduce((a, b) => (b.firstMs < a.firstMs ? b : a));
  const last = tallies.reduce((a, b) => (b.lastMs > a.lastMs ? b : a));
  const points = new Map<number, TrendPoint>();
  for (const [ms, traces, queries, wastedMs] of tallies.flatMap(({ trend }) => trend).sort(([a], [b]) => a - b)) {
    const point = points.get(ms) ?? { traces: 0, queries: 0, wastedMs: 0 };
    points.set(ms, {
      time: iso(ms),
      traces: point.traces + traces,
      queries: point.queries + queries,
      wastedMs: roundMs(point.wastedMs + wastedMs),
    });
  }
  return {
    firstSeen: iso(first.firstMs),
    lastSeen: iso(last.lastMs),
    version: first.firstVersion || null,
    trend: [...points.values()],
  };
}
