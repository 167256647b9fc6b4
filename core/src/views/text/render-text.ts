import type { Finding, Severity } from '../../findings/finding.js';
import type { Report } from '../../findings/report.js';
import { type Origin, placeBeside } from '../../origin.js';
import { describeEvidence, describeOrigin, describeWaste } from '../evidence.js';
import { describeNextStep, describeSummary } from '../summary.js';
import { type Paint, painter, type Style, terminalSafe, wrap } from './terminal.js';

export interface TextOptions {
  /** Default false. */
  readonly color?: boolean;
  /** In columns. Default 100. */
  readonly width?: number;
  /** Gives the origin's line of source, when it is at hand. */
  readonly readLine?: (origin: Origin) => string | null | undefined;
  /** A short note to put beside a finding's severity, such as `new`. */
  readonly badge?: (finding: Finding) => string | null | undefined;
}

const SEVERITY_STYLE: Record<Severity, Style> = { high: 'red', medium: 'yellow', low: 'cyan' };
const INDENT = '   ';
const LABEL_WIDTH = 10;
const MAX_SQL_LINES = 6;
const MAX_ENDPOINTS = 4;
const MAX_CALLERS = 3;

/** The report for a terminal. */
export function renderText(report: Report, options: TextOptions = {}): string {
  const paint = painter(options.color ?? false);
  const nextStep = describeNextStep(report);
  const healthy = report.findings.length === 0 && nextStep === null && report.notices.length === 0;
  const blocks = [paint(healthy ? 'green' : 'bold', `querytap: ${describeSummary(report)}`)];
  if (nextStep) blocks.push(wrap(nextStep, widthOf(options)).join('\n'));
  if (report.findings.length > 0) blocks.push(renderFindingsText(report.findings, options));
  // After the findings, where a terminal leaves them in sight.
  for (const { code, message } of report.notices) {
    blocks.push(paint('yellow', wrap(terminalSafe(`Notice (${code}): ${message}`), widthOf(options)).join('\n')));
  }
  if (report.ignored.length > 0) {
    const lines = report.ignored.map(({ id, rule, reason }) => `Ignored ${rule} ${id}: ${terminalSafe(reason)}`);
    blocks.push(paint('dim', lines.join('\n')));
  }
  return `${blocks.join('\n\n')}\n`;
}

/** The findings alone, numbered, with no line break at the end. */
export function renderFindingsText(findings: readonly Finding[], options: TextOptions = {}): string {
  return findings.map((finding, index) => renderFinding(finding, index + 1, options)).join('\n\n');
}

function widthOf({ width = 100 }: TextOptions): number {
  return Math.min(Math.max(width, 60), 120);
}

function renderFinding(finding: Finding, number: number, options: TextOptions): string {
  const paint = painter(options.color ?? false);
  const width = widthOf(options) - INDENT.length - LABEL_WIDTH;
  const prose = (text: string): string[] => wrap(terminalSafe(text), width);
  const sql = (text: string): string[] =>
    abridged(prose(withShortSelectList(text, 1.5 * width))).map((line) => paint('cyan', line));
  const field = (label: string, lines: readonly string[]): string[] =>
    lines.map((line, index) => INDENT + paint('dim', (index === 0 ? label : '').padEnd(LABEL_WIDTH)) + line);

  const badge = options.badge?.(finding);
  const tags = [finding.severity, finding.rule, ...(badge ? [terminalSafe(badge)] : [])].join(', ');
  const [example] = finding.examples;
  return [
    `${paint('bold', `${number}. ${terminalSafe(finding.title)}`)}  ${paint(SEVERITY_STYLE[finding.severity], `[${tags}]`)}`,
    ...field('Endpoint', describeEndpoints(finding).map(terminalSafe)),
    ...field('Origin', originLines(finding, width, paint, options)),
    ...field('SQL', sql(finding.statement)),
    ...field('Evidence', describeEvidence(finding).flatMap(prose)),
    ...field('Wasted', [paint('bold', describeWaste(finding))]),
    ...field('Fix', [...prose(finding.fix), ...sql(finding.batchedSql ?? '')]),
    ...field('Id', [
      paint(
        'dim',
        terminalSafe(example ? `${finding.id}, seen in ${example.url ?? `trace ${example.traceId}`}` : finding.id),
      ),
    ]),
  ].join('\n');
}

function describeEndpoints({ endpoints, service }: Finding): string[] {
  const [first, ...others] = endpoints.slice(0, MAX_ENDPOINTS);
  const more = endpoints.length > MAX_ENDPOINTS ? [`and ${endpoints.length - MAX_ENDPOINTS} more`] : [];
  return [first && service ? `${first} (${service})` : first || service, ...others, ...more].filter(Boolean);
}

function originLines({ origin, evidence }: Finding, width: number, paint: Paint, { readLine }: TextOptions): string[] {
  if (!origin) return [paint('dim', 'not recorded in these spans')];
  const call = evidence.orm?.call ? paint('dim', `, ${terminalSafe(evidence.orm.call)}`) : '';
  const lines = [paint('bold', terminalSafe(describeOrigin(origin))) + call];
  const source = readLine?.(origin)?.trim();
  if (source) {
    const line = `${origin.line} | ${terminalSafe(source)}`;
    lines.push(line.length > width + 20 ? `${line.slice(0, width + 19)}…` : line);
  }
  const callers = evidence.stacks
    .map(({ frames }) =>
      frames
        .slice(1, 3)
        .map((frame) => placeBeside(frame, origin))
        .join(' ← '),
    )
    .filter(Boolean);
  for (const path of [...new Set(callers)].slice(0, MAX_CALLERS)) {
    lines.push(paint('dim', `called from ${terminalSafe(path)}`));
  }
  return lines;
}

/** ORMs list every column, which pushes the tables and conditions out of sight. */
function withShortSelectList(sql: string, most: number): string {
  const from = /^select\s/i.test(sql) ? sql.search(/\sfrom\s/i) : -1;
  const [head, tail] = [sql.lastIndexOf(',', most / 3), sql.lastIndexOf(',', from)];
  return from > most && head > 0 && tail > head ? `${sql.slice(0, head)}, …${sql.slice(tail)}` : sql;
}

/** Long SQL keeps its start and its end, where the tables and conditions are. */
function abridged(lines: readonly string[]): readonly string[] {
  return lines.length <= MAX_SQL_LINES ? lines : [...lines.slice(0, 2), '…', ...lines.slice(3 - MAX_SQL_LINES)];
}
