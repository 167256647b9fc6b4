import {
  type Finding,
  formatCount,
  formatMs,
  formatPlace,
  painter,
  renderFindingsText,
  terminalSafe,
} from '#core/index.js';
import { formatTime, shortenSql } from '#core/views/html/index.js';
import type { LoadedTrace } from '../../query/load-trace.js';
import type { RenderOptions } from '../annotated-report.js';
import { foldTrace, type WaterfallRow } from './fold-trace.js';

const BAR_WIDTH = 24;
const TIME_WIDTH = 8;
const MAX_INDENT = 8;

/** Describes a trace, as in `51 queries, 52 spans, 83 ms`. */
export function describeTrace({ spans }: LoadedTrace, durationMs: number): string {
  const queries = spans.filter(({ query }) => query).length;
  return `${formatCount(queries, 'query')}, ${formatCount(spans.length, 'span')}, ${formatMs(durationMs)}`;
}

/** A trace for a terminal: its waterfall, and then its findings. */
export function renderTraceText(trace: LoadedTrace, link: string | undefined, options: RenderOptions): string {
  const paint = painter(options.color ?? false);
  const { rows, durationMs, omitted } = foldTrace(trace.spans, trace.transactions);
  const labelWidth = Math.min(Math.max(options.width ?? 100, 70), 140) - BAR_WIDTH - TIME_WIDTH - 3;
  const manyServices = new Set(trace.spans.map(({ service }) => service)).size > 1;

  const lines = rows.flatMap((row) => {
    const { query, name, service } = row.span;
    const indent = '  '.repeat(Math.min(row.depth, MAX_INDENT));
    const prefix = indent + (row.count > 1 ? `${formatCount(row.count)} × ` : '');
    const room = labelWidth - prefix.length;
    const text = query ? query.statement.replace(/\s+/g, ' ') : manyServices ? `${name} (${service})` : name;
    const label = (prefix + shortenSql(terminalSafe(text), room)).padEnd(labelWidth);
    const style = row.findingIds.length > 0 ? 'red' : query ? 'cyan' : 'dim';
    const time = formatMs(row.totalMs).padStart(TIME_WIDTH);
    const notes = [
      query?.origin && paint('dim', terminalSafe(formatPlace(query.origin))),
      row.rows !== null && paint('dim', formatCount(row.rows, 'row')),
      row.count > 1 && row.totalMs > durationMs && paint('dim', 'time summed over runs that overlap'),
      row.idleMs !== null && paint('dim', `idle for ${formatMs(row.idleMs)}`),
      row.failed > 0 && paint('yellow', row.count > 1 ? `${formatCount(row.failed)} failed` : 'failed'),
      ...marks(row, trace.findings).map((mark) => paint('red', mark)),
    ].filter(Boolean);
    const line = `${label} ${time} ${paint(style, bar(row, durationMs))}`;
    return notes.length > 0 ? [line, `${indent}  ${notes.join(paint('dim', ', '))}`] : [line];
  });

  const start = rows[0] ? `, at ${formatTime(rows[0].span.startMs)}` : '';
  const blocks = [
    `${paint('bold', `Trace ${terminalSafe(trace.traceId)}`)}\n${describeTrace(trace, durationMs)}${start}${link ? `\n${link}` : ''}`,
    [...lines, ...(omitted > 0 ? [`… and ${formatCount(omitted, 'more span')}`] : [])].join('\n'),
    trace.findings.length > 0
      ? renderFindingsText(trace.findings, options)
      : paint('green', 'No findings in this trace.'),
  ];
  return `${blocks.join('\n\n')}\n`;
}

function marks({ findingIds }: WaterfallRow, findings: readonly Finding[]): string[] {
  return findings.flatMap(({ id, rule }, index) => (findingIds.includes(id) ? [`${rule} (finding ${index + 1})`] : []));
}

function bar({ stretches, gaps }: WaterfallRow, durationMs: number): string {
  const cells = Array<string>(BAR_WIDTH).fill('·');
  const scale = durationMs > 0 ? BAR_WIDTH / durationMs : 0;
  for (const { startMs, endMs } of stretches) {
    const first = Math.min(Math.floor(startMs * scale), BAR_WIDTH - 1);
    cells.fill('█', first, Math.max(Math.round(endMs * scale), first + 1));
  }
  for (const { startMs, endMs } of gaps) cells.fill('░', Math.ceil(startMs * scale), Math.floor(endMs * scale));
  return cells.join('');
}
