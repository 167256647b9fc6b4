import {
  describeOrigin,
  describeWaste,
  formatCount,
  inPlaceOfWaste,
  mainPlace,
  requestsFirst,
  terminalSafe,
} from '#core/index.js';
import {
  type AnnotatedFinding,
  type AnnotatedReport,
  changesIn,
  describeChanges,
  isNews,
  resolvedInHistory,
} from '../../../report/annotated-report.js';
import { describeWindow } from '../../../report/report-view.js';

// Slack takes 50 blocks a message, and 3,000 characters a block.
const MAX_FINDINGS = 10;
const MAX_RESOLVED = 8;
const MAX_BLOCK_LENGTH = 2900;
const MAX_LINE_LENGTH = 600;

/** What changed, in Block Kit. Text from spans goes only into `plain_text`, where it can neither format nor mention. */
export function slackMessage(report: AnnotatedReport, link: string | undefined): object {
  const { findings, notices } = report;
  const resolved = resolvedInHistory(report);
  const headline = `querytap: ${describeChanges(changesIn(report))}`;
  const news = requestsFirst(findings).filter(isNews);
  const unlisted = Math.max(news.length - MAX_FINDINGS, 0) + Math.max(resolved.length - MAX_RESOLVED, 0);
  const footer = [
    unlisted > 0 && formatCount(unlisted, 'more change'),
    `${formatCount(findings.length - news.length)} ongoing`,
    describeWindow(report.window),
    link && `<${escapeText(link)}|Open the report>`,
  ];
  const fixed = resolved.slice(0, MAX_RESOLVED).map((finding) => {
    const place = mainPlace(finding);
    return `Resolved: ${finding.title} (${place ? describeOrigin(place) : finding.service})`;
  });
  return {
    text: headline,
    unfurl_links: false,
    blocks: [
      { type: 'header', text: plain([headline]) },
      ...news.slice(0, MAX_FINDINGS).flatMap(findingBlocks),
      ...(fixed.length > 0 ? [{ type: 'section', text: plain(fixed) }] : []),
      ...(notices.length > 0
        ? [{ type: 'section', text: plain(notices.map(({ message }) => `Notice: ${message}`)) }]
        : []),
      { type: 'context', elements: [markup(footer)] },
    ],
  };
}

function findingBlocks(finding: AnnotatedFinding): object[] {
  const { history, endpoints, examples } = finding;
  const origin = mainPlace(finding);
  const version = history?.version ? `, with version ${history.version}` : '';
  const lines = [
    `${history?.status === 'regressed' ? 'Regressed' : 'New'}: ${finding.title}`,
    ...(origin ? [describeOrigin(origin)] : []),
    `${[...endpoints.slice(0, 3), finding.service].join(', ')}${version}`,
    `Fix: ${finding.fix}`,
  ];
  const links = examples.map(({ url }, index) => url && `<${escapeText(url)}|Trace ${index + 1}>`);
  const facts = [
    `*${finding.severity}*`,
    inPlaceOfWaste(finding)?.toLowerCase() ?? `wasted ${escapeText(describeWaste(finding))}`,
    `\`${finding.id}\``,
    ...links,
  ];
  return [
    { type: 'section', text: plain(lines) },
    ...codeBlocks(finding.fixCode ?? finding.batchedSql),
    { type: 'context', elements: [markup(facts)] },
    { type: 'divider' },
  ];
}

/** Slack shows the text of a preformatted element as it is. Code that is too long is left out, as half of it is no use. */
function codeBlocks(code: string | null): object[] {
  if (!code || code.length > MAX_BLOCK_LENGTH) return [];
  const text = Buffer.from(code.split('\n').map(terminalSafe).join('\n')).toString();
  return [{ type: 'rich_text', elements: [{ type: 'rich_text_preformatted', elements: [{ type: 'text', text }] }] }];
}

function plain(lines: readonly string[]): object {
  const cut = (text: string, length: number): string => (text.length > length ? `${text.slice(0, length)}…` : text);
  const text = lines.map((line) => escapeText(terminalSafe(cut(line, MAX_LINE_LENGTH)))).join('\n');
  return { type: 'plain_text', text: Buffer.from(cut(text, MAX_BLOCK_LENGTH)).toString(), emoji: false };
}

function markup(parts: readonly (string | false | null | undefined)[]): object {
  return { type: 'mrkdwn', text: parts.filter(Boolean).join('  ·  '), verbatim: true };
}

function escapeText(text: string): string {
  return text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
}
