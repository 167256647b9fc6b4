import type { Example } from '#core/index.js';
import { emptyState, findingViews, formatTime, type Html, html } from '#core/views/html/index.js';
import { findTrace, whyNoTraceId } from '../../../query/trace-ids.js';
import { jaegerLink, withJaegerLinks } from '../../../report/jaeger-links.js';
import { foldTrace } from '../../../report/waterfall/fold-trace.js';
import { describeTrace } from '../../../report/waterfall/waterfall-text.js';
import { waterfallView } from '../../../report/waterfall/waterfall-view.js';
import type { Filters } from '../filters.js';
import type { PageMaker, View } from '../page.js';
import { otherMeanings, severalMatch } from '../views/by-id.js';

const MAX_FINDINGS = 20;
const TRACE_ID_LENGTH = 32;

export function traceHref({ traceId }: Pick<Example, 'traceId'>): string {
  return `/traces/${encodeURIComponent(traceId)}`;
}

export const tracePage: PageMaker = async ({ store, config, id, filters, jaegerUrl, sourceHref }) => {
  const trace = await findTrace(store, id, config);
  if (Array.isArray(trace)) {
    const link = (traceId: string): Html => html`<a href="${traceHref({ traceId })}"><code>${traceId}</code></a>`;
    return trace.length > 1 ? severalMatch('trace', id, trace, link) : missingTrace(id, filters);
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

function missingTrace(id: string, filters: Filters): View {
  const why =
    whyNoTraceId(id) ??
    (id.length < TRACE_ID_LENGTH
      ? "No stored trace's id starts with these digits."
      : 'Check the id. If it is right, its spans have passed their retention, or have not arrived yet.');
  const missing = emptyState('This trace is not in the store', html`<p>${why}</p>`);
  return {
    status: 404,
    title: 'No such trace',
    body: html`<h1>Trace ${id}</h1>${missing}${otherMeanings(id, 'trace', filters)}`,
  };
}
