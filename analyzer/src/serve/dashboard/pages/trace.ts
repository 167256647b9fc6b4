import type { Example } from '#core/index.js';
import { emptyState, findingViews, formatTime, type Html, html } from '#core/views/html/index.js';
import { findTrace, whyNoTraceId } from '../../../query/trace-ids.js';
import { jaegerLink, withJaegerLinks } from '../../../report/jaeger-links.js';
import { foldTrace } from '../../../report/waterfall/fold-trace.js';
import { describeTrace } from '../../../report/waterfall/waterfall-text.js';
import { waterfallView } from '../../../report/waterfall/waterfall-view.js';
import type { PageMaker, View } from '../page.js';
import { severalMatch } from '../views/by-id.js';

const MAX_FINDINGS = 20;
export const FINDING_ID_LENGTH = 12;

export function traceHref({ traceId }: Pick<Example, 'traceId'>): string {
  return `/traces/${encodeURIComponent(traceId)}`;
}

export const tracePage: PageMaker = async ({ store, config, id, jaegerUrl, sourceHref }) => {
  const trace = await findTrace(store, id.trim(), config);
  if (Array.isArray(trace)) {
    const link = (traceId: string): Html => html`<a href="${traceHref({ traceId })}"><code>${traceId}</code></a>`;
    return trace.length > 1 ? severalMatch('trace', id, trace, link) : missingTrace(id);
  }
  const waterfall = foldTrace(trace.spans, trace.transactions);
  const root = waterfall.rows[0]?.span;
  const title = root && !root.query ? root.name : 'Trace';
  const { findings } = withJaegerLinks(trace, jaegerUrl);
  return {
    title,
    body: html`<header><h1>${title}</h1><p class="muted">Trace <code>${trace.traceId}</code>
 · ${root && formatTime(root.startMs)} · ${describeTrace(trace, waterfall.durationMs)}
${jaegerUrl && html` · <a href="${jaegerLink(jaegerUrl, trace.traceId)}" rel="noreferrer">Open in Jaeger</a>`}</p></header>
<div class="card panel">${waterfallView(waterfall, findings, sourceHref)}</div>
${findings.length === 0 && html`<p class="notice good">No findings in this trace.</p>`}
${findingViews(findings, MAX_FINDINGS, () => ({ sourceHref }))}`,
  };
};

function missingTrace(id: string): View {
  const advice =
    whyNoTraceId(id) ??
    (id.length === FINDING_ID_LENGTH
      ? html`That looks like a finding's id. <a href="/findings/${id}">Open the finding</a>`
      : 'Check the id. If it is right, its spans have passed their retention, or have not arrived yet.');
  const body = html`<h1>Trace ${id}</h1>${emptyState('This trace is not in the store', html`<p>${advice}</p>`)}`;
  return { status: 404, title: 'No such trace', body };
}
