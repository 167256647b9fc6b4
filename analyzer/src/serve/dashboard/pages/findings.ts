import {
  describeNextStep,
  describeSummary,
  type Finding,
  formatCount,
  type Report,
  type Reported,
  requestsFirst,
  totalsOf,
} from '#core/index.js';
import {
  type Content,
  emptyState,
  findingList,
  formatTime,
  type Html,
  html,
  prose,
  stats,
} from '#core/views/html/index.js';
import type { AnnotatedFinding } from '../../../report/annotated-report.js';
import { queryStats, requestStat, traceStat, wasteStats } from '../../../report/headline.js';
import { currentHistory, pastFinder } from '../../../report/history/history.js';
import { ignoredList, noticeList, statusBadge } from '../../../report/report-view.js';
import { type Filters, href } from '../filters.js';
import { PAGE_SIZE, parsePage, slicePage } from '../listing.js';
import type { PageMaker, PageRequest } from '../page.js';
import { filterBar } from '../views/filter-bar.js';
import { unlessFolded } from '../views/folded-names.js';
import { nothingMatches, welcome } from '../views/no-data.js';
import { pager } from '../views/pager.js';
import { trafficOf } from '../window-view.js';

export const findingsPage: PageMaker = async (request) => {
  const { filters, fields, query, store } = request;
  const wantedPage = parsePage(query);
  const [seen, alerts] = await Promise.all([request.view('verdicts', 'totals', 'endpoints'), alertsOf(request)]);
  const judged = await seen.reported();
  const { report } = judged;
  if (report.summary.spans === 0 && (await store.query(`SELECT 1 FROM ${store.spans.table} LIMIT 1`)).length === 0)
    return { title: 'Welcome', body: welcome(request.address) };

  const isOfRule = ({ rule }: Pick<Finding, 'rule'>): boolean => !filters.rule || rule === filters.rule;
  const findings = requestsFirst(report.findings.filter(isOfRule));
  const listing = slicePage(findings, wantedPage);
  // The report's summary is that of whole services.
  const atEndpoint = filters.endpoint ? trafficOf(seen.endpoints()) : undefined;
  const totals = atEndpoint ?? totalsOf(report.summary);
  const traffic = atEndpoint ? requestStat(atEndpoint) : traceStat(report.summary);
  const title = 'Findings';
  return {
    title,
    body: html`${filterBar({ title, filters, fields, names: seen.allEndpoints() })}${alerts}${noticeList(report.notices)}
${stats([...wasteStats(findings, totals), ...queryStats(totals), traffic])}
${findings.length > 0 ? await findingRows(request, judged, listing.rows) : whyNone(report, filters, atEndpoint?.requests)}
${findings.length > PAGE_SIZE && pager(listing, 'finding', (page) => href('/', { ...filters, page }))}
${ignoredList(report.ignored.filter(isOfRule))}`,
  };
};

/** Says which filter leaves no finding. Only a report that no filter has emptied may say that all is well. */
function whyNone(report: Report, filters: Filters, requests: number | undefined): Html {
  const { since, service, endpoint } = filters;
  if (report.summary.spans === 0) return nothingMatches('No spans in this window', '/', filters);
  if (report.findings.length > 0)
    return nothingMatches(unlessFolded('No findings of this rule', report.notices), '/', filters);
  if (endpoint) {
    const others = html`<p><a href="${href('/', { since, service })}">See the findings of all endpoints</a></p>`;
    const absence = requests === 0 ? `No requests to ${endpoint} in this window` : `No findings at ${endpoint}`;
    return emptyState(unlessFolded(absence, report.notices), others);
  }
  const nextStep = describeNextStep(report);
  return emptyState(describeSummary(report), nextStep && html`<p>${prose(nextStep)}</p>`);
}

/** Lists some of the window's findings. */
export async function findingRows(request: PageRequest, judged: Reported, findings: readonly Finding[]): Promise<Html> {
  const { filters, sourceHref } = request;
  return findingList(await withHistory(request, judged, findings), {
    href: ({ id }) => href(`/findings/${id}`, filters),
    badges: statusBadge,
    sourceHref,
  });
}

/** Gives some of the window's findings their status in the history, if one is kept. */
export async function withHistory(
  { archive }: PageRequest,
  judged: Reported,
  findings: readonly Finding[],
): Promise<readonly AnnotatedFinding[]> {
  const remembered = await archive?.latestRemembered();
  if (!remembered) return findings;
  const pastOf = pastFinder(remembered, judged.report.findings);
  const { sightings } = judged;
  return findings.map((finding) => {
    const sighting = sightings.get(finding.id);
    return sighting ? { ...finding, history: currentHistory(pastOf(finding)[0]?.history, sighting) } : finding;
  });
}

/** What is wrong with the schedule, where people will see it. */
export async function alertsOf({ archive, scheduler }: PageRequest): Promise<Content> {
  if (!archive || !scheduler) return null;
  const targets = scheduler.schedule.targets.map(({ name }) => name);
  const failing = (await archive.failing()).filter(({ target }) => targets.includes(target));
  const [latest] = failing;
  return [
    scheduler.problem &&
      html`<p class="notice high">The scheduled report cannot be made, and is being tried again: ${scheduler.problem}</p>`,
    latest &&
      html`<p class="notice medium"><a href="/reports">${formatCount(failing.length, 'delivery')} failed</a>: ${latest.error}. The next try is at ${formatTime(latest.retryAt)}.</p>`,
  ];
}
