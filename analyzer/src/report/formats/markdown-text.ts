// Keeps users' text as text in Markdown.
import { type Finding, terminalSafe } from '#core/index.js';

const MAX_SQL_LENGTH = 2000;
const MAX_TEXT_LENGTH = 600;

/** Escapes our own sentences, in which backticks mark code. */
export function prose(value: string): string {
  return value
    .split(/`([^`]+)`/)
    .map((part, index) => (index % 2 ? code(part) : text(part)))
    .join('');
}

export function oneLine(value: string, maxLength = MAX_TEXT_LENGTH): string {
  return terminalSafe(value.length > maxLength ? `${value.slice(0, maxLength)}…` : value);
}

/** Forges find mentions, issue numbers and addresses after parsing, so no escape stops them. An unseen joiner does. */
function unlinked(value: string): string {
  return oneLine(value).replace(/[@#](?=\w)|:(?=\/\/)|www(?=\.)/gi, '$&\u2060');
}

export function text(value: string): string {
  return unlinked(value).replace(/[\\`*_[\]<>&|~$]/g, (char) => (char === '|' ? '&#124;' : `\\${char}`));
}

/** Escapes text inside an HTML block, where backslashes escape nothing. */
export function entities(value: string): string {
  return unlinked(value).replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`);
}

/** A fence with more backticks than any run in the text, so that the text cannot close them. */
function fenceFor(value: string, least: number): string {
  return '`'.repeat(Math.max(least, ...(value.match(/`+/g) ?? []).map((run) => run.length + 1)));
}

export function code(value: string): string {
  const line = oneLine(value) || ' ';
  const fence = fenceFor(line, 1);
  return fence.length > 1 ? `${fence} ${line} ${fence}` : fence + line + fence;
}

/** Formats code in a table, where a bar ends the cell even between backticks. */
export function htmlCode(value: string): string {
  return `<code>${text(value)}</code>`;
}

export function sqlFence(sql: string): string {
  return codeFence(sql.length > MAX_SQL_LENGTH ? `${sql.slice(0, MAX_SQL_LENGTH)} …` : sql, 'sql');
}

export function codeFence(source: string, language: string): string {
  const lines = source.split(/\r?\n/).map(terminalSafe).join('\n');
  const fence = fenceFor(lines, 3);
  return `${fence}${language}\n${lines}\n${fence}`;
}

/** The code of a fix, or else its batched statement. Code is never cut short, as it is there to be pasted. */
export function fixFences({ fixCode, batchedSql }: Pick<Finding, 'fixCode' | 'batchedSql'>): string[] {
  return fixCode ? [codeFence(fixCode, 'js')] : batchedSql ? [codeFence(batchedSql, 'sql')] : [];
}
