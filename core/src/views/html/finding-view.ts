import type { Example, Finding } from '../../model/finding.js';
import { isSameOrigin, type Origin, shortPlace } from '../../model/origin.js';
import type { TestCase } from '../../model/test-code.js';
import { shortened } from '../../rules/support/wording.js';
import { sumOf } from '../../support/collections.js';
import { formatCount } from '../../support/numbers.js';
import { formatQueries, formatWasted } from '../estimates.js';
import { describeWasteShare, inPlaceOfWaste, isOnConnections, loopSource, type ReadLine } from '../evidence.js';
import type { SourceHref } from '../source-url.js';
import { evidenceView } from './evidence-view.js';
import { startUpBadge, whereSeen } from './finding-list.js';
import { codeBlock, fixView } from './fix-view.js';
import { type Content, Html, html } from './html.js';
import { badge, limited } from './parts.js';
import { type PlaceView, placeViewFor, stackView } from './place-view.js';
import { relatedLines } from './related-lines.js';
import { sqlBlock } from './sql-view.js';

export interface FindingViewOptions {
  /** The level of the title's heading: 1 on a page of its own. Default 2. */
  readonly level?: 1 | 2 | 3;
  /** More badges, beside the severity. */
  readonly badges?: Content;
  readonly readLine?: ReadLine | undefined;
  /** The page of an example's trace, where there is one. */
  readonly traceHref?: (example: Example) => string;
  readonly sourceHref?: SourceHref | undefined;
  /** The page of one of the finding's endpoints, where there is one. */
  readonly endpointHref?: (endpoint: string) => string;
  /** The page of another finding, which explains this one. Default: its place on this page. */
  readonly findingHref?: (id: string) => string;
  /** Shortens long SQL and does not lay it out, which is much quicker. */
  readonly brief?: boolean;
}

const MAX_STACKS = 5;
const MAX_CAUSES = 10;
const MAX_STATEMENTS = 20;
/** A page shows this many findings with their SQL in full, or as many as have this much SQL. */
const IN_FULL = { findings: 20, sqlLength: 50_000 };
const BRIEF_LENGTH = { leading: 2000, other: 200 };
/** The SQL of a fix is there to be pasted, so it is never shortened. */
const WHOLE = Number.POSITIVE_INFINITY;

/** Renders up to `most` findings, the later ones in brief. Laying out SQL is slow, and a server takes no spans meanwhile. */
export function findingViews<Shown extends Finding>(
  findings: readonly Shown[],
  most: number,
  optionsOf: (finding: Shown) => FindingViewOptions,
): Content {
  let sqlLength = 0;
  return limited(findings, most, (finding, index) => {
    const brief = index >= IN_FULL.findings || sqlLength >= IN_FULL.sqlLength;
    sqlLength += sumOf(finding.statements, ({ statement, batchedSql }) => statement.length + (batchedSql?.length ?? 0));
    return findingView(finding, { ...optionsOf(finding), brief });
  });
}

/** Renders all that a finding says. Its element's id is `finding-` and the finding's id. */
export function findingView(finding: Finding, options: FindingViewOptions = {}): Html {
  const {
    level = 2,
    badges,
    readLine,
    traceHref,
    sourceHref,
    endpointHref,
    findingHref = anchorOf,
    brief = false,
  } = options;
  const place = placeViewFor(finding, sourceHref);
  const { system } = finding.evidence;
  const heading = (rank: number, text: string): Html =>
    html`${new Html(`<h${rank}>`)}${text}${new Html(`</h${rank}>`)}`;
  const section = (name: string, title: string, body: Content): Html =>
    html`<section class="${name}">${heading(level + 1, title)}${body}</section>`;
  const examples = finding.examples.filter(({ traceId }) => traceId).map((example) => exampleLink(example, traceHref));
  const related = relatedLines(finding, place);
  const { fix, fixCode, batchedSql } = finding;
  const rewritten = (sql: string): Html => (brief ? codeBlock(sql) : sqlBlock(sql, system, false, WHOLE));
  const code = fixCode ? codeBlock(fixCode) : batchedSql && rewritten(batchedSql);
  const causes = finding.rule === 'pool-exhausted' ? finding.evidence.explainedBy : [];
  const noWaste = inPlaceOfWaste(finding);
  return html`<article class="card finding" id="finding-${finding.id}">
<header>
<div><p class="badges">${badge(finding.severity, finding.severity)}${badge(finding.rule)}${startUpBadge(finding)}${badges}</p>
${heading(level, finding.title)}<p class="muted">${whereSeen(finding, 8, endpointHref)}</p></div>
<p class="waste">${noWaste ?? html`<b>${formatWasted(finding)}</b> wasted<small>${describeWasteShare(finding)}</small>`}</p>
</header>
<div class="columns"><div>
${section('origin', 'Origin', originView(finding, readLine, place))}
${finding.loop && section('origin', 'Loop', loopView(finding, finding.loop, readLine, place))}
${related && section('lines', 'Other lines', related)}
${finding.statement && section('statement', 'SQL', sqlBlock(finding.statement, system, brief, brief ? BRIEF_LENGTH.leading : undefined))}
${fixView(heading(level + 1, 'Fix'), fix, code)}
</div><div>
${section('evidence', 'Evidence', evidenceView(finding, place))}
${
  causes.length > 0 &&
  section(
    'causes',
    'Explained by',
    limited(causes, MAX_CAUSES, (id) => html`<p><a href="${findingHref(id)}">Finding <code>${id}</code></a></p>`),
  )
}
${finding.tests?.[0] && section('tests', 'Tests that show it', testList(finding.tests))}
${finding.statements.length > 1 && section('statement', 'Other statements of the loop', otherStatements(finding, place, brief))}
</div></div>
<footer><span>Finding <code>${finding.id}</code></span>${examples.length > 0 && html`<span>Seen in ${examples}</span>`}</footer>
</article>`;
}

function anchorOf(id: string): string {
  return `#finding-${id}`;
}

function testList(tests: readonly TestCase[]): Html {
  return html`<ul class="facts">${tests.map(({ name, file }) => html`<li>${name} <code>${file}</code></li>`)}</ul>`;
}

function sourceView({ line }: Origin, source: string | null | undefined): Content {
  return source && html`<pre tabindex="0"><code><span class="muted">${line} </span> ${source.trim()}</code></pre>`;
}

function loopView(finding: Finding, loop: Origin, readLine: ReadLine | undefined, place: PlaceView): Html {
  if (isSameOrigin(loop, finding.origin)) return html`<p class="muted">The loop repeats the origin's own line.</p>`;
  return html`<p>${place(loop)}
<span class="muted">${loop.function && html` in <code>${loop.function}</code>`}</span></p>
${sourceView(loop, loopSource(finding, readLine))}`;
}

/** These statements are folded away, and are not laid out, since that is slow. */
function otherStatements({ statements, evidence: { system } }: Finding, place: PlaceView, brief: boolean): Content {
  const sql = (text: string): Html => sqlBlock(text, system, true, brief ? BRIEF_LENGTH.other : undefined);
  return limited(
    statements.slice(1),
    brief ? MAX_STATEMENTS / 4 : MAX_STATEMENTS,
    ({ statement, origin, batchedSql, ...cost }) =>
      html`<details><summary>${formatQueries(cost)}, ${formatWasted(cost)}: <code>${shortened(statement, 60)}</code></summary>
${origin && html`<p>${place(origin, shortPlace(origin))}</p>`}${sql(statement)}
${!brief && batchedSql && html`<p class="muted">For all keys at once:</p>${sqlBlock(batchedSql, system, true, WHOLE)}`}</details>`,
    (more) => html`<p class="muted">The JSON report has ${more} more.</p>`,
  );
}

function originView(finding: Finding, readLine: ReadLine | undefined, place: PlaceView): Html {
  const { origin, loop, evidence } = finding;
  if (!origin) return html`<p class="muted">Not recorded in these spans.</p>`;
  const through = evidence.framework ?? evidence.orm?.call ?? evidence.orm?.name;
  const source = isSameOrigin(origin, loop) ? loopSource(finding, readLine) : readLine?.(origin);
  const stacks = evidence.stacks.filter(({ frames }) => frames.length > 1).slice(0, MAX_STACKS);
  const noun = `${finding.estimated ? 'recorded ' : ''}${isOnConnections(finding) ? 'call' : 'query'}`;
  return html`<p>${place(origin)}
<span class="muted">${origin.function && html` in <code>${origin.function}</code>`}${through && html` through <code>${through}</code>`}</span></p>
${sourceView(origin, source)}
${stacks.map(
  ({ frames, queries }, index) =>
    html`<details${index === 0 && !loop && html` open`}><summary>Stack of ${formatCount(queries, noun)}${frames[0] && !isSameOrigin(frames[0], origin) && ` at ${shortPlace(frames[0])}`}</summary>${stackView(frames, place)}</details>`,
)}`;
}

function exampleLink(example: Example, traceHref: FindingViewOptions['traceHref']): Html {
  const { traceId, url } = example;
  // The id is printed whole. Its start is the same in all traces of some tracers: zeros, or the time.
  const id = html`<code>${traceId}</code>`;
  const inJaeger = (label: Content): Content => url && html`<a href="${url}" rel="noreferrer">${label}</a>`;
  const link = traceHref
    ? html`<a href="${traceHref(example)}">${id}</a>${url && html` (${inJaeger('Jaeger')})`}`
    : inJaeger(id) || id;
  return html`<span class="example">${link}</span> `;
}
