import type { Finding } from '../../model/finding.js';
import { shortPlace } from '../../model/origin.js';
import type { Report } from '../../model/report.js';
import { formatCount } from '../../support/numbers.js';
import { formatWasted } from '../estimates.js';
import { mainPlace, requestsFirst, shortTitle } from '../evidence.js';
import { describeNextStep, describeSummary } from '../summary.js';
import { foldSetUp } from '../tests.js';
import { notesOn, renderFinding, SEVERITY_STYLE, type TextOptions, widthOf } from './finding-text.js';
import { painter, terminalSafe, wrap } from './terminal.js';

export type { TextOptions };

export interface ReportTextOptions extends TextOptions {
  /** How many findings are shown in full. Default: all of up to 8, and else the worst 5. */
  readonly details?: number | undefined;
  /** The findings that pass this test are shown in full before any others. */
  readonly isNews?: (finding: Finding) => boolean;
}

const FEW_FINDINGS = 8;
const WORST_FINDINGS = 5;

/** The report for a terminal: a line for each finding, and then the worst in full. */
export function renderText(report: Report, options: ReportTextOptions = {}): string {
  const paint = painter(options.color ?? false);
  const findings = requestsFirst(report.findings);
  const nextStep = describeNextStep(report);
  const healthy = findings.length === 0 && nextStep === null && report.notices.length === 0;
  const blocks = [paint(healthy ? 'green' : 'bold', `querytap: ${describeSummary(report)}`)];
  if (nextStep) blocks.push(wrap(nextStep, widthOf(options)).join('\n'));
  if (findings.length > 1) blocks.push(renderIndex(findings, options));

  const { details = findings.length <= FEW_FINDINGS ? FEW_FINDINGS : WORST_FINDINGS, isNews = () => false } = options;
  // A high finding, such as a leaked connection, may have wasted no time yet and so be far down the list.
  const urgency = (finding: Finding): number => 2 * Number(isNews(finding)) + Number(finding.severity === 'high');
  const detailed = new Set(findings.toSorted((a, b) => urgency(b) - urgency(a)).slice(0, details));
  for (const [index, finding] of findings.entries()) {
    if (detailed.has(finding) || findings.length === 1) blocks.push(renderFinding(finding, index + 1, options));
  }
  if (findings.length > Math.max(detailed.size, 1)) {
    const left = formatCount(findings.length - detailed.size, 'finding');
    blocks.push(paint('dim', `Only listed: ${left}. --details all shows every one in full.`));
  }
  // Notices come after the findings, where they stay in sight in a terminal.
  for (const { code, message } of report.notices) {
    blocks.push(paint('yellow', wrap(terminalSafe(`Notice (${code}): ${message}`), widthOf(options)).join('\n')));
  }
  if (report.ignored.length > 0) {
    const { listed, rest } = foldSetUp(report.ignored);
    const lines = [...listed.map(({ id, rule, reason }) => `Ignored ${rule} ${id}: ${terminalSafe(reason)}`), ...rest];
    blocks.push(paint('dim', lines.join('\n')));
  }
  return `${blocks.join('\n\n')}\n`;
}

/** The findings alone, numbered, with no line break at the end. */
export function renderFindingsText(findings: readonly Finding[], options: TextOptions = {}): string {
  return findings.map((finding, index) => renderFinding(finding, index + 1, options)).join('\n\n');
}

function renderIndex(findings: readonly Finding[], options: TextOptions): string {
  const paint = painter(options.color ?? false);
  const digits = String(findings.length).length;
  const wasteWidth = (findings.some(({ estimated }) => estimated) ? '≈ 0.00 ms' : '0.00 ms').length;
  const lines = findings.map((finding, index) => {
    const { id, severity, endpoints } = finding;
    const place = mainPlace(finding);
    const where = place ? shortPlace(place) : (endpoints[0] ?? '');
    const notes = notesOn(finding, options);
    return [
      String(index + 1).padStart(digits),
      paint('dim', id),
      paint(SEVERITY_STYLE[severity], severity.padEnd('medium'.length)),
      formatWasted(finding).padStart(wasteWidth),
      terminalSafe(shortTitle(finding)),
      paint('bold', terminalSafe(where)),
      notes.length > 0 ? `[${notes.join(', ')}]` : '',
    ]
      .filter(Boolean)
      .join('  ');
  });
  return lines.join('\n');
}
