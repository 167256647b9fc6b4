import {
  describeEvidence,
  describeNextStep,
  describeOrigin,
  describeSummary,
  describeWaste,
  formatCount,
  formatPlace,
  formatQueries,
  formatWasted,
  isSameOrigin,
  loopSource,
  mainPlace,
} from '#core/index.js';
import {
  type AnnotatedFinding,
  type AnnotatedReport,
  describeGate,
  isCompared,
  newsFirst,
  type RenderOptions,
  resolvedInHistory,
  statusOf,
} from '../annotated-report.js';
import { comparisonMarkdown } from '../compare/formats/markdown.js';
import type { Format } from './format.js';
import { code, entities, fixFences, htmlCode, oneLine, prose, sqlFence, text } from './markdown-text.js';

/** GitHub refuses a comment of more than 65,536 characters. */
const MAX_LENGTH = 60_000;
const MAX_ENDPOINTS = 5;
const MAX_STATEMENTS = 5;
const MAX_NOTES = 20;
const MAX_NOTICES = 10;

export const markdownFormat: Format = {
  extension: '.md',
  mediaType: 'text/markdown',
  render(report, options = {}) {
    const nextStep = describeNextStep(report);
    const notices = report.notices
      .slice(0, MAX_NOTICES)
      .map(({ message }) => `> **Notice:** ${prose(oneLine(message))}`);
    const gate = report.gate && `**${describeGate(report.gate)}**`;
    const changes = isCompared(report) ? comparisonMarkdown(report) : [];
    const head = ['## querytap', gate, ...changes, describeSummary(report), nextStep, ...notices];
    const rows: string[] = [];
    const details: string[] = [];
    let room = MAX_LENGTH - head.join('\n\n').length;
    const fits = (...parts: string[]): boolean => {
      room -= parts.join('\n\n').length + 2;
      return room > 0;
    };
    for (const [index, finding] of newsFirst(report.findings).entries()) {
      const [row, detail] = [tableRow(finding, index + 1), section(finding, index + 1, options)];
      if (!fits(row, detail)) break;
      rows.push(row);
      details.push(detail);
    }
    const left = report.findings.length - rows.length;
    const blocks = [
      ...head,
      rows.length > 0 && ['| # | Severity | Finding | Origin | Wasted |', '|--:|---|---|---|--:|', ...rows].join('\n'),
      ...details,
      left > 0 && `${formatCount(left, 'more finding')} did not fit. The JSON report holds all.`,
      notes(report)
        .filter((note) => fits(note))
        .join('\n'),
    ];
    return `${blocks.filter(Boolean).join('\n\n')}\n`;
  },
};

function tableRow(finding: AnnotatedFinding, number: number): string {
  const severity = [finding.severity, finding.startup && 'start-up', statusOf(finding)].filter(Boolean).join(', ');
  const place = mainPlace(finding);
  const origin = place ? htmlCode(formatPlace(place)) : '';
  return `| ${number} | ${severity} | ${text(finding.title)} | ${origin} | ${formatWasted(finding)} |`;
}

function section(finding: AnnotatedFinding, number: number, { readLine }: RenderOptions): string {
  const { origin, loop, statements, endpoints, examples, history } = finding;
  const more = endpoints.length > MAX_ENDPOINTS ? ` and ${endpoints.length - MAX_ENDPOINTS} more` : '';
  const traces = examples.map(({ traceId, url }) => (url ? `[${text(traceId)}](<${url}>)` : code(traceId)));
  const source = origin && !isSameOrigin(origin, loop) && readLine?.(origin);
  const repeated = loopSource(finding, readLine);
  const facts = [
    origin && `**Origin:** ${code(describeOrigin(origin))}`,
    source && `**Source:** ${code(source)}`,
    loop && `**Loop:** ${code(describeOrigin(loop))}${repeated ? `, ${code(repeated)}` : ''}`,
    `**Seen in:** ${[code(finding.service), ...endpoints.slice(0, MAX_ENDPOINTS).map(code)].join(', ')}${more}`,
    `**Evidence:** ${describeEvidence(finding).map(text).join(' ')}`,
    `**Wasted:** ${text(describeWaste(finding))}`,
    history && `**First seen:** ${history.firstSeen}${history.version ? `, version ${code(history.version)}` : ''}`,
    `**Id:** ${code(finding.id)}${traces.length > 0 ? `; traces ${traces.join(', ')}` : ''}`,
  ];
  return [
    `<details${number === 1 && statusOf(finding) !== 'known' ? ' open' : ''}><summary>${number}. ${entities(finding.title)}</summary>`,
    facts.flatMap((fact) => (fact ? [`- ${fact}`] : [])).join('\n'),
    sqlFence(finding.statement),
    ...(statements.length > 1 ? ['**Also in the loop:**', otherStatements(finding)] : []),
    `**Fix:** ${prose(finding.fix)}`,
    ...fixFences(finding),
    '</details>',
  ].join('\n\n');
}

function otherStatements({ statements }: AnnotatedFinding): string {
  const [, ...others] = statements;
  const lines = others
    .slice(0, MAX_STATEMENTS)
    .map((other) => `- ${formatQueries(other)}, ${formatWasted(other)}: ${code(other.statement)}`);
  return [...lines, ...(others.length > MAX_STATEMENTS ? [`- and ${others.length - MAX_STATEMENTS} more`] : [])].join(
    '\n',
  );
}

function notes(report: AnnotatedReport): string[] {
  const [resolved, { ignored }] = [resolvedInHistory(report), report];
  return [
    ...resolved.slice(0, MAX_NOTES).map(({ id, title }) => `- Resolved ${code(id)}: ${text(title)}`),
    ...ignored.slice(0, MAX_NOTES).map(({ id, rule, reason }) => `- Ignored ${rule} ${code(id)}: ${text(reason)}`),
  ];
}
