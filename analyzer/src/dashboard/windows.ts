import type { Config } from '../config/config.js';
import { type JudgedWindow, judgeWindow } from '../judge/build-report.js';
import { openRows, type RowSource } from '../judge/row-source.js';
import type { Store } from '../store/store.js';
import { parseSince, type TimeWindow, windowSince } from '../time-window.js';
import type { Filters } from './filters.js';
import { type EndpointRow, type EndpointSort, listEndpoints } from './queries/endpoints.js';
import type { Listing, Paging } from './queries/listing.js';
import { type Endpoint, listEndpointNames } from './queries/requests.js';
import { listStatements, type StatementRow, type StatementSort } from './queries/statements.js';
import { type Trend, trendStep } from './views/trend-chart.js';

export type JudgedView = JudgedWindow & { readonly span: Omit<Trend, 'points'> };

/** What the store says of the window that a page's filters name. */
export class Windows {
  constructor(
    private readonly store: Store,
    private readonly config: Config,
  ) {}

  async judged({ since, service, endpoint }: Filters): Promise<JudgedView> {
    const window = await this.window(since);
    const [fromMs, toMs] = [window.from.getTime(), window.to.getTime()];
    const stepMs = trendStep(toMs - fromMs);
    const judged = await judgeWindow(this.store, { ...window, service, endpoint, stepMs, config: this.config });
    return { ...judged, span: { fromMs, toMs, stepMs } };
  }

  /** Of every service, whatever the filters narrow to. */
  async names({ since }: Filters): Promise<Endpoint[]> {
    return listEndpointNames(await this.rows({ since }));
  }

  async statements(filters: Filters, paging: Paging<StatementSort>): Promise<Listing<StatementRow>> {
    const { endpoint } = filters;
    const chosen = endpoint ? (await this.names(filters)).filter((name) => name.endpoint === endpoint) : undefined;
    return listStatements(await this.rows(filters), chosen, paging);
  }

  async endpoints(filters: Filters, paging: Paging<EndpointSort>): Promise<Listing<EndpointRow>> {
    return listEndpoints(await this.rows(filters), await this.names(filters), paging);
  }

  async storeIsEmpty(): Promise<boolean> {
    return (await this.store.query(`SELECT 1 FROM ${this.store.spans.table} LIMIT 1`)).length === 0;
  }

  private window(since: string): Promise<TimeWindow> {
    return windowSince(this.store, parseSince(since));
  }

  private async rows({ since, service }: Filters): Promise<RowSource> {
    return openRows(this.store, { ...(await this.window(since)), service });
  }
}
