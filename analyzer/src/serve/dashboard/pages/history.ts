import { formatCount } from '#core/index.js';
import { type Content, emptyState, html, stats } from '#core/views/html/index.js';
import { parseSince } from '../../../query/time-window.js';
import type { PastFinding } from '../../../report/annotated-report.js';
import { historyTable } from '../../../report/report-view.js';
import { type Filters, href } from '../filters.js';
import { parsePage, slicePage } from '../listing.js';
import type { PageMaker, PageRequest } from '../page.js';
import { filterBar } from '../views/filter-bar.js';
import { nothingMatches } from '../views/no-data.js';
import { pager } from '../views/pager.js';
import { noReports } from './reports.js';

const PATH = '/history';
const STATUSES = { regressed: 'Regressed', new: 'New', ongoing: 'Ongoing', resolved: 'Resolved' };
const ORDER = Object.keys(STATUSES);

export const historyPage: PageMaker = async (request) => {
  const { archive, scheduler, filters, fields } = request;
  const isWanted = matcherOf(filters);
  const remembered = await archive?.latestRemembered();
  const names = (remembered ?? []).flatMap(({ service, endpoints }) =>
    ['', ...endpoints].map((endpoint) => ({ service, endpoint })),
  );
  const title = 'History';
  const subtitle = 'How each finding stood at the last scheduled report.';
  const list = !remembered
    ? noReports('No history yet', scheduler)
    : remembered.length === 0
      ? emptyState('No report has had a finding')
      : historyList(remembered.filter(isWanted), request);
  return { title, body: html`${filterBar({ title, subtitle, filters, fields, names })}${list}` };
};

/** A finding is in the window if it was last seen there. */
function matcherOf({ since, service, endpoint, rule }: Filters): (finding: PastFinding) => boolean {
  const from = parseSince(since);
  return (finding) =>
    (from === 'all' || Date.parse(finding.history.lastSeen) >= from.getTime()) &&
    (!service || finding.service === service) &&
    (!endpoint || finding.endpoints.includes(endpoint)) &&
    (!rule || finding.rule === rule);
}

function historyList(findings: readonly PastFinding[], { filters, query, sourceHref }: PageRequest): Content {
  if (findings.length === 0) return nothingMatches('The history has no such finding', PATH, filters);
  const sorted = findings.toSorted((a, b) => ORDER.indexOf(a.history.status) - ORDER.indexOf(b.history.status));
  const listing = slicePage(sorted, parsePage(query));
  const totals = Object.entries(STATUSES).map(([status, label]) => ({
    label,
    value: formatCount(findings.filter(({ history }) => history.status === status).length),
  }));
  const findingHref = ({ id, service, history }: PastFinding): string =>
    href(`/findings/${id}`, { since: windowThatHolds(history.lastSeen), service });
  return [
    stats(totals),
    historyTable('History', listing.rows, { href: findingHref, sourceHref }),
    pager(listing, 'finding', (page) => href(PATH, { ...filters, page })),
  ];
}

function windowThatHolds(time: string): string {
  const days = (Date.now() - Date.parse(time)) / 86_400_000;
  return days < 0.9 ? '24h' : days < 6 ? '7d' : days < 29 ? '30d' : 'all';
}
