import { formatCount, formatMs } from '#core/index.js';
import { badge, type Content, emptyState, formatTime, type Html, html, table } from '#core/views/html/index.js';
import { changeBadges, describeWindow } from '../../../report/report-view.js';
import { InputError } from '../../../support/errors.js';
import type { Attempt, ReportEntry } from '../../schedule/archive.js';
import type { Scheduler } from '../../schedule/scheduler.js';
import { queryValue } from '../filters.js';
import type { PageMaker } from '../page.js';
import { alertsOf } from './findings.js';
import { parseReportId } from './report.js';

const PAGE_SIZE = 50;

export const reportsPage: PageMaker = async (request) => {
  const { archive, scheduler, query } = request;
  const given = queryValue(query, 'before');
  const before = given === undefined ? undefined : parseReportId(given);
  if (before === null) throw new InputError(`"before" takes the number of a report, not "${given}".`);
  const found = (await archive?.list(before, PAGE_SIZE + 1)) ?? [];
  const entries = found.slice(0, PAGE_SIZE);
  const attempts = (await archive?.lastAttempts(entries.map(({ end }) => end))) ?? [];
  const list = table<ReportEntry>(
    'Reports',
    [
      {
        label: 'Window',
        kind: 'main',
        cell: (entry) => {
          const window = { from: new Date(entry.start).toISOString(), to: new Date(entry.end).toISOString() };
          return html`<a class="plain" href="/reports/${entry.end}">${describeWindow(window)}</a> ${changeBadges(entry)}`;
        },
      },
      { label: 'Findings', kind: 'number', cell: ({ findings }) => formatCount(findings) },
      { label: 'Wasted time', kind: 'number', cell: ({ wastedMs }) => formatMs(wastedMs) },
      { label: 'Queries', kind: 'number', cell: ({ queries }) => formatCount(queries) },
      { label: 'Delivery', cell: (entry) => html`<div class="deliveries">${deliveries(entry, attempts)}</div>` },
    ],
    entries,
  );
  return {
    title: 'Reports',
    body: html`<header><h1>Reports</h1><p class="muted">Each report covers all services, and its totals are estimates where requests were sampled. ${scheduler && describeSchedule(scheduler)}</p></header>
${await alertsOf(request)}${entries.length > 0 ? list : noReports('No reports yet', scheduler)}
${found.length > PAGE_SIZE && html`<p><a href="/reports?before=${entries.at(-1)?.end}">Older reports</a></p>`}`,
  };
};

export function noReports(title: string, scheduler: Scheduler | undefined): Html {
  const how = html`Start the server with <code>--schedule '0 9 * * *'</code> to keep a report of each day. Findings are then followed from one report to the next, as new, ongoing, regressed or resolved.`;
  return emptyState(
    title,
    html`<p>${scheduler ? 'It starts with the first scheduled report, once its window has ended.' : how}</p>`,
  );
}

function describeSchedule({ schedule: { calendar, graceMs } }: Scheduler): Html {
  const next = calendar.after(Date.now() - graceMs);
  return html`On the schedule <code>${calendar.pattern}</code> in ${calendar.timezone}.${next && ` The next is due at ${formatTime(next + graceMs)}.`}`;
}

function deliveries({ end, targets }: ReportEntry, attempts: readonly Attempt[]): Content {
  if (targets.length === 0) return html`<span class="muted">None due</span>`;
  return targets.map((target) => {
    const last = attempts.find((attempt) => attempt.end === end && attempt.target === target);
    if (!last) return badge(`${target}: waiting`);
    if (last.outcome === 'delivered')
      return badge(`${target}: delivered${last.attempt > 1 ? ` at try ${last.attempt}` : ''}`, 'good');
    const next = last.outcome === 'failed' ? `Next try at ${formatTime(last.retryAt)}.` : 'It will not be tried again.';
    return html`${badge(`${target}: failed ${formatCount(last.attempt, 'time')}`, 'high')}<small>${last.error}. ${next}</small>`;
  });
}
