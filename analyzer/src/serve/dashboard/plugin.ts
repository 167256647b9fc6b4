import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Config } from '#core/config/config.js';
import { emptyState, html, renderPage } from '#core/views/html/index.js';
import type { SourceHref } from '#core/views/source-url.js';
import { FORMAT_NAMES, FORMATS } from '../../report/formats/index.js';
import { WATERFALL_STYLES } from '../../report/waterfall/waterfall-view.js';
import type { Store } from '../../store/store.js';
import { InputError, StoreError } from '../../support/errors.js';
import { Semaphore } from '../../support/semaphore.js';
import { Archive } from '../schedule/archive.js';
import type { Scheduler } from '../schedule/scheduler.js';
import { reportName } from '../schedule/targets/target.js';
import { defaultSince, type Filters, href, parseFilters, queryValue, type UrlQuery } from './filters.js';
import type { PageRequest, View } from './page.js';
import { storedReport } from './pages/report.js';
import { type Route, SHORTENED, TABS } from './routes.js';
import { DASHBOARD_STYLES } from './views/styles.js';
import { WindowView } from './window-view.js';

export interface DashboardOptions {
  readonly store: Store;
  readonly config: Config;
  readonly scheduler?: Scheduler;
  readonly jaegerUrl?: string;
  readonly sourceHref?: SourceHref | undefined;
  /** The path below which a proxy shows the pages, such as `/querytap`. */
  readonly basePath?: string;
}

type Request = FastifyRequest<{ Params: { id?: string; format?: string }; Querystring: UrlQuery }>;

/** Each window that is being judged takes memory, and people reload a page that is slow. */
const MAX_WINDOWS_AT_ONCE = 2;

/** The pages of `querytap serve`. They only read, and open no file. */
export async function dashboard(
  app: FastifyInstance,
  { store, config, scheduler, jaegerUrl, sourceHref, basePath = '' }: DashboardOptions,
): Promise<void> {
  const archive = store.hasTables ? new Archive(store) : undefined;
  const shared = { store, config, scheduler, jaegerUrl, sourceHref, archive };
  const windows = new Semaphore(MAX_WINDOWS_AT_ONCE);
  // The proxy may or may not take the base off the path.
  const get = (route: string, handler: (request: Request, reply: FastifyReply) => Promise<unknown>): void => {
    const urls = [route, basePath + route, `${basePath}${route}`.replace(/(?<=.)\/$/, '')];
    // A slash may follow an id.
    for (const url of route.includes(':') ? urls.flatMap((each) => [each, `${each}/`]) : urls) {
      if (!app.hasRoute({ method: 'GET', url })) app.get(url, handler);
    }
  };

  for (const tab of TABS) {
    for (const [route, { page, fields }] of Object.entries<Route>({ [tab.path]: tab, ...tab.below })) {
      get(route, async (request, reply) => {
        const { query, params } = request;
        const visit = new AbortController();
        reply.raw.once('close', () => visit.abort());
        try {
          const filters = parseFilters(query, route, fields);
          const address = `${request.protocol}://${request.host}`;
          const view: PageRequest['view'] = (...sections) =>
            windows.run(() => {
              visit.signal.throwIfAborted();
              return WindowView.load(store, config, filters, sections);
            });
          const shown = await page({ ...shared, view, address, id: params.id?.trim() ?? '', query, filters, fields });
          return send(reply, shown, { tab: tab.path, filters, basePath });
        } catch (error) {
          if (!(error instanceof InputError) && !visit.signal.aborted)
            request.log.error({ err: error }, 'Cannot show a page');
          return send(reply, failure(error), { tab: tab.path, basePath });
        }
      });
    }
  }

  for (const [route, path] of Object.entries(SHORTENED)) {
    get(route, async ({ url }, reply) => reply.redirect(basePath + path + url.replace(/^[^?]*/, '')));
  }

  get('/statements/:id', async ({ params, query }, reply) =>
    reply.redirect(basePath + href('/statements', { since: queryValue(query, 'since'), search: params.id })),
  );

  // Exporters that are sent to a wrong path still get the answer that OTLP prescribes.
  get('/*', async ({ headers }, reply) =>
    headers.accept?.includes('text/html')
      ? send(reply, errorPage(404, 'Not found', 'There is no page at this address'), { tab: '', basePath })
      : reply.callNotFound(),
  );

  get('/reports/:id/:format', async (request, reply) => {
    const name = FORMAT_NAMES.find((format) => format === request.params.format);
    const report = name && (await storedReport(archive, request.params.id ?? ''));
    if (!name || !report) {
      const why = name ? 'This report is not in the store' : `A report's formats are ${FORMAT_NAMES.join(', ')}`;
      return send(reply, errorPage(404, 'Not found', why), { tab: '/reports', basePath });
    }
    const { extension, mediaType, render } = FORMATS[name];
    return reply
      .type(`${mediaType}; charset=utf-8`)
      .header('content-disposition', `attachment; filename="${reportName(report)}${extension}"`)
      .header('x-content-type-options', 'nosniff')
      .send(render(report, { sourceHref }));
  });
}

interface Frame {
  readonly tab: string;
  readonly filters?: Filters;
  readonly basePath: string;
}

function send(
  reply: FastifyReply,
  { title, body, status = 200 }: View,
  { tab, filters, basePath }: Frame,
): FastifyReply {
  const since = filters?.since === defaultSince(tab) ? undefined : filters?.since;
  const nav = TABS.map(({ label, path, follows }) => {
    const kept = Object.fromEntries(follows.map((field) => [field, filters?.[field]]));
    return { label, href: href(path, { since, ...kept }), current: path === tab };
  });
  const page = renderPage({ title, body, nav, home: '/', styles: [DASHBOARD_STYLES, WATERFALL_STYLES] });
  // Quotes in users' text are escaped, so only our own links match.
  const markup = page.body.replaceAll(' href="/', () => ` href="${basePath}/`);
  return reply.code(status).headers(page.headers).send(markup);
}

function failure(error: unknown): View {
  if (error instanceof InputError) return errorPage(400, 'This address is not valid', error.message);
  if (error instanceof StoreError) return errorPage(503, 'The store does not answer', error.message);
  return errorPage(500, 'This page failed', "This is a fault in querytap. The server's log has the details.");
}

function errorPage(status: number, title: string, detail: string): View {
  const body = html`<h1>${title}</h1>${emptyState(detail, html`<p><a href="/">Back to the findings</a></p>`)}`;
  return { status, title, body };
}
