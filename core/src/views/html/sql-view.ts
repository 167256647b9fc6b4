import type { SqlLanguage } from 'sql-formatter';
import { dialectOf } from '../../sql/dialect.js';
import { tokenize } from '../../sql/lexer.js';
import { findSelectList } from '../../sql/select-list.js';
import type { Dialect } from '../../sql/statement.js';
import { isValue, type Token } from '../../sql/token.js';
import { BoundedCache } from '../../support/bounded-cache.js';
import { getOrInsert } from '../../support/collections.js';
import { type Content, type Html, html } from './html.js';

// The formatter's time grows steeply with length and nesting, and anyone who sends a span chooses both.
const MAX_FORMATTED_LENGTH = 6000;
const MAX_FORMATTED_DEPTH = 12;
const MAX_SHOWN_LENGTH = 50_000;
const LINE_WIDTH = 76;

/** The formatter reads every other dialect as PostgreSQL. */
const LANGUAGES: Partial<Record<Dialect, SqlLanguage>> = {
  mysql: 'mysql',
  sqlite: 'sqlite',
  mssql: 'transactsql',
  oracle: 'plsql',
  googlesql: 'bigquery',
  hive: 'hive',
};

const KEYWORDS = new Set(
  `all and any as asc begin between by case commit conflict cross delete desc distinct do else end except exists fetch
   for from full group having ilike in inner insert intersect into is join lateral left like limit not null offset on or
   order outer over partition returning right rollback select set then union update using values when where with`.split(
    /\s+/,
  ),
);

const formatted = new BoundedCache<string, string>(1_000_000, (key, value) => key.length + value.length);

/** Lays a statement out with one clause on each line. Text that is huge or does not parse stays as it came. */
export function formatSql(sql: string, system?: string | null): string {
  const dialect = dialectOf(system);
  return getOrInsert(formatted, `${dialect} ${sql}`, () => layOut(sql, dialect));
}

/** A statement coloured, and laid out unless it is to be `plain`. One longer than `maxLength` is shortened. */
export function sqlBlock(sql: string, system?: string | null, plain = false, maxLength = MAX_SHOWN_LENGTH): Html {
  const text = shortenSql(plain ? sql : formatSql(sql, system), maxLength);
  return html`<pre class="sql" tabindex="0"><code>${highlight(text, dialectOf(system))}</code></pre>`;
}

/** A statement on one line, for tables. A long one loses its middle, where the select list is. */
export function sqlLine(sql: string, system?: string | null, maxLength = 160): Html {
  return html`<code class="sql">${highlight(shortenSql(sql.replace(/\s+/g, ' '), maxLength), dialectOf(system))}</code>`;
}

/** Cuts the select list first, as it tells the least. */
export function shortenSql(sql: string, maxLength: number): string {
  if (sql.length <= maxLength) return sql;
  const from = findSelectList(sql)?.end ?? sql.search(/\sfrom\s/i);
  const head = Math.floor(maxLength / 4);
  const text = from > head ? `${sql.slice(0, head)} …${sql.slice(from)}` : sql;
  return text.length <= maxLength ? text : `${text.slice(0, maxLength - 1)}…`;
}

function layOut(sql: string, dialect: Dialect): string {
  if (sql.length > MAX_FORMATTED_LENGTH || nesting(sql, dialect) > MAX_FORMATTED_DEPTH) return sql;
  try {
    // Loaded on first use: an app that never shows a page should not pay for it at start-up.
    const { format } = require('sql-formatter') as typeof import('sql-formatter');
    const paramTypes = { positional: true, numbered: ['$' as const], custom: [{ regex: String.raw`%(\(\w+\))?s` }] };
    const laidOut = compact(format(sql, { language: LANGUAGES[dialect] ?? 'postgresql', paramTypes }));
    return withBreaksOf(laidOut, sql, dialect);
  } catch {
    return sql;
  }
}

/**
 * Takes only the line breaks from the formatter, and only where a break cannot change the meaning. The formatter takes
 * apart the operators that it does not know, such as `?|`.
 */
function withBreaksOf(laidOut: string, sql: string, dialect: Dialect): string {
  const printed = (text: string): string => text.replace(/\s/g, '');
  if (printed(laidOut) !== printed(sql)) return sql;
  const spaceBefore = laidOut.split(/\S/);
  let [text, position] = ['', 0];
  let previous: Token | undefined;
  for (const token of tokenize(sql, dialect)) {
    const [gap, own] = [sql.slice(previous?.end ?? 0, token.start), sql.slice(token.start, token.end)];
    position += printed(gap).length;
    const proposed = spaceBefore[position] ?? '';
    // A gap may hold a comment, and a line break between two strings joins them.
    if (printed(gap) || (previous?.kind === 'literal' && token.kind === 'literal')) text += gap;
    else if (gap || previous?.text === ',') text += proposed.includes('\n') ? proposed : ' ';
    else if ((previous?.text === '(' || own === ')') && proposed.includes('\n')) text += proposed;
    text += own;
    position += printed(own).length;
    previous = token;
  }
  return (text + sql.slice(previous?.end ?? 0)).trim();
}

function nesting(sql: string, dialect: Dialect): number {
  let depth = 0;
  let deepest = 0;
  for (const { text } of tokenize(sql, dialect)) {
    if (text === '(' || text === '[' || text === 'case') deepest = Math.max(deepest, ++depth);
    else if (text === ')' || text === ']' || text === 'end') depth = Math.max(depth - 1, 0);
  }
  return deepest;
}

/** The formatter gives each column a line, which pushes an ORM's FROM and WHERE off the screen. */
function compact(sql: string): string {
  const lines: string[] = [];
  for (const line of sql.split('\n')) {
    const last = lines.at(-1) ?? '';
    const continues = last.endsWith(',') || /^\s*[a-z]+( (by|into))?$/i.test(last);
    const joined = `${last} ${line.trim()}`;
    const indented = line.search(/\S/) >= last.search(/\S/) + (last.endsWith(',') ? 0 : 1);
    if (continues && indented && joined.length <= LINE_WIDTH && !/--|#/.test(last)) lines[lines.length - 1] = joined;
    else lines.push(line);
  }
  return lines.join('\n');
}

function highlight(sql: string, dialect: Dialect): Content {
  const parts: Content[] = [];
  let at = 0;
  for (const token of tokenize(sql, dialect)) {
    const keyword = token.kind === 'word' && KEYWORDS.has(token.text) && sql[token.start - 1] !== '.';
    // The lexer takes the start of the operators `?|` and `?&` for a placeholder.
    const isOperator = /^\?[|&] /.test(sql.slice(token.start, token.start + 3));
    if (!keyword && (!isValue(token) || isOperator)) continue;
    const text = sql.slice(token.start, token.end);
    parts.push(sql.slice(at, token.start), keyword ? html`<b>${text}</b>` : html`<i>${text}</i>`);
    at = token.end;
  }
  return [parts, sql.slice(at)];
}
