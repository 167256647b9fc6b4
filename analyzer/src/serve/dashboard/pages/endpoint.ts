import { formatCount, formatMs } from '#core/index.js';
import { emptyState, type Html, html, limited, stats } from '#core/views/html/index.js';
import { queryStats, requestStat, wasteStats } from '../../../report/headline.js';
import { ignoredList, noticeList } from '../../../report/report-view.js';
import { InputError } from '../../../support/errors.js';
import { endpointHref, type Filters, href } from '../filters.js';
import type { PageMaker } from '../page.js';
import { filterBar } from '../views/filter-bar.js';
import { unlessFolded } from '../views/folded-names.js';
import { nothingMatches } from '../views/no-data.js';
import { statementTable } from '../views/statement-table.js';
import { trafficOf } from '../window-view.js';
import { formatMean } from './endpoints.js';
import { findingRows } from './findings.js';

const PATH = '/endpoint';
const MAX_FINDINGS = 20;
const MAX_SERVICES = 100;

/** One endpoint, with its findings and its statements. */
export const endpointPage: PageMaker = async (request) => {
  const { filters } = request;
  const { endpoint: title, since } = filters;
  if (!title) throw new InputError('This page needs an endpoint, as in /endpoint?service=shop&endpoint=GET+/users.');
  const seen = await request.view('verdicts', 'totals', 'endpoints', 'statements');
  const matching = seen.endpoints();
  const [sums] = matching;
  const service = filters.service ?? (matching.length === 1 ? sums?.service : undefined);
  const top = html`<a class="back" href="${href('/endpoints', { since, service: filters.service })}">← Endpoints</a>
${filterBar({ title, subtitle: service, filters, fields: [], names: [], kept: ['service', 'endpoint'] })}`;
  if (!sums) {
    const absence = unlessFolded('No requests to this endpoint in this window', seen.notices());
    const missing = nothingMatches(absence, PATH, filters, '/endpoints');
    return { status: 404, title, body: [top, noticeList(seen.notices()), missing] };
  }
  if (matching.length > 1) return { title, body: [top, serviceChoice(matching, filters)] };

  const judged = await seen.reported();
  const { findings, notices, ignored } = judged.report;
  const traffic = trafficOf(matching);
  const [queries, queryTime] = queryStats(traffic);
  const statements = seen.statements();
  return {
    title,
    body: html`${top}${noticeList(notices)}
${stats([
  {
    ...requestStat(sums),
    note: `p50 ${formatMs(sums.p50)}, p95 ${formatMs(sums.p95)}`,
  },
  { ...queries, note: `${formatMean(sums.mean)} a request, ${formatCount(sums.most)} at most` },
  queryTime,
  ...wasteStats(findings, traffic),
])}
<h2>Findings</h2>
${findings.length > 0 ? await findingRows(request, judged, findings.slice(0, MAX_FINDINGS)) : html`<p class="muted">${unlessFolded('There are none at this endpoint', notices)}. <a href="${href('/', { since, service })}">See those of the whole service</a></p>`}
${findings.length > MAX_FINDINGS && html`<p><a href="${href('/', filters)}">See all ${formatCount(findings.length)} findings</a></p>`}
${ignoredList(ignored)}
<h2>Statements</h2>
${statements.length > 0 ? statementTable(statements, PATH, request) : html`<p class="muted">${unlessFolded('Its requests ran no queries', notices)}.</p>`}`,
  };
};

function serviceChoice(endpoints: readonly { service: string; endpoint: string }[], filters: Filters): Html {
  return emptyState(
    'Several services have this endpoint',
    limited(
      endpoints,
      MAX_SERVICES,
      ({ service, endpoint }) => html`<p><a href="${endpointHref(filters, service, endpoint)}">${service}</a></p>`,
    ),
  );
}
