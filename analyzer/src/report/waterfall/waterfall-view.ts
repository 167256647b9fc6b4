import {
  type Finding,
  formatCount,
  formatMs,
  formatPlace,
  groupByKey,
  idsOf,
  RULES,
  type RuleId,
} from '#core/index.js';
import { badge, type Html, html, percent, placeViewFor, sqlLine } from '#core/views/html/index.js';
import type { SourceHref } from '#core/views/source-url.js';
import type { Waterfall, WaterfallRow } from './fold-trace.js';

const MAX_INDENT = 8;

export const WATERFALL_STYLES = `
.waterfall { table-layout: fixed } .waterfall th:first-child { width: 52% } .waterfall th:last-child { width: 96px }
.waterfall td { vertical-align: middle; padding-block: 8px; overflow-wrap: anywhere }
.waterfall svg { display: block; width: 100%; height: 12px; overflow: visible }
.waterfall rect { fill: var(--fill); stroke: var(--fill); stroke-width: .6 }
.waterfall .high td { background: color-mix(in srgb, var(--high) 5%, var(--card)) }
.waterfall .high td:first-child { box-shadow: inset 3px 0 var(--high) }
.waterfall rect:nth-child(even) { opacity: .6 } .waterfall .neutral rect { opacity: .45 } .waterfall small { display: block }
.waterfall tr rect.gap { fill: var(--medium); stroke: none; opacity: 1 }
.scale { display: flex; justify-content: space-between }
${Array.from({ length: MAX_INDENT }, (_, n) => `.depth-${n + 1} { margin-left: calc(${n + 1} * min(16px, 1.6vw)) }`).join(' ')}
@media (max-width: 640px) {
  .waterfall thead { display: none }
  .waterfall tr { display: grid; grid-template-columns: minmax(0, 1fr) 84px; align-items: center; border-top: 1px solid var(--line) }
  .waterfall td, .waterfall .high td { border: 0; padding: 0 14px 8px; background: none }
  .waterfall .high td:first-child { box-shadow: none }
  .waterfall td:first-child { grid-column: 1 / -1; padding: 8px 14px 4px }
  .waterfall tr.high { background: color-mix(in srgb, var(--high) 5%, var(--card)); box-shadow: inset 3px 0 var(--high) }
}`;

/** Renders a waterfall. The lines of the given findings are marked. */
export function waterfallView(
  { rows, durationMs, omitted }: Waterfall,
  findings: readonly Finding[],
  sourceHref?: SourceHref,
): Html {
  const named = findings.flatMap((finding) => idsOf(finding).map((id) => ({ id, finding })));
  const byId = groupByKey(named, ({ id }) => id);
  const lines = rows.map((row) => {
    const guilty = [...new Set(row.findingIds.flatMap((id) => byId.get(id)?.map(({ finding }) => finding.rule) ?? []))];
    const bars = row.stretches.map(
      ({ startMs, endMs }) =>
        html`<rect x="${percent(startMs, durationMs)}" width="${percent(Math.max(endMs - startMs, durationMs / 1000), durationMs)}" height="100%" rx="1"/>`,
    );
    const gaps = row.gaps.map(
      ({ startMs, endMs }) =>
        html`<rect class="gap" x="${percent(startMs, durationMs)}" width="${percent(endMs - startMs, durationMs)}" height="100%"><title>Idle for ${formatMs(endMs - startMs)}</title></rect>`,
    );
    const when = `From ${formatMs(row.stretches[0]?.startMs ?? 0)} to ${formatMs(row.stretches.at(-1)?.endMs ?? 0)}`;
    return html`<tr class="${guilty.length > 0 ? 'high' : row.span.query ? 'accent' : 'neutral'}">
<td><div class="depth-${Math.min(row.depth, MAX_INDENT)}">${label(row, guilty, sourceHref)}</div></td>
<td><svg role="img" aria-label="${when}">${bars}${gaps}</svg></td><td class="number">${formatMs(row.totalMs)}${row.count > 1 && html`<small>in sum</small>`}</td></tr>`;
  });
  return html`<table class="waterfall"><thead><tr><th scope="col">Span</th>
<th scope="col"><div class="scale"><span>0 ms</span><span>${formatMs(durationMs)}</span></div></th>
<th scope="col" class="number">Duration</th></tr></thead><tbody>${lines}
${omitted > 0 && html`<tr><td colspan="3" class="muted">And ${formatCount(omitted, 'more span')}.</td></tr>`}</tbody></table>`;
}

function label(
  { span, count, rows, failed, idleMs, totalMs, waitMs }: WaterfallRow,
  guilty: readonly RuleId[],
  sourceHref?: SourceHref,
): Html {
  const { query, name, service, version, kind } = span;
  const origin = query?.origin;
  const versions = origin && version ? [{ version, lines: [formatPlace(origin)] }] : [];
  const waited = waitMs >= Math.max(totalMs / 10, 1) && `${formatMs(waitMs)} of it waiting`;
  const notes = query
    ? [
        origin && placeViewFor({ service, versions }, sourceHref)(origin),
        rows !== null && formatCount(rows, 'row'),
        waited,
      ]
    : [service, kind !== 'unspecified' && kind, idleMs !== null && `idle for ${formatMs(idleMs)}`];
  const badges = [
    ...guilty.map((rule) => badge(RULES[rule].name, 'high')),
    ...(failed > 0 ? [badge(count > 1 ? `${formatCount(failed)} failed` : 'failed', 'medium')] : []),
  ];
  return html`${badges.map((mark) => html`${mark} `)}${count > 1 && html`<b>${formatCount(count)} ×</b> `}${query ? sqlLine(query.statement, null, 120) : html`<b>${name.slice(0, 200)}</b>`}
<small>${notes.filter(Boolean).map((note, index) => [index > 0 && ' · ', note])}</small>`;
}
