import {
  describeNextStep,
  describeSummary,
  formatCount,
  type IgnoredFinding,
  mainPlace,
  type Notice,
  type Report,
  requestsFirst,
  totalsOf,
} from '#core/index.js';
import {
  badge,
  type Content,
  emptyState,
  type FindingViewOptions,
  findingList,
  findingViews,
  formatTime,
  type Html,
  html,
  limited,
  placeViewFor,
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
  resolvedInHistory,
  statusOf,
} from './annotated-report.js';
import { comparisonView } from './compare/formats/html.js';
import { queryStats, traceStat, wasteStats } from './headline.js';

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

export function noticeList(notices: readonly Notice[]): Content {
  return limited(
    notices,
    MAX_NOTICES,
    ({ message }) => html`<p class="notice medium">${prose(message)}</p>`,
    (more) => html`<p class="muted">The JSON report has ${more} more notices.</p>`,
  );
}

export function ignoredList(ignored: readonly IgnoredFinding[]): Content {
  const items = limited(
    ignored,
    MAX_LISTED,
    ({ id, rule, reason }) => html`<li><code>${rule} ${id}</code>: ${reason}</li>`,
    (more) => html`<li class="muted">The JSON report has ${more} more.</li>`,
  );
  return (
    ignored.length > 0 &&
    html`<details><summary>${formatCount(ignored.length, 'ignored finding')}</summary><ul class="facts">${items}</ul></details>`
  );
}

/** Renders the headline figures and the list of findings, and then each finding in full. */
export function reportView(
  report: AnnotatedReport,
  options: Pick<FindingViewOptions, 'readLine' | 'traceHref' | 'sourceHref'>,
): Html {
  const { gate, ignored, notices, summary, findings } = report;
  const resolved = resolvedInHistory(report);
  const listed = requestsFirst(findings).slice(0, MAX_LISTED);
  const nextStep = describeNextStep(report);
  const list =
    listed.length > 0
      ? findingList(listed, { href: ({ id }) => `#finding-${id}`, badges: statusBadge, sourceHref: options.sourceHref })
      : emptyState(describeSummary(report), nextStep && html`<p>${prose(nextStep)}</p>`);
  return html`${gate && html`<p class="notice ${gate.passed ? 'good' : 'high'}">${describeGate(gate)}</p>`}
${noticeList(notices)}${isCompared(report) && html`${comparisonView(report, options.sourceHref)}<h2>This run</h2>`}
${stats([...wasteStats(findings, totalsOf(summary)), ...queryStats(totalsOf(summary)), traceStat(summary)])}${list}
${findings.length > MAX_LISTED && html`<p class="muted">These are the ${MAX_LISTED} of ${formatCount(findings.length)} that waste the most.</p>`}
${resolved.length > 0 && html`<h2>Resolved</h2>${historyTable('Resolved findings', resolved.slice(0, MAX_LISTED), options)}`}
${resolved.length > MAX_LISTED && html`<p class="muted">The JSON report has ${formatCount(resolved.length - MAX_LISTED)} more.</p>`}
${ignoredList(ignored)}
${findingViews(listed, MAX_LISTED, (finding) => ({ ...options, badges: statusBadge(finding) }))}`;
}

export function historyTable(
  label: string,
  findings: readonly PastFinding[],
  { href, sourceHref }: Pick<FindingViewOptions, 'sourceHref'> & { readonly href?: (finding: PastFinding) => string },
): Html {
  const describe = (finding: PastFinding): Html => {
    const { title, service } = finding;
    const place = mainPlace(finding);
    return html`${href ? html`<a class="plain" href="${href(finding)}">${title}</a>` : title}
<div><small>${place && html`${placeViewFor(finding, sourceHref)(place)} · `}${service}</small></div>`;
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
