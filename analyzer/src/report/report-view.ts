import {
  describeNextStep,
  describeSummary,
  type Finding,
  formatCount,
  formatMs,
  formatPlace,
  formatShare,
  mainPlace,
  type Report,
  requestsFirst,
  SEVERITIES,
} from '#core/index.js';
import {
  badge,
  type Content,
  emptyState,
  type FindingViewOptions,
  findingList,
  findingView,
  formatTime,
  type Html,
  html,
  prose,
  stats,
  table,
} from '#core/views/html/index.js';
import {
  type AnnotatedFinding,
  type AnnotatedReport,
  CHANGES,
  type Changes,
  describeGate,
  isCompared,
  type PastFinding,
  type RenderOptions,
  resolvedInHistory,
  statusOf,
} from './annotated-report.js';
import { comparisonView } from './compare/formats/html.js';

const STATUS_TONES = {
  new: 'accent',
  regressed: 'high',
  resolved: 'good',
  ongoing: 'neutral',
  known: 'neutral',
  worse: 'high',
  better: 'good',
} as const;
const MAX_LISTED = 200;
const MAX_NOTICES = 20;
/** Only this many statements are formatted, since that is slow, and a server takes no spans meanwhile. */
const MAX_LAID_OUT = 20;

export function describeWindow({ from, to }: Report['window']): string {
  const [start, end] = [formatTime(from), formatTime(to)];
  if (Date.parse(from) <= 0) return `Up to ${end}`;
  if (start === end) return start;
  return `${start.replace(' UTC', '')} to ${start.slice(0, 10) === end.slice(0, 10) ? end.slice(11) : end}`;
}

export function statusBadge(finding: AnnotatedFinding): Content {
  const status = statusOf(finding);
  return status && badge(status, STATUS_TONES[status]);
}

export function changeBadges(changes: Changes): Content {
  return CHANGES.map(
    (change) => changes[change] > 0 && html`${badge(`${changes[change]} ${change}`, STATUS_TONES[change])} `,
  );
}

/** The headline figures and the list of findings: the top of the HTML report, and the dashboard's first page. */
export function reportOverview(report: AnnotatedReport, href: (finding: Finding) => string, ifNone?: Html): Html {
  const { gate, ignored, notices } = report;
  const resolved = resolvedInHistory(report);
  const findings = requestsFirst(report.findings);
  const nextStep = describeNextStep(report);
  const list =
    findings.length > 0
      ? findingList(findings.slice(0, MAX_LISTED), { href, badges: statusBadge })
      : (ifNone ?? emptyState(describeSummary(report), nextStep && html`<p>${prose(nextStep)}</p>`));
  return html`${gate && html`<p class="notice ${gate.passed ? 'good' : 'high'}">${describeGate(gate)}</p>`}
${notices.slice(0, MAX_NOTICES).map(({ message }) => html`<p class="notice medium">${prose(message)}</p>`)}
${isCompared(report) && html`${comparisonView(report)}<h2>This run</h2>`}${headline(report)}${list}
${findings.length > MAX_LISTED && html`<p class="muted">These are the ${MAX_LISTED} of ${formatCount(findings.length)} that waste the most.</p>`}
${resolved.length > 0 && html`<h2>Resolved</h2>${historyTable('Resolved findings', resolved.slice(0, MAX_LISTED))}`}
${
  ignored.length > 0 &&
  html`<details><summary>${formatCount(ignored.length, 'ignored finding')}</summary><ul class="facts">${ignored.map(
    ({ id, rule, reason }) => html`<li><code>${rule} ${id}</code>: ${reason}</li>`,
  )}</ul></details>`
}`;
}

/** Renders the overview, and then each finding in full. */
export function reportView(
  report: AnnotatedReport,
  { readLine, traceHref }: Pick<RenderOptions, 'readLine'> & Pick<FindingViewOptions, 'traceHref'>,
): Html {
  const findings = requestsFirst(report.findings)
    .slice(0, MAX_LISTED)
    .map((finding, index) =>
      findingView(finding, {
        badges: statusBadge(finding),
        readLine,
        traceHref,
        plainSql: index >= MAX_LAID_OUT,
      }),
    );
  return html`${reportOverview(report, ({ id }) => `#finding-${id}`)}${findings}`;
}

function headline({ findings, summary }: Report): Html {
  const wasted = findings.reduce((sum, { wastedMs }) => sum + wastedMs, 0);
  const bySeverity = SEVERITIES.flatMap((level) => {
    const count = findings.filter(({ severity }) => severity === level).length;
    return count > 0 ? [`${count} ${level}`] : [];
  });
  const share = wasted > 0 && `${formatShare(Math.min(wasted / summary.queryTimeMs, 1))} of query time`;
  return stats([
    { label: 'Wasted time', value: formatMs(wasted), note: share },
    { label: 'Findings', value: formatCount(findings.length), note: bySeverity.join(', ') },
    { label: 'Queries', value: formatCount(summary.queries), note: `${formatMs(summary.queryTimeMs)} in all` },
    { label: 'Traces', value: formatCount(summary.traces), note: formatCount(summary.spans, 'span') },
  ]);
}

export function historyTable(
  label: string,
  findings: readonly PastFinding[],
  href?: (finding: PastFinding) => string,
): Html {
  const describe = (finding: PastFinding): Html => {
    const { title, service } = finding;
    const origin = mainPlace(finding);
    return html`${href ? html`<a class="plain" href="${href(finding)}">${title}</a>` : title}
<div><small>${origin && html`<code>${formatPlace(origin)}</code> · `}${service}</small></div>`;
  };
  return table<PastFinding>(
    label,
    [
      { label: 'Status', cell: ({ history: { status } }) => badge(status, STATUS_TONES[status]) },
      { label: 'Finding', kind: 'main', cell: describe },
      { label: 'Came with', kind: 'number', cell: ({ history }) => history.version ?? '–' },
      { label: 'First seen', kind: 'number', cell: ({ history }) => formatTime(history.firstSeen) },
      { label: 'Last seen', kind: 'number', cell: ({ history }) => formatTime(history.lastSeen) },
    ],
    findings,
  );
}
