import { findingView, html, renderPage } from '@querytap/instrumentation/internal/render/html/index';
import { describeWindow, reportOverview, statusBadge } from '../report-view.js';
import type { Format } from './index.js';

export const htmlFormat: Format = {
  extension: '.html',
  mediaType: 'text/html',
  render(report, { readLine } = {}) {
    const findings = report.findings.map((finding) =>
      findingView(finding, { badges: statusBadge(finding), source: finding.origin && readLine?.(finding.origin) }),
    );
    const body = html`<header><h1>Query report</h1><p class="muted">${describeWindow(report.window)}</p></header>
${reportOverview(report, ({ id }) => `#finding-${id}`)}${findings}`;
    return renderPage({ title: 'Query report', body }).body;
  },
};
