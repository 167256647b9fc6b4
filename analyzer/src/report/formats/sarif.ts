import {
  describeEvidence,
  describeWaste,
  isSameOrigin,
  type Notice,
  type Origin,
  RULE_IDS,
  RULES,
  terminalSafe,
} from '#core/index.js';
import { type AnnotatedFinding, isNews, statusOf } from '../annotated-report.js';
import type { Change } from '../compare/finding-change.js';
import type { Format } from './format.js';
import { printJson } from './json.js';
import { fixFences, prose, text } from './markdown-text.js';

export const SARIF_LEVELS = { high: 'error', medium: 'warning', low: 'note' } as const;

/** The place of a finding with no origin. GitHub refuses the whole log if one result names no file. */
export const NO_ORIGIN: Origin = { file: 'unknown-origin', line: 1, function: null };

export const sarifFormat: Format = {
  extension: '.sarif',
  mediaType: 'application/sarif+json',
  render: ({ findings, window, summary, gate, notices }) =>
    sarifLog(findings.map(result), notices, { window, summary, gate }),
};

export function sarifLog(results: readonly object[], notices: readonly Notice[], properties: object): string {
  const rules = RULE_IDS.map((id) => ({
    id,
    shortDescription: { text: RULES[id].name },
    fullDescription: { text: RULES[id].description },
    help: { text: `${RULES[id].description} Each result gives its evidence and its fix.` },
    properties: { tags: ['performance', 'database'] },
  }));
  return printJson({
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [
      {
        tool: { driver: { name: 'querytap', rules } },
        ...(notices.length > 0 && {
          invocations: [{ executionSuccessful: true, toolExecutionNotifications: notices.map(notification) }],
        }),
        results,
        properties,
      },
    ],
  });
}

/** What ties a result to its alert, and how it stands against the baseline if there is one. */
export function sarifIdentity(id: string, change: Change | undefined): object {
  const states = { new: 'new', worse: 'updated', better: 'updated', same: 'unchanged' };
  return {
    // GitHub tells alerts apart by the first name alone. Its own hash of the line would merge two findings there.
    partialFingerprints: { primaryLocationLineHash: `${id}:1`, 'querytapFindingId/v1': id },
    ...(change && { baselineState: states[change] }),
  };
}

function notification({ code, message }: Notice): object {
  return { level: 'warning', descriptor: { id: code }, message: { text: literal(message) } };
}

function result(finding: AnnotatedFinding): object {
  const { id, rule, origin, loop, service, endpoints, statement, wastedMs, examples } = finding;
  const sentences = [
    `${finding.title}.`,
    ...describeEvidence(finding),
    `Wasted: ${describeWaste(finding)}.`,
    finding.fix,
  ];
  const links = examples.flatMap(({ url }, index) => (url ? [`[Trace ${index + 1}](${url})`] : []));
  const message = [...sentences.map(literal), ...links].join(' ');
  const fences = fixFences(finding);
  const pasteable = (finding.fixCode ?? finding.batchedSql ?? '').split('\n').map(literal).join('\n');
  const described = [...sentences.slice(0, -1).map(text), prose(finding.fix), ...links].join(' ');
  const markdown = [described, ...fences].join('\n\n').replace(/[{}]/g, '$&$&');
  const stacks = finding.evidence.stacks.filter(({ frames }) => frames.length > 1);
  return {
    ruleId: rule,
    ruleIndex: RULE_IDS.indexOf(rule),
    level: SARIF_LEVELS[finding.severity],
    message: fences.length > 0 ? { text: `${message}\n\n${pasteable}`, markdown } : { text: message },
    locations: [sarifLocation(origin ?? loop ?? NO_ORIGIN)],
    ...(loop &&
      origin &&
      !isSameOrigin(loop, origin) && {
        relatedLocations: [{ ...sarifLocation(loop), message: { text: 'The call that the loop repeats.' } }],
      }),
    ...sarifIdentity(id, finding.change ?? (statusOf(finding) ? (isNews(finding) ? 'new' : 'same') : undefined)),
    ...(stacks.length > 0 && {
      stacks: stacks.map(({ frames, queries }) => ({
        message: { text: `Queries from this stack: ${queries}.` },
        frames: frames.map((frame) => ({ location: sarifLocation(frame) })),
      })),
    }),
    properties: {
      service,
      endpoints,
      statement,
      wastedMs,
      ...(finding.estimated && { estimated: finding.estimated }),
      examples,
      ...(finding.fixCode && { fixCode: finding.fixCode }),
    },
  };
}

export function sarifLocation({ file, line, function: name }: Origin): object {
  return {
    physicalLocation: {
      artifactLocation: artifact(file),
      ...(line !== null && line >= 1 && { region: { startLine: line } }),
    },
    ...(name && { logicalLocations: [{ name, kind: 'function' }] }),
  };
}

/** A file's location. Our own spans name files from the project's root. Other people's often give an absolute path. */
function artifact(file: string): object {
  const path = file.replace(/^file:\/\//, '').replaceAll('\\', '/');
  // The path goes through a buffer, as half of a surrogate pair would make the encoding throw.
  const uri = Buffer.from(path).toString().split('/').map(encodeURIComponent).join('/');
  if (/^[a-z]:\//i.test(path)) return { uri: `file:///${uri.replace('%3A', ':')}` };
  return path.startsWith('/') ? { uri: `file://${uri}` } : { uri, uriBaseId: '%SRCROOT%' };
}

/** Escapes the text of a message, in which square brackets make links and braces make placeholders. */
export function literal(text: string): string {
  return terminalSafe(text)
    .replace(/[\\[\]]/g, '\\$&')
    .replace(/[{}]/g, '$&$&');
}
