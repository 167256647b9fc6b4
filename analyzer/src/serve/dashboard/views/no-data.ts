import { emptyState, type Html, html } from '#core/views/html/index.js';
import { type Filters, href } from '../filters.js';

/** The page for a store without a single span. `address` is where this server was reached. */
export function welcome(address: string): Html {
  return html`<div class="card padded flow welcome">
<h1>Waiting for the first spans</h1>
<p class="muted">Send querytap some traces, then reload this page to see which lines waste database time.</p>
<h2>From a Node app</h2>
<pre tabindex="0"><code>export OTEL_EXPORTER_OTLP_ENDPOINT=${address}
node --import @querytap/instrumentation/register app.js</code></pre>
<h2>From any OpenTelemetry SDK or Collector</h2>
<pre tabindex="0"><code>export OTEL_EXPORTER_OTLP_ENDPOINT=${address}
export OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf</code></pre>
<h2>If the server has a token</h2>
<pre tabindex="0"><code>export OTEL_EXPORTER_OTLP_HEADERS="Authorization=Bearer%20$QUERYTAP_TOKEN"</code></pre>
</div>`;
}

/** The page for filters that leave nothing of what the store holds. `unfiltered` is the page that needs none. */
export function nothingMatches(title: string, path: string, { since, ...narrowed }: Filters, unfiltered = path): Html {
  const ways = [
    since !== 'all' && html`<a href="${href(path, { ...narrowed, since: 'all' })}">Look at all time</a>`,
    Object.values(narrowed).some(Boolean) && html`<a href="${href(unfiltered, { since })}">Clear the filters</a>`,
  ].filter(Boolean);
  return emptyState(title, html`<p>${ways.map((way, index) => [index > 0 && ' · ', way])}</p>`);
}
