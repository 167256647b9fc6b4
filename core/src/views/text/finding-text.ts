import type { Finding, Severity } from '../../model/finding.js';
import { isSameOrigin, type Origin, placeBeside, shortPlace } from '../../model/origin.js';
import { shortened } from '../../rules/support/wording.js';
import { findSelectList } from '../../sql/select-list.js';
import { formatCount } from '../../support/numbers.js';
import { formatQueries, formatWasted } from '../estimates.js';
import { describeEvidence, describeOrigin, describeWaste, loopSource, type ReadLine } from '../evidence.js';
import { describeTest, endpointsBesideTests } from '../tests.js';
import { type Paint, painter, type Style, terminalSafe, wrap } from './terminal.js';

export interface TextOptions {
  /** Whether to colour the text. Default false. */
  readonly color?: boolean;
  /** The width in columns. The default is 100. */
  readonly width?: number;
  readonly readLine?: ReadLine;
  /** A short note to put beside a finding's severity, such as `new`. */
  readonly badge?: (finding: Finding) => string | null | undefined;
}

export const SEVERITY_STYLE: Readonly<Record<Severity, Style>> = { high: 'red', medium: 'yellow', low: 'cyan' };
const INDENT = '   ';
const LABEL_WIDTH = 10;
const MAX_SQL_LINES = 6;
const MAX_ENDPOINTS = 4;
const MAX_TESTS = 3;
const MAX_CALLERS = 3;
const MAX_OTHER_STATEMENTS = 5;

export function widthOf({ width = 100 }: TextOptions): number {
  return Math.min(Math.max(width, 60), 120);
}

/** The notes that set a finding apart from others, such as `start-up` or `new`. */
export function notesOn(finding: Finding, { badge }: TextOptions): string[] {
  return [finding.startup && 'start-up', badge?.(finding)].flatMap((note) => (note ? terminalSafe(note) : []));
}

/** Renders one finding in full. */
export function renderFinding(finding: Finding, number: number, options: TextOptions): string {
  const paint = painter(options.color ?? false);
  const width = widthOf(options) - INDENT.length - LABEL_WIDTH;
  const prose = (text: string): string[] => wrap(terminalSafe(text), width);
  const sql = (text: string): string[] =>
    abridged(prose(withShortSelectList(withShortLists(text), 1.5 * width))).map((line) => paint('cyan', line));
  // Code is neither wrapped nor shortened, so that it can be pasted.
  const code = (text: string): string[] =>
    text.split('\n').map((line) => paint(line.startsWith('//') ? 'dim' : 'cyan', terminalSafe(line)));
  const field = (label: string, lines: readonly string[]): string[] =>
    lines.map((line, index) => INDENT + paint('dim', (index === 0 ? label : '').padEnd(LABEL_WIDTH)) + line);

  const tags = [finding.severity, finding.rule, ...notesOn(finding, options)].join(', ');
  const pasteable = finding.fixCode ?? finding.batchedSql;
  const [example] = finding.examples;
  const id = example ? `${finding.id}, seen in ${example.url ?? `trace ${example.traceId}`}` : finding.id;
  return [
    `${paint('bold', `${number}. ${terminalSafe(finding.title)}`)}  ${paint(SEVERITY_STYLE[finding.severity], `[${tags}]`)}`,
    ...field(
      endpointsBesideTests(finding).length > 0 ? 'Endpoint' : 'Service',
      describeEndpoints(finding).map(terminalSafe),
    ),
    ...field('Tests', (finding.tests ?? []).slice(0, MAX_TESTS).map(describeTest).map(terminalSafe)),
    ...field('Origin', originLines(finding, width, paint, options)),
    ...field('Loop', loopLines(finding, width, paint, options)),
    ...field('SQL', finding.statement ? sql(finding.statement) : []),
    ...field('Also', otherStatements(finding, width, paint)),
    ...field('Evidence', describeEvidence(finding).flatMap(prose)),
    ...field('Wasted', [paint('bold', describeWaste(finding))]),
    ...field('Fix', [...prose(finding.fix), ...(pasteable ? code(pasteable) : [])]),
    ...field('Id', [paint('dim', terminalSafe(id))]),
  ].join('\n');
}

function describeEndpoints(finding: Finding): string[] {
  const [endpoints, { service }] = [endpointsBesideTests(finding), finding];
  const [first, ...others] = endpoints.slice(0, MAX_ENDPOINTS);
  const more = endpoints.length > MAX_ENDPOINTS ? [`and ${endpoints.length - MAX_ENDPOINTS} more`] : [];
  return [first && service ? `${first} (${service})` : first || service, ...others, ...more].filter(Boolean);
}

function originLines(finding: Finding, width: number, paint: Paint, { readLine }: TextOptions): string[] {
  const { origin, loop, evidence } = finding;
  if (!origin) return [paint('dim', 'not recorded in these spans')];
  const via = evidence.framework ? null : evidence.orm?.call;
  const source = loop && isSameOrigin(origin, loop) ? loopSource(finding, readLine) : readLine?.(origin);
  const callers = evidence.stacks
    .filter(({ frames }) => frames[0]?.file === origin.file && frames[0].line === origin.line)
    .map(({ frames }) => frames.slice(1, 3).map((frame) => placeBeside(frame, origin)))
    .map((places) => places.join(' ← '))
    // The loop is the caller that matters, and has lines of its own.
    .filter((path) => path && !loop);
  return [
    paint('bold', terminalSafe(describeOrigin(origin))) + (via ? paint('dim', `, ${terminalSafe(via)}`) : ''),
    ...quoted(origin, source, width),
    ...[...new Set(callers)].slice(0, MAX_CALLERS).map((path) => paint('dim', `called from ${terminalSafe(path)}`)),
  ];
}

function loopLines(finding: Finding, width: number, paint: Paint, { readLine }: TextOptions): string[] {
  const { loop, origin } = finding;
  if (!loop) return [];
  if (isSameOrigin(loop, origin)) return [terminalSafe(`${shortPlace(loop)}, the line above`)];
  return [paint('bold', terminalSafe(describeOrigin(loop))), ...quoted(loop, loopSource(finding, readLine), width)];
}

function quoted({ line }: Origin, source: string | null | undefined, width: number): string[] {
  return source?.trim() ? [clipped(`${line} | ${terminalSafe(source.trim())}`, width + 20)] : [];
}

/** The statements after the leading one, a line each. */
function otherStatements({ statements, origin }: Finding, width: number, paint: Paint): string[] {
  const [, ...others] = statements;
  const lines = others.slice(0, MAX_OTHER_STATEMENTS).flatMap((other) => {
    const cost = `${formatQueries(other, 'run')}, ${formatWasted(other)}: `;
    const sql = clipped(terminalSafe(shortened(other.statement, width - cost.length)), width - cost.length);
    const place = other.origin && !isSameOrigin(other.origin, origin) ? other.origin : null;
    return [cost + paint('cyan', sql), ...(place ? [paint('dim', `  at ${terminalSafe(shortPlace(place))}`)] : [])];
  });
  const more = others.length - MAX_OTHER_STATEMENTS;
  return more > 0 ? [...lines, paint('dim', `and ${formatCount(more, 'more statement')}`)] : lines;
}

function clipped(line: string, most: number): string {
  return line.length > most ? `${line.slice(0, most - 1)}…` : line;
}

/** Shortens a long list of placeholders to its first and its last. */
function withShortLists(sql: string): string {
  return sql.replace(/\((\$\d+|\?)(?:, ?(?:\$\d+|\?)){8,}, ?(\$\d+|\?)\)/g, '($1, …, $2)');
}

/** Shortens a long select list. ORMs list every column, which pushes the tables and conditions out of sight. */
function withShortSelectList(sql: string, most: number): string {
  const { commas = [], end = 0 } = findSelectList(sql) ?? {};
  const [head = 0, tail = 0] = [commas.findLast((at) => at <= most / 3), commas.at(-1)];
  return end > most && head > 0 && tail > head ? `${sql.slice(0, head)}, …${sql.slice(tail)}` : sql;
}

/** Keeps the start and the end of long SQL, where the tables and conditions are. */
function abridged(lines: readonly string[]): readonly string[] {
  return lines.length <= MAX_SQL_LINES ? lines : [...lines.slice(0, 2), '…', ...lines.slice(3 - MAX_SQL_LINES)];
}
