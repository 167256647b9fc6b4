import type { Config } from '#core/config/config.js';
import type { TimeWindow } from '#core/index.js';
import { type Judgement, judgeWindow } from '../judge/build-report.js';
import { openRows, type RowSource } from '../judge/row-source.js';
import { summarize } from '../judge/summary.js';
import type { Store } from '../store/store.js';
import { parseSince, windowSince } from '../time-window.js';
import type { Answers } from './answers.js';
import type { Filters } from './filters.js';
import { type EndpointRow, type EndpointSort, listEndpoints } from './queries/endpoints.js';
import { type Listing, loadPage, type Paging } from './queries/listing.js';
import { type Endpoint, listEndpointNames } from './queries/requests.js';
import { describeStatements, measureStatements, type StatementRow, type StatementSort } from './queries/statements.js';
import { type Trend, trendStep } from './views/trend-chart.js';

export type JudgedView = Judgement & { readonly span: Omit<Trend, 'points'> };

/** A smaller store is read afresh for each page, so that a developer sees a request as soon as it is stored. */
const LARGE_STORE_SPANS = 500_000;

/** What the store says of the window that one page's filters name. */
export class Windows {
  /** When the oldest of the kept answers that this page used was loaded. */
  asOf: number | undefined;
  private readonly asked = new Map<string, Promise<unknown>>();

  constructor(
    private readonly store: Store,
    private readonly config: Config,
    private readonly answers: Pick<Answers, 'get'>,
  ) {}

  /** One judgement of the whole window serves every service and endpoint. */
  async judged({ since, service, endpoint }: Filters): Promise<JudgedView> {
    const [whole, summary] = await Promise.all([
      this.kept(['judged', since], async () => {
        const window = await this.window(since);
        const [fromMs, toMs] = [window.from.getTime(), window.to.getTime()];
        const span = { fromMs, toMs, stepMs: trendStep(toMs - fromMs) };
        return { ...(await judgeWindow(this.store, { ...window, stepMs: span.stepMs, config: this.config })), span };
      }),
      service && this.kept(['summary', since, service], async () => summarize(await this.rows({ since, service }))),
    ]);
    const { report, sightings } = service || endpoint ? whole.narrow({ service, endpoint }) : whole;
    return { report: { ...report, summary: summary || report.summary }, sightings, span: whole.span };
  }

  /** Of every service, whatever the filters narrow to. */
  names({ since }: Filters): Promise<Endpoint[]> {
    return this.kept(['names', since], async () => listEndpointNames(await this.rows({ since })));
  }

  async statements(filters: Filters, paging: Paging<StatementSort>): Promise<Listing<StatementRow>> {
    const { since, service, endpoint } = filters;
    const measured = await loadPage(paging, (stretch) =>
      this.kept(['statements', since, service, endpoint, stretch], async () => {
        const chosen = endpoint ? (await this.names(filters)).filter((name) => name.endpoint === endpoint) : undefined;
        return measureStatements(await this.rows(filters), chosen, stretch);
      }),
    );
    return this.kept(['described', measured], async () => describeStatements(await this.rows(filters), measured));
  }

  endpoints(filters: Filters, paging: Paging<EndpointSort>): Promise<Listing<EndpointRow>> {
    return loadPage(paging, (stretch) =>
      this.kept(['endpoints', filters.since, filters.service, stretch], async () =>
        listEndpoints(await this.rows(filters), await this.names(filters), stretch),
      ),
    );
  }

  storedSpans(): Promise<number> {
    return this.once(['stored'], async () => {
      const [row] = await this.store.query<{ spans: number }>(`SELECT count() AS spans FROM ${this.store.spans.table}`);
      return row?.spans ?? 0;
    });
  }

  async isLarge(): Promise<boolean> {
    return (await this.storedSpans()) >= LARGE_STORE_SPANS;
  }

  private window(since: string): Promise<TimeWindow> {
    return this.once(['window', since], () => windowSince(this.store, parseSince(since)));
  }

  private async rows({ since, service = '' }: Filters): Promise<RowSource> {
    const source = await this.once(['rows', since], async () => openRows(this.store, await this.window(since)));
    return { ...source, query: (sql, params) => source.query(sql, { ...params, service }) };
  }

  private kept<Value>(question: readonly unknown[], load: () => Promise<Value>): Promise<Value> {
    return this.once(question, async () => {
      if (!(await this.isLarge())) return load();
      const { value, at } = await this.answers.get(JSON.stringify(question), load);
      this.asOf = Math.min(this.asOf ?? at, at);
      return value;
    });
  }

  private once<Value>(question: readonly unknown[], load: () => Promise<Value>): Promise<Value> {
    const key = JSON.stringify(question);
    if (!this.asked.has(key)) this.asked.set(key, load());
    return this.asked.get(key) as Promise<Value>;
  }
}
