import { html, renderPage } from '#core/views/html/index.js';
import { describeWindow, reportView } from '../report-view.js';
import type { Format } from './format.js';

export const htmlFormat: Format = {
  extension: '.html',
  mediaType: 'text/html',
  render(report, { readLine, sourceHref } = {}) {
    const body = html`<header><h1>Query report</h1><p class="muted">${describeWindow(report.window)}</p></header>
${reportView(report, { readLine, sourceHref })}`;
    return renderPage({ title: 'Query report', body }).body;
  },
};
