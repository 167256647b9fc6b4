import {
  BASIS_SIGNS,
  basisOfFinding,
  type Example,
  type Finding,
  formatCount,
  idsOf,
  type Report,
  type Sighting,
} from '#core/index.js';
import { type Content, emptyState, findingView, formatTime, type Html, html } from '#core/views/html/index.js';
import { loadTrace } from '../../../query/load-trace.js';
import type { AnnotatedFinding } from '../../../report/annotated-report.js';
import { withJaegerLinks } from '../../../report/jaeger-links.js';
import { statusBadge } from '../../../report/report-view.js';
import { foldTrace } from '../../../report/waterfall/fold-trace.js';
import { describeTrace } from '../../../report/waterfall/waterfall-text.js';
import { waterfallView } from '../../../report/waterfall/waterfall-view.js';
import { endpointHref, type Filters, href, queryValue } from '../filters.js';
import type { PageMaker, PageRequest } from '../page.js';
import { otherMeanings, severalMatch } from '../views/by-id.js';
import { describeSince } from '../views/filter-bar.js';
import { nothingMatches } from '../views/no-data.js';
import { type Trend, trendChart } from '../views/trend-chart.js';
import { withHistory } from './findings.js';
import { traceHref } from './trace.js';

export const findingPage: PageMaker = async (request) => {
  const { id, filters, jaegerUrl, sourceHref } = request;
  const seen = await request.view('verdicts', 'totals');
  const judged = await seen.reported();
  const named = findingsNamed(judged.report.findings, id.toLowerCase());
  if (named.length > 1) {
    const link = (each: Finding): Html =>
      html`<a href="${href(`/findings/${each.id}`, filters)}"><code>${each.id}</code> ${each.title}</a>`;
    return severalMatch('finding', id, named, link);
  }
  const [finding] = withJaegerLinks({ findings: await withHistory(request, judged, named) }, jaegerUrl).findings;
  const sighting = finding && judged.sightings.get(finding.id);
  const back = html`<a class="back" href="${href('/', filters)}">← Findings · ${describeSince(filters.since)}</a>`;
  if (!finding || !sighting) {
    const body = html`${back}<h1>Finding ${id}</h1>${whyMissing(judged.report, request)}`;
    return { status: 404, title: 'Finding not seen', body };
  }
  const [trend, example] = await Promise.all([seen.trendOf(judged, finding), exampleTrace(request, finding)]);
  const view = findingView(finding, {
    level: 1,
    badges: statusBadge(finding),
    traceHref,
    sourceHref,
    findingHref: (other) => href(`/findings/${other}`, { since: filters.since, service: filters.service }),
    endpointHref: (endpoint) => endpointHref(filters, finding.service, endpoint),
  });
  return {
    title: finding.title,
    body: html`${back}${endpointNote(finding, filters)}${view}${overTime(finding, sighting, trend)}${example}`,
  };
};

/** Finds a finding by any of its ids, or else those whose own id starts with the text. */
function findingsNamed(findings: readonly Finding[], id: string): Finding[] {
  const exact = findings.find((own) => own.id === id) ?? findings.find((other) => idsOf(other).includes(id));
  return exact ? [exact] : findings.filter((each) => each.id.startsWith(id));
}

function whyMissing({ ignored }: Report, { id, filters }: PageRequest): Html {
  const start = id.toLowerCase();
  const entry = ignored.find((each) => each.id.startsWith(start) || each.statementIds?.includes(start));
  if (entry) return emptyState(`Finding ${entry.id} is ignored`, html`<p>${entry.reason}</p>`);
  const missing = nothingMatches('It was not seen in this window', `/findings/${encodeURIComponent(id)}`, filters);
  return html`${missing}${otherMeanings(id, 'finding', filters)}`;
}

/** Says that the figures are those of one endpoint, where the filters make them so. */
function endpointNote({ id }: Finding, { endpoint, ...others }: Filters): Content {
  return (
    endpoint &&
    html`<p class="notice neutral">These figures are of ${endpoint} alone. <a href="${href(`/findings/${id}`, others)}">See those of all endpoints</a></p>`
  );
}

function overTime(finding: AnnotatedFinding, sighting: Sighting, trend: Trend): Html {
  const { history, estimated } = finding;
  const basis = basisOfFinding(finding);
  const { firstSeen, lastSeen, version } = history ?? sighting;
  return html`<section class="card padded"><h2>Over time${{ exact: '', estimated: ', estimated', 'at-least': ', as recorded' }[basis]}</h2><div class="over-time">${trendChart(trend)}<dl>
<dt>First seen${!history && ' in this window'}</dt><dd>${formatTime(firstSeen)}</dd>
<dt>Last seen</dt><dd>${formatTime(lastSeen)}</dd>
${version && html`<dt>${history ? 'Came with version' : 'Version when first seen'}</dt><dd>${version}</dd>`}
<dt>Traces in this window</dt><dd>${BASIS_SIGNS[basis]}${formatCount((estimated ?? finding).traces)}</dd></dl></div></section>`;
}

async function exampleTrace(
  { store, config, query, filters, sourceHref }: PageRequest,
  finding: Finding,
): Promise<Content> {
  const { examples } = finding;
  const shown = examples.find(({ traceId }) => traceId === queryValue(query, 'trace')) ?? examples[0];
  const trace = shown?.traceId && (await loadTrace(store, shown.traceId, config));
  if (!shown || !trace) return null;
  const waterfall = foldTrace(trace.spans, trace.transactions);
  const tab = (example: Example, index: number): Html =>
    html`<a href="${href(`/findings/${finding.id}`, { ...filters, trace: example.traceId })}#example"${example === shown && html` aria-current="true"`}>Example ${index + 1}</a>`;
  return html`<section class="card panel" id="example"><div class="heading"><h2>Example trace</h2>
${examples.length > 1 && html`<nav class="tabs" aria-label="Examples">${examples.map(tab)}</nav>`}</div>
${waterfallView(waterfall, [finding], sourceHref)}
<footer>${describeTrace(trace, waterfall.durationMs)} · <a href="${traceHref(shown)}">Open the trace</a>
${shown.url && html` · <a href="${shown.url}" rel="noreferrer">Open in Jaeger</a>`}</footer></section>`;
}
