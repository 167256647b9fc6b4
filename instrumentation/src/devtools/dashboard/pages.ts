import type { Finding } from '#core/model/finding.js';
import { sumOf } from '#core/support/collections.js';
import { formatCount, formatMs } from '#core/support/numbers.js';
import {
  badge,
  type Column,
  type Content,
  emptyState,
  findingList,
  type Html,
  html,
  meter,
  type Page,
  type PageOptions,
  renderPage,
  table,
} from '#core/views/html/index.js';
import { judgeQueries } from '../collect/judge-queries.js';
import type { ServedRequest } from '../collect/served-requests.js';
import { cut } from '../collect/show.js';
import { projectLinks } from '../collect/source-href.js';
import { whyBlind } from '../profile/attach.js';
import { queryTimeMs } from '../profile/report/describe.js';
import { profilePage } from '../profile/report/html-report.js';
import { summarize } from '../profile/report/summarize.js';
import { exampleOf } from './example.js';
import type { History, KeptRequest } from './history.js';

/** What every page needs to know. */
export interface DashboardState {
  readonly path: string;
  readonly history: History;
}

const STYLES = `
.state::before { content: ''; display: inline-block; width: 8px; height: 8px; margin-right: 7px; border-radius: 50%; background: var(--tone) }
.state { margin-right: 8px; white-space: nowrap } .aside button { height: 30px; color: var(--text) }
.visits tr { position: relative } .visits tbody tr:hover { background: var(--inset) } .visits td { vertical-align: middle }
.visits a { color: inherit; font-weight: 550; text-decoration: none } .visits a::after { content: ''; position: absolute; inset: 0 }
.visits .badges { flex-wrap: nowrap } .method { display: inline-block; min-width: 3.6em; color: var(--muted); font: 600 12px var(--mono) }
.load { display: grid; grid-template-columns: 1fr 70px; gap: 10px; align-items: center }
.about { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 14px; margin-top: 6px; color: var(--muted) }
@media (max-width: 640px) {
  .visits .rows td:has(.badges) { grid-column: 1 / -1 } .visits .rows td:has(.badges)::before, .visits .load .meter { display: none }
  .visits .rows td:has(.badges:empty) { display: none } .visits .badges { flex-wrap: wrap } .load { display: block }
}`;

/** The rules on connections judge spans, and this dashboard has only the queries. */
const NOT_CHECKED = html`<p class="muted">Queries are checked here, but connections and indexes are not. To find leaks, idle transactions, exhausted pools and missing indexes, start the app with <code>querytap run --indexes -- COMMAND</code>.</p>`;

const MAX_LISTED_FINDINGS = 5;
const MAX_LISTED_REQUESTS = 1000;

export function listPage(site: DashboardState): Page {
  const { visits, forgotten, recording } = site.history;
  const findings = judgeQueries(visits.flatMap(({ queries }) => queries));
  const href = (finding: Finding): string => {
    const example = exampleOf(finding, visits);
    return example ? `${site.path}/requests/${example.visit.id}#finding-${example.finding.id}` : site.path;
  };
  const blind = visits.length > 0 && whyBlind();
  const older = forgotten > 0 ? `, after ${formatCount(forgotten)} that made room` : '';
  const more =
    findings.length > MAX_LISTED_FINDINGS ? `: the costliest ${MAX_LISTED_FINDINGS} of ${findings.length}` : '';
  const body = html`<div><h1>Recent requests</h1><p class="muted">${formatCount(visits.length, 'request')}${older}. Reload to see new ones.</p>${NOT_CHECKED}</div>
${blind && html`<p class="notice medium">No query can be seen: ${blind}</p>`}
${findings.length > 0 && html`<h2>Findings${more}</h2>${findingList(findings.slice(0, MAX_LISTED_FINDINGS), { href, sourceHref: projectLinks() })}<h2>Requests</h2>`}
${
  visits.length > 0
    ? html`<div class="visits">${table('Requests', columns(site), visits.slice(0, MAX_LISTED_REQUESTS))}</div>
${visits.length > MAX_LISTED_REQUESTS && html`<p class="muted">These are the newest ${formatCount(MAX_LISTED_REQUESTS)}.</p>`}`
    : emptyState(
        recording ? 'No requests yet' : 'Recording is off',
        html`<p>${recording ? 'Use your app, then reload this page.' : 'Turn it on, use your app, then reload this page.'}</p>`,
      )
}`;
  return renderPage(frame(site, 'Recent requests', body));
}

export function visitPage(site: DashboardState, { id, request, queries, dropped, findings }: KeptRequest): Page {
  const { endpoint, url, durationMs, startTime, cpu } = request;
  const heading = html`<div><h1>${cut(endpoint, 200)}</h1><p class="about">${statusBadge(request)}<code>${cut(url, 500)}</code>
<span>${formatMs(durationMs ?? 0)}</span><span>${clockTime(startTime)}</span>
${cpu && html`<a href="#cpu">CPU profile</a>`}${cpu?.file && html`<a href="${site.path}/requests/${id}/cpuprofile">Download .cpuprofile</a>`}</p></div>${NOT_CHECKED}`;
  return profilePage(
    summarize(queries, { findings: findings(), dropped, cpu }),
    frame(site, cut(endpoint, 200), heading),
  );
}

export function missingPage(site: DashboardState): Page {
  const why = html`<p>A request goes when the list is cleared, when newer ones need its room, and when the app restarts.</p>
<p><a href="${site.path}">See the recent requests</a></p>`;
  return renderPage(
    frame(site, 'Not found', html`<h1>Not found</h1>${emptyState('Nothing is kept at this address', why)}`),
  );
}

function frame({ path, history: { recording } }: DashboardState, title: string, body: Content): PageOptions {
  const action = (name: string, label: string): Html =>
    html`<form method="post" action="${path}/${name}"><button>${label}</button></form>`;
  const aside = html`<span class="state ${recording ? 'good' : 'neutral'}">${recording ? 'Recording' : 'Off'}</span>
${recording ? action('off', 'Turn off') : action('on', 'Turn on')}${action('clear', 'Clear')}`;
  const nav = [{ label: 'Requests', href: path, current: title === 'Recent requests' }];
  return { title, body, home: path, nav, aside, styles: [STYLES] };
}

function columns({ path, history }: DashboardState): Column<KeptRequest>[] {
  const longest = history.visits.reduce((max, { request }) => Math.max(max, request.durationMs ?? 0), 0);
  return [
    {
      label: 'Request',
      kind: 'main',
      cell: ({ id, request: { method, url } }) =>
        html`<a href="${path}/requests/${id}"><span class="method">${method}</span> ${cut(url, 160)}</a>`,
    },
    { label: 'Findings', cell: findingBadges },
    { label: 'Status', cell: ({ request }) => statusBadge(request) },
    { label: 'Queries', kind: 'number', cell: ({ queries, dropped }) => formatCount(queries.length + dropped) },
    {
      label: 'Query time',
      kind: 'number',
      cell: ({ queries }) =>
        queries.length > 0 && formatMs(sumOf(queries, ({ durationMs, time }) => queryTimeMs(durationMs, time))),
    },
    {
      label: 'Duration',
      kind: 'number',
      cell: ({ request: { durationMs } }) =>
        html`<span class="load">${formatMs(durationMs ?? 0)}${meter(durationMs ?? 0, longest)}</span>`,
    },
    {
      label: 'At',
      kind: 'number',
      cell: ({ request }) => html`<span class="muted">${clockTime(request.startTime)}</span>`,
    },
  ];
}

function findingBadges({ findings }: KeptRequest): Html {
  const severities = new Map(
    findings()
      .toReversed()
      .map(({ rule, severity }) => [rule, severity]),
  );
  return html`<span class="badges">${[...severities].map(([rule, severity]) => badge(rule, severity))}</span>`;
}

function statusBadge({ status }: ServedRequest): Html {
  if (status === null) return badge('aborted', 'medium');
  return badge(String(status), status >= 500 ? 'high' : status >= 400 ? 'medium' : 'neutral');
}

/** Formats a time in the process's time zone, which on a developer's machine is their own. */
function clockTime(time: number): string {
  return new Date(time).toTimeString().slice(0, 8);
}
