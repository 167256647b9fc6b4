import { emptyState, html } from '#core/views/html/index.js';
import { type AnnotatedReport, changesIn } from '../../../report/annotated-report.js';
import { FORMAT_NAMES } from '../../../report/formats/index.js';
import { changeBadges, describeWindow, reportView } from '../../../report/report-view.js';
import type { Archive } from '../../schedule/archive.js';
import type { PageMaker } from '../page.js';
import { traceHref } from './trace.js';

/** Parses a report's id, which is the end of its window in milliseconds. */
export function parseReportId(text: string): number | null {
  return /^\d{1,13}$/.test(text) ? Number(text) : null;
}

export async function storedReport(archive: Archive | undefined, id: string): Promise<AnnotatedReport | undefined> {
  const end = parseReportId(id);
  return end === null ? undefined : archive?.report(end);
}

export const reportPage: PageMaker = async ({ archive, id, sourceHref }) => {
  const back = html`<a class="back" href="/reports">← Reports</a>`;
  const report = await storedReport(archive, id);
  if (!report) {
    return {
      status: 404,
      title: 'No such report',
      body: html`${back}<h1>Report</h1>${emptyState('This report is not in the store')}`,
    };
  }
  const title = describeWindow(report.window);
  return {
    title,
    body: html`${back}<header class="heading"><div><h1>${title}</h1><p class="badges">${changeBadges(changesIn(report))}</p></div>
<nav class="tabs" aria-label="Download">${FORMAT_NAMES.map((name) => html`<a href="/reports/${id}/${name}">↓ ${name}</a>`)}</nav></header>
${reportView(report, { traceHref, sourceHref })}`,
  };
};
