import { formatBytes, formatCount, formatMs } from '#core/support/numbers.js';
import {
  type Content,
  findingViews,
  type Html,
  html,
  limited,
  type Page,
  type PageOptions,
  placeViewFor,
  renderPage,
  stats,
} from '#core/views/html/index.js';
import { projectLinks } from '../../collect/source-href.js';
import { readSourceLine } from '../../collect/source-line.js';
import { CPU_STYLES, cpuView } from '../../cpu/cpu-view.js';
import { flameScripts } from '../../cpu/flame-scripts.js';
import { describeOmissions, describeVerdict, queryTimeMs } from './describe.js';
import { type GroupListing, groupsView, STATEMENT_STYLES, timeline } from './statement-view.js';
import type { Part, ReportSection, Summary } from './summarize.js';

const DEFAULT_MAX_EXECUTIONS = 500;
const MAX_FINDINGS = 200;
const MAX_SECTIONS = 500;
/** The sections of a page share this many statements, though each shows a few. */
const MAX_STATEMENTS = 1000;
const MIN_STATEMENTS = 5;

const STYLES = `
.title { display: flex; flex-wrap: wrap; align-items: baseline; justify-content: space-between; gap: 4px 24px }
.section > summary { display: flex; flex-wrap: wrap; align-items: baseline; gap: 4px 16px; padding: 14px 20px; color: inherit }
.section > summary h3 { flex: 1 1 240px }
.section > div { display: grid; grid-template-columns: minmax(0, 1fr); gap: 12px; padding: 0 20px 20px }`;

export function renderHtmlReport(
  summary: Summary,
  { title = 'Query profile', maxExecutions = DEFAULT_MAX_EXECUTIONS },
): string {
  const heading = html`<div class="title"><h1>${title}</h1><p class="muted">${describeVerdict(summary)}</p></div>`;
  return profilePage(summary, { title, body: heading }, maxExecutions).body;
}

/** A page with `options.body` at its top, and the report below. */
export function profilePage(summary: Summary, options: PageOptions, maxExecutions = DEFAULT_MAX_EXECUTIONS): Page {
  const { findings, totals, groups, sections, cpu } = summary;
  const queries = groups.flatMap(({ executions }) => executions);
  const sourceHref = projectLinks();
  const place = placeViewFor({}, sourceHref);
  const maxStatements = Math.max(Math.floor(MAX_STATEMENTS / (sections?.length || 1)), MIN_STATEMENTS);
  const listing = { maxExecutions, maxStatements, place };
  const body = html`${options.body}
${describeOmissions(summary).map((note) => html`<p class="notice medium">${note}</p>`)}
${findings.length === 0 && html`<p class="notice ${totals.count > 0 ? 'good' : 'neutral'}">${describeVerdict(summary)}.</p>`}
${findingViews(findings, MAX_FINDINGS, () => ({ readLine: readSourceLine, sourceHref }))}
${queries.length > 0 && html`<h2>Totals</h2>${totalsView(summary)}${timeline(summary)}`}
${sections && queries.length > 0 && html`<h2>${formatCount(sections.length, 'section')}</h2>`}
${sections && limited(sections, MAX_SECTIONS, (section) => sectionView(section, listing, sections.length === 1))}
${!sections && queries.length > 0 && html`<h2>Statements</h2>${groupsView(summary, listing)}`}
${cpu && cpuView(cpu, place)}`;
  return renderPage({
    ...options,
    body,
    styles: [STYLES, STATEMENT_STYLES, CPU_STYLES, ...(options.styles ?? [])],
    scripts: cpu ? flameScripts() : [],
  });
}

function totalsView({ totals, groups }: Part): Html {
  return stats([
    {
      label: 'Queries',
      value: formatCount(totals.count),
      note: totals.failed > 0 && `${formatCount(totals.failed)} failed`,
    },
    { label: 'Distinct statements', value: formatCount(groups.length) },
    {
      label: 'Query time',
      value: formatMs(queryTimeMs(totals.totalMs, totals.time)),
      note: totals.time.waitMs >= 1 && `and ${formatMs(totals.time.waitMs)} of waiting`,
    },
    { label: 'Rows', value: formatCount(totals.rows) },
    { label: 'Size', value: formatBytes(totals.bytes) },
  ]);
}

function sectionView(section: ReportSection, listing: GroupListing, open: boolean): Content {
  const { label, findings, totals } = section;
  return html`<details class="card section unfold"${(open || findings.length > 0) && html` open`}>
<summary><h3>${label}</h3><span class="muted">${describeVerdict(section)} · ${formatMs(queryTimeMs(totals.totalMs, totals.time))} · ${formatCount(totals.rows, 'row')} · ${formatBytes(totals.bytes)}</span></summary>
<div>${limited(findings, listing.maxStatements, ({ id, title, severity }) => html`<p class="notice ${severity}"><a href="#finding-${id}">${title}</a></p>`)}
${groupsView(section, listing)}</div></details>`;
}
