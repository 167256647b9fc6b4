import {
  type Config,
  type Finding,
  formatPlace,
  groupBy,
  type Notice,
  type Reported,
  reporting,
  ruleOf,
  type Section,
  sumOf,
  type TimeWindow,
} from '#core/index.js';
import {
  type EndpointKey,
  type EndpointSums,
  endpointSums,
  type StatementSums,
  statementSums,
} from '#core/judge/traffic.js';
import { type JudgedWindow, judgeWindow } from '../../query/build-report.js';
import { parseSince, windowSince } from '../../query/time-window.js';
import { addendsOf, type QueryTotals } from '../../report/headline.js';
import type { Store } from '../../store/store.js';
import { paced } from '../../support/pacer.js';
import { type Filters, matchesSearch } from './filters.js';
import { type Trend, trendStep } from './views/trend-chart.js';

/** What the store says of the window that a page's filters name. Every visit reads it anew. */
export class WindowView {
  #allEndpoints: EndpointSums[] | undefined;

  /** The view can answer only questions about the `sections` that it is loaded with. */
  static async load(store: Store, config: Config, filters: Filters, sections: readonly Section[]): Promise<WindowView> {
    const window = await windowSince(store, parseSince(filters.since));
    const stepMs = trendStep(window.to.getTime() - window.from.getTime());
    const judged = await judgeWindow(store, {
      ...window,
      config,
      sections,
      stepMs,
      focus: filters,
      withoutLists: true,
    });
    return new WindowView(judged, window, stepMs, config, filters);
  }

  private constructor(
    private readonly judged: JudgedWindow,
    private readonly window: TimeWindow,
    private readonly stepMs: number,
    private readonly config: Config,
    private readonly filters: Filters,
  ) {}

  notices(): Notice[] {
    return this.judged.judgement.notices(this.filters.service);
  }

  reported(): Promise<Reported> {
    const { service, endpoint } = this.filters;
    return paced(reporting(this.judged.judgement, this.window, { ignore: this.config.ignore, service, endpoint }));
  }

  async trendOf({ parts }: Reported, { id, rule, evidence }: Finding): Promise<Trend> {
    const blamed = await this.judged.trendOf(parts.get(id)?.map(({ key }) => key) ?? []);
    const share = ruleOf(rule).stillWasted?.(evidence) ?? 1;
    const points = blamed.map((point) => ({ ...point, wastedMs: point.wastedMs * share }));
    return { fromMs: this.window.from.getTime(), toMs: this.window.to.getTime(), stepMs: this.stepMs, points };
  }

  /** Lists the endpoints of every service, whatever the filters say, with the busiest first. */
  allEndpoints(): EndpointSums[] {
    this.#allEndpoints ??= endpointSums(this.judged.judgement.endpoints).sort((a, b) => b.requests - a.requests);
    return this.#allEndpoints;
  }

  /** Lists the endpoints that the filters leave. */
  endpoints(): EndpointSums[] {
    return this.allEndpoints().filter(
      (sums) => this.#isWanted(sums) && matchesSearch(this.filters, () => [sums.endpoint]),
    );
  }

  statements(): StatementSums[] {
    const wanted = this.judged.judgement.statements.all().filter(({ key }) => this.#isWanted(key));
    return groupBy(wanted, ({ key }) => [key.service, key.fingerprint])
      .map((parts) => {
        const tallies = parts.map(({ tally }) => tally);
        return statementSums(parts[0].key, tallies);
      })
      .filter((sums) =>
        matchesSearch(this.filters, () => [sums.statement, sums.fingerprint, ...sums.origins.map(formatPlace)]),
      );
  }

  #isWanted(key: EndpointKey): boolean {
    const { service, endpoint } = this.filters;
    return (!service || key.service === service) && (!endpoint || key.endpoint === endpoint);
  }
}

/** Adds up the requests to some endpoints. */
export function trafficOf(all: readonly EndpointSums[]): QueryTotals & { readonly requests: number } {
  const { rows: endpoints, basis } = addendsOf(all);
  return {
    basis,
    requests: sumOf(endpoints, ({ requests }) => requests),
    queries: Math.round(sumOf(endpoints, ({ mean, requests }) => mean * requests)),
    queryTimeMs: sumOf(endpoints, ({ total }) => total),
  };
}
