import { formatPlace } from '#core/model/origin.js';
import { formatBytes, formatCount, formatMs } from '#core/support/numbers.js';
import {
  badge,
  type Content,
  type Html,
  html,
  limited,
  meter,
  type PlaceView,
  percent,
  sqlBlock,
  sqlLine,
  stackView,
  timeSplit,
} from '#core/views/html/index.js';
import { detailsOf, type ProfiledQuery } from '../../collect/profiled-query.js';
import { oneLine } from '../../collect/show.js';
import { describeStatus, describeValues, queryTimeMs } from './describe.js';
import type { Part, StatementGroup } from './summarize.js';

export const STATEMENT_STYLES = `
.unfold > summary { list-style: none; position: relative; padding-left: 42px !important; outline-offset: -2px }
.unfold > summary::-webkit-details-marker { display: none }
.unfold > summary::before { content: ''; position: absolute; left: 20px; top: 21px; width: 6px; height: 6px;
  border: solid var(--muted); border-width: 0 1.5px 1.5px 0; rotate: -45deg }
.unfold[open] > summary::before { rotate: 45deg }
.groups { overflow: hidden } .group + .group { border-top: 1px solid var(--line) }
.group > summary { display: grid; grid-template-columns: minmax(0, 1fr) 64px 150px; gap: 6px 16px; padding: 14px 20px; color: inherit }
.group > summary:hover { background: var(--inset) }
.group > summary .from { display: block; margin-top: 2px; font-size: 13px }
.group > summary .cost { align-content: start }
.group > div { display: grid; grid-template-columns: minmax(0, 7fr) minmax(0, 5fr); gap: 20px 32px; padding: 4px 20px 22px 42px }
.group .wide { grid-column: 1 / -1 } .group .parts { display: grid; grid-template-columns: minmax(0, 1fr); gap: 20px; align-content: start }
.label { margin-bottom: 6px; font-size: 11.5px; font-weight: 650; letter-spacing: .06em; text-transform: uppercase; color: var(--muted) }
.spread { display: grid; grid-template-columns: repeat(4, 1fr); gap: 8px 12px; font-variant-numeric: tabular-nums }
.spread dt { color: var(--muted); font-size: 12px } .spread dd { font-weight: 600; white-space: nowrap }
.counted { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 8px 10px; align-items: baseline }
.counted > b { text-align: right; white-space: nowrap } .counted .stack { margin-top: 0 }
.runs { max-height: 310px; overflow: auto; border: 1px solid var(--line); border-radius: 8px }
.runs :is(th, td) { padding-block: 5px; font-size: 13px } .runs th { position: sticky; top: 0; background: var(--inset) }
.failure { color: var(--high) }
.lanes { display: grid; grid-template-columns: minmax(0, 2fr) minmax(0, 3fr); gap: 6px 16px; align-items: center; margin-bottom: 18px }
.lanes > span { overflow: hidden; white-space: nowrap; text-overflow: ellipsis; font-size: 13px }
.lane { display: block; width: 100%; height: 14px; border-radius: 3px; background: var(--inset) } .lane rect { fill: var(--fill) }
.axis { grid-column: 2; display: flex; justify-content: space-between }
@media (max-width: 860px) { .group > div { grid-template-columns: minmax(0, 1fr) } }
@media (max-width: 640px) {
  .group > summary { grid-template-columns: auto minmax(0, 1fr) } .group > summary > :first-child { grid-column: 1 / -1 }
  .group > div { padding-inline: 14px } .lanes { grid-template-columns: minmax(0, 1fr) } .axis { grid-column: 1 }
}`;

const MAX_LANES = 12;
const LANE_STEPS = 1000;
/** Only this many statements are formatted, since that is slow and the last ones of a long report are seldom read. */
const MAX_FORMATTED = 200;
const MAX_STACKS = 20;

export interface GroupListing {
  readonly maxStatements: number;
  readonly maxExecutions: number;
  readonly place: PlaceView;
}

/** Renders one row for each statement, which unfolds to show its details. */
export function groupsView({ groups, findings, totals }: Part, listing: GroupListing): Html {
  const row = (group: StatementGroup, index: number): Html => {
    const { statement, system, count, failed, stacks } = group;
    const ms = queryTimeMs(group.totalMs, group.time);
    const own = findingsOf(group, findings);
    const places = [...new Set(stacks.flatMap(({ frames: [origin] }) => (origin ? formatPlace(origin) : [])))];
    const from = places.slice(0, 2).join(', ') + (places.length > 2 ? ` and ${places.length - 2} more` : '');
    return html`<details class="group unfold"${index === 0 && html` open`}><summary>
<span>${sqlLine(statement, system)}<span class="from"><code class="muted">${from}</code> ${own.map(({ rule, severity }) => badge(rule, severity))} ${failed > 0 && badge(`${formatCount(failed)} failed`, 'high')}</span></span>
<b class="number">${formatCount(count)}×</b>
<span class="cost"><b>${formatMs(ms)}</b>${meter(ms, queryTimeMs(totals.totalMs, totals.time), own[0]?.severity)}</span>
</summary>${groupBody(group, listing, index >= MAX_FORMATTED)}</details>`;
  };
  const rest = (more: string): Html =>
    html`<p class="group padded muted">The JSON report has ${more} more statements.</p>`;
  return html`<div class="card groups">${limited(groups, listing.maxStatements, row, rest)}</div>`;
}

/** Renders one lane for each statement, with a mark for each execution. */
export function timeline({ groups, findings, totals }: Part): Html {
  const all = groups.flatMap(({ executions }) => executions);
  const start = all.reduce((min, { startTime }) => Math.min(min, startTime), Number.POSITIVE_INFINITY);
  const length = all.reduce((max, { startTime, durationMs }) => Math.max(max, startTime + durationMs - start), 0);
  const firstStart = ({ executions }: StatementGroup): number => executions[0]?.startTime ?? 0;
  const lanes = groups.slice(0, MAX_LANES).sort((a, b) => firstStart(a) - firstStart(b));
  const lane = (group: StatementGroup): Html => {
    const marks = new Map<number, number>();
    for (const { startTime, durationMs } of group.executions) {
      const step = Math.floor(((startTime - start) / length) * LANE_STEPS);
      marks.set(step, Math.max(marks.get(step) ?? 1.5, (durationMs / length) * LANE_STEPS - 2));
    }
    return html`<span>${sqlLine(group.statement, group.system, 90)}</span><svg class="lane ${findingsOf(group, findings)[0]?.severity ?? 'accent'}" aria-hidden="true">${[
      ...marks,
    ].map(
      ([step, width]) =>
        html`<rect x="${percent(step, LANE_STEPS)}" width="${percent(width, LANE_STEPS)}" height="100%"/>`,
    )}</svg>`;
  };
  const scope = groups.length > MAX_LANES ? ` of the ${MAX_LANES} costliest statements` : '';
  return html`<div class="card padded"><p class="label">Timeline${scope}</p>
<div class="lanes">${lanes.map(lane)}<small class="axis"><span>0</span><span>${formatMs(length)}</span></small></div>
<p class="label">Where the time went</p>${timeSplit(totals.time)}</div>`;
}

function findingsOf({ executions: [first] }: StatementGroup, findings: Part['findings']): Part['findings'] {
  const fingerprint = first && detailsOf(first).judged.statement.fingerprint;
  const own = findings.filter((finding) => finding.fingerprint === fingerprint);
  return own.filter(({ rule }, index) => own.findIndex((other) => other.rule === rule) === index);
}

function groupBody(group: StatementGroup, { maxExecutions, place }: GroupListing, plainSql: boolean): Html {
  const { statement, system, stacks, repeats } = group;
  const part = (label: string, body: Content): Html => html`<div><p class="label">${label}</p>${body}</div>`;
  const counted = (items: readonly (readonly [number, Content])[]): Html =>
    html`<div class="counted">${items.map(([count, item]) => html`<b>${formatCount(count)}×</b><div>${item}</div>`)}</div>`;
  const figures = {
    Count: formatCount(group.count),
    Rows: formatCount(group.rows),
    Size: formatBytes(group.bytes),
    Total: formatMs(group.totalMs),
    Min: formatMs(group.minMs),
    Mean: formatMs(group.meanMs),
    Median: formatMs(group.medianMs),
    Max: formatMs(group.maxMs),
  };
  const repeated = repeats
    .slice(0, maxExecutions)
    .map(({ query, count }) => [count, html`<code>${describeValues(query)}</code>`] as const);
  return html`<div><div class="parts">
${part('SQL', sqlBlock(statement, system, plainSql))}
${part(stacks.length > MAX_STACKS ? `Stacks: the first ${MAX_STACKS} of ${formatCount(stacks.length)}` : 'Stacks', counted(stacks.slice(0, MAX_STACKS).map(({ frames, queries }) => [queries, frames.length > 0 ? stackView(frames, place) : 'No origin'])))}
</div><div class="parts">
<dl class="spread">${Object.entries(figures).map(([name, value]) => html`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>
<div>${timeSplit(group.time)}${group.time.waitMs > 0 && html`<small>The times above include the waiting.</small>`}</div>
${repeated.length > 0 && part('Repeated values', counted(repeated))}
</div>${maxExecutions > 0 && html`<div class="wide">${executionsView(group, maxExecutions)}</div>`}</div>`;
}

function executionsView({ executions, statement }: StatementGroup, maxExecutions: number): Html {
  const row = (query: ProfiledQuery, index: number): Html => {
    const status = describeStatus(query);
    return html`<tr><td class="number muted">${formatCount(index + 1)}</td>
<td class="main"><code>${describeValues(query)}</code>${status && html` <span class="failure">${status}</span>`}</td>
<td class="number">${query.rows !== null && formatCount(query.rows)}</td>
<td class="number">${query.bytes !== null && formatBytes(query.bytes)}</td>
<td class="number">${formatMs(query.durationMs)}</td></tr>`;
  };
  const scope =
    executions.length > maxExecutions
      ? `: the first ${formatCount(maxExecutions)} of ${formatCount(executions.length)}`
      : '';
  return html`<p class="label">Executions${scope}</p>
<div class="runs" role="group" aria-label="Executions of ${oneLine(statement, 80)}" tabindex="0"><table>
<thead><tr><th scope="col" class="number">#</th><th scope="col">Values</th>${['Rows', 'Size', 'Duration'].map((name) => html`<th scope="col" class="number">${name}</th>`)}</tr></thead>
<tbody>${executions.slice(0, maxExecutions).map(row)}</tbody></table></div>`;
}
