import { BoundedCache } from '../support/bounded-cache.js';
import { analyzeSql } from './analyze-sql.js';
import { countInArrays } from './arrays.js';
import { tokenize } from './lexer.js';
import { takesOneRow } from './paging.js';
import type { Dialect, Statement } from './statement.js';
import { rowChoosingValues } from './value-roles.js';

/** What the text alone tells of one run, for spans that bring no hashes of their values. */
export interface TextOfRun {
  readonly statement: Statement;
  /** The inline values. They must not reach a report. */
  readonly values: string;
  /** The inline values without those that select a page. It is null for a statement that shows no such value. */
  readonly lookup: string | null;
  /** The values that choose an update's row. It is null for other statements, and where some of them are hidden. */
  readonly row: string | null;
  /** Whether some values are bound, or were cut off. */
  readonly hidesValues: boolean;
  readonly valueCount: number;
  readonly cutShort: boolean;
  /** Whether the runs step through a listing, where the values that would tell are bound. */
  readonly pages: 'likely' | 'possible' | null;
}

/** Lengths at which SDKs cut attributes. */
const CUT_LENGTHS = new Set([1000, 1024, 2000, 2048, 4000, 4095, 4096, 8192]);
const MAY_HOLD_ARRAY = /\b(?:in|any|all|unnest|table)\b|json|split|string_to|array|find_in_set|\[\]/i;
const arrayTexts = new BoundedCache<string, { dialect: Dialect; shortLists: boolean; may: boolean }>(
  4_000_000,
  (text) => 150 + 2 * text.length,
);

// These match the words of a statement, in which a bound value is `?` and an inline one is `'`.
const KEY = '(?:id|key|email|slug|code|name|token|sku)';
const BY_KEY = new RegExp(String.raw`${KEY} (?:= [?']|= any \(|in \( [?'])|[?'] = (?:\w+ \. )*\w*${KEY}\b`);
const HAS_LIMIT = /\b(?:limit|top|fetch first|fetch next) (?:\( )?[?']/;
const HIDES_PAGE = /(?:\boffset|\bbetween|[<>]=?) (?:\( )?\?|\blimit \? ,|>=? \( select/;

/** Reads a run from its text. `shortLists` says that the instrumentation writes a list of any length as `IN (?)`. */
export function readRun(sql: string, statement: Statement, dialect: Dialect, shortLists: boolean): TextOfRun {
  let values = '';
  let lookup = '';
  let hidesValues = false;
  let showsPage = false;
  for (const slot of statement.values) {
    if (slot.kind === 'placeholder') hidesValues = true;
    else {
      values += `${slot.text}\0`;
      if (slot.paging) showsPage = true;
      else lookup += `${slot.text}\0`;
    }
  }
  const { partial = false } = statement;
  const cutShort = partial || isCutShort(sql, statement);
  const isPage = !partial && statement.paging !== null && !takesOneRow(statement);
  const inArrays =
    !partial && mayHoldArray(sql, statement, dialect, shortLists)
      ? countInArrays(tokenize(sql, dialect), statement.routine !== undefined, shortLists)
      : 0;
  return {
    statement: cutShort && values && !partial ? knownByItsStart(statement, sql.length, dialect) : statement,
    values,
    lookup: showsPage && isPage ? lookup : null,
    row: cutShort ? null : rowOf(statement, dialect),
    hidesValues: hidesValues || cutShort,
    valueCount: Math.min(statement.values.length + inArrays, Number.MAX_SAFE_INTEGER),
    cutShort,
    pages: hidesValues && isPage ? guessPages(sql, statement, dialect) : null,
  };
}

/** Decides by the masked text, which many runs share, unless that text was cut. */
function mayHoldArray(sql: string, { text, routine }: Statement, dialect: Dialect, shortLists: boolean): boolean {
  if (text.endsWith('…')) return MAY_HOLD_ARRAY.test(sql);
  let known = arrayTexts.get(text);
  if (known?.dialect !== dialect || known.shortLists !== shortLists) {
    // Each masked value reads as a bound one, and so counts wherever an array could stand.
    const may =
      MAY_HOLD_ARRAY.test(text) && countInArrays(tokenize(text, dialect), routine !== undefined, shortLists) > 0;
    known = { dialect, shortLists, may };
    arrayTexts.set(text, known);
  }
  return known.may;
}

function rowOf(statement: Statement, dialect: Dialect): string | null {
  const slots = rowChoosingValues(statement, dialect)?.map((position) => statement.values[position]);
  return slots?.every((slot) => slot?.kind === 'literal') ? slots.map(({ text }) => text).join('\0') : null;
}

/** Identifies a cut statement by the first half of its text, since inline values of differing length move the cut. */
function knownByItsStart(statement: Statement, length: number, dialect: Dialect): Statement {
  const [table = ''] = statement.tables;
  const afterTable = statement.text.indexOf(table, statement.text.search(/\bfrom\b/i)) + table.length + 1;
  const { fingerprint, structure } = analyzeSql(statement.text.slice(0, Math.max(length / 2, afterTable)), dialect);
  return { ...statement, fingerprint, structure };
}

/** SQL counts as cut by an ellipsis, by its length, or by an open parenthesis or a select list that leads nowhere. */
function isCutShort(sql: string, { kind, tables, listedColumns, text }: Statement): boolean {
  if (sql.endsWith('…') || sql.endsWith('..') || CUT_LENGTHS.has(sql.length)) return true;
  if (kind !== 'read' || tables.length > 0) return false;
  if (text.split('(').length > text.split(')').length) return true;
  return listedColumns > 3 && !/\(|\bfrom\b|\?\s*,/i.test(text);
}

function guessPages(sql: string, { paging }: Statement, dialect: Dialect): TextOfRun['pages'] {
  const words = tokenize(sql, dialect)
    .map(({ kind, text }) =>
      kind === 'placeholder'
        ? '?'
        : kind === 'literal'
          ? "'"
          : kind === 'quoted'
            ? text.slice(1, -1).toLowerCase()
            : text,
    )
    .join(' ');
  const hasLimit = HAS_LIMIT.test(words);
  if (!HIDES_PAGE.test(words) || /\bfetch (?:first|next) row\b/.test(words) || (paging === 'offset' && !hasLimit))
    return null;
  if (!BY_KEY.test(words)) return 'likely';
  return hasLimit && words.includes(' order by ') ? 'possible' : null;
}
