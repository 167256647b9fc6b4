import type { Finding } from '../../model/finding.js';
import { scaled } from '../../model/sampling.js';
import { formatCount } from '../../support/numbers.js';
import { formatQueries, formatWasted } from '../estimates.js';
import { inPlaceOfWaste, isOnConnections, mainPlace } from '../evidence.js';
import type { SourceHref } from '../source-url.js';
import { type Content, type Html, html } from './html.js';
import { badge, limited, meter } from './parts.js';
import { placeViewFor } from './place-view.js';

export interface FindingListOptions<Listed> {
  readonly href: (finding: Listed) => string;
  readonly badges?: (finding: Listed) => Content;
  readonly sourceHref?: SourceHref | undefined;
}

/** Renders one row for each finding, with a bar for its wasted time. */
export function findingList<Listed extends Finding>(
  findings: readonly Listed[],
  { href, badges, sourceHref }: FindingListOptions<Listed>,
): Html {
  const most = findings.reduce((max, finding) => Math.max(max, scaled(finding).wastedMs), 0);
  return html`<ol class="card findings">${findings.map((finding) => {
    const place = mainPlace(finding);
    return html`<li>
${badge(finding.severity, finding.severity)}
<div><p><a href="${href(finding)}">${finding.title}</a> ${startUpBadge(finding)}${badges?.(finding)}</p>
<p class="muted">${place && html`${placeViewFor(finding, sourceHref)(place)} · `}${whereSeen(finding, 2)}</p></div>
<div class="cost"><b>${inPlaceOfWaste(finding) ?? formatWasted(finding)}</b>${meter(scaled(finding).wastedMs, most, finding.severity)}
<small>${formatQueries(finding, isOnConnections(finding) ? 'time' : 'query')} in ${formatCount(scaled(finding).traces, 'trace')}</small></div>
</li>`;
  })}</ol>`;
}

/** Names the first endpoints of a finding, and its service. */
export function whereSeen(
  { endpoints, service }: Finding,
  shown: number,
  href?: (endpoint: string) => string,
): Content {
  const name = (endpoint: string, index: number): Content => [
    index > 0 && ', ',
    href && endpoint ? html`<a href="${href(endpoint)}">${endpoint}</a>` : endpoint,
  ];
  return [
    limited(endpoints, shown, name, (more) => ` and ${more} more`),
    endpoints.some(Boolean) && service && ' · ',
    service,
  ];
}

export function startUpBadge({ startup }: Finding): Content {
  return startup && badge('start-up');
}
