import { BoundedCache } from '../support/bounded-cache.js';
import { sumOf } from '../support/collections.js';
import { ownCopy } from '../support/own-copy.js';
import { analyzeSql, bytesHeld } from './analyze-sql.js';
import { standsForValue } from './fingerprint.js';
import { tokenize } from './lexer.js';
import { isDigit, isWordPart } from './scan.js';
import type { Dialect, Statement } from './statement.js';

// Sequelize, MikroORM, pg-promise and others write values into the SQL, so each of their queries is a new text to lex and to
// cache. A text that differs from an earlier one only in plain numbers and strings takes that one's analysis instead.

interface Hole {
  /** The SQL between the hole before and this one. */
  readonly before: string;
  readonly pattern: RegExp;
  /** The hole's position among the statement's values. */
  readonly slot: number;
}

interface Template {
  readonly dialect: Dialect;
  readonly statement: Statement;
  readonly holes: readonly Hole[];
  readonly rest: string;
  /** About how much memory it takes. */
  readonly bytes: number;
}

const MAY_HAVE_LITERAL = /'|[ (=,<>]-?\d/;
const PATTERNS = [/\d+(?:\.\d+)?/y, /-\d+(?:\.\d+)?/y, /'[^'\\]*'/y];
const MAX_LENGTH = 4000;
const TEMPLATES_PER_HASH = 4;
const [QUOTE, DOT] = ["'".charCodeAt(0), '.'.charCodeAt(0)];

/** The templates of the texts that have one hash. There are none for a text that has come only once. */
interface Entry {
  readonly templates: readonly Template[];
  /** The hash of the text that a caller sent next, the last time. */
  followedBy: number;
}

/** What a caller analysed last. Code sends its statements in the same order each time, which saves hashing the next. */
export interface LastTemplate {
  entry: Entry | undefined;
}

export class Templates {
  readonly #byHash: BoundedCache<number, Entry>;

  constructor(maxBytes: number) {
    this.#byHash = new BoundedCache(maxBytes, (_, { templates }) => 150 + sumOf(templates, ({ bytes }) => bytes));
  }

  /** Gives the same as `analyzeSql`, but quickly for SQL that differs from earlier SQL only in its literals. */
  analyze(sql: string, dialect: Dialect, last: LastTemplate = { entry: undefined }): Statement {
    if (sql.length > MAX_LENGTH) return analyzeSql(sql, dialect);
    const expected = last.entry && this.#byHash.get(last.entry.followedBy);
    const asExpected = fillAny(expected, sql, dialect);
    if (asExpected) {
      last.entry = expected;
      return asExpected;
    }
    if (!MAY_HAVE_LITERAL.test(sql)) return analyzeSql(sql, dialect);

    const hash = hashWithoutLiterals(sql);
    if (last.entry) last.entry.followedBy = hash;
    const known = this.#byHash.get(hash);
    last.entry = known;
    const filled = fillAny(known, sql, dialect);
    if (filled) return filled;

    const statement = analyzeSql(sql, dialect);
    if (known?.templates.length === TEMPLATES_PER_HASH) return statement;
    // A template costs a second lexing, which would be wasted on a text that never comes again.
    const templates = known ? [...known.templates, templateOf(ownCopy(sql), dialect, statement)] : [];
    last.entry = { templates, followedBy: hash };
    this.#byHash.set(hash, last.entry);
    return statement;
  }
}

const inApp = new Templates(4 * 1024 * 1024);

/** Analyses SQL with as few templates as an app can spare the memory for. */
export function analyzeWithTemplates(sql: string, dialect: Dialect): Statement {
  return inApp.analyze(sql, dialect);
}

/** A small integer that is equal for texts which differ only in their strings and numbers. It only guides the search. */
function hashWithoutLiterals(sql: string): number {
  let hash = 0;
  for (let at = 0; at < sql.length; at++) {
    let code = sql.charCodeAt(at);
    if (code === QUOTE) at = Math.max(sql.indexOf("'", at + 1), at);
    else if (isDigit(code) && !isWordPart(sql.charCodeAt(at - 1))) {
      while (isDigit(sql.charCodeAt(at + 1)) || sql.charCodeAt(at + 1) === DOT) at++;
      code = 0;
    }
    hash = (Math.imul(hash, 31) + code) | 0;
  }
  return hash & 0x3fffffff;
}

function fillAny(entry: Entry | undefined, sql: string, dialect: Dialect): Statement | undefined {
  for (const template of entry?.templates ?? []) {
    const filled = template.dialect === dialect && fill(template, sql);
    if (filled) return filled;
  }
  return undefined;
}

function fill({ statement, holes, rest }: Template, sql: string): Statement | undefined {
  const values = statement.values.slice();
  let at = 0;
  for (const { before, pattern, slot } of holes) {
    const text = sql.slice(at, at + before.length) === before ? matchAt(pattern, sql, at + before.length) : undefined;
    if (text === undefined) return undefined;
    values[slot] = { kind: 'literal', text, paging: values[slot]?.paging === true };
    at += before.length + text.length;
  }
  return sql.slice(at) === rest ? { ...statement, values } : undefined;
}

function templateOf(sql: string, dialect: Dialect, statement: Statement): Template {
  const tokens = tokenize(sql, dialect);
  const holes: Hole[] = [];
  let copied = 0;
  tokens
    .filter((_, at) => standsForValue(tokens, at))
    .forEach(({ kind, start, end, text }, slot) => {
      // Next to a letter, other digits could make another token of it, as in `0x1f`.
      if (kind !== 'literal' || /[\w.']/.test(sql.charAt(end))) return;
      const pattern = PATTERNS.find((each) => matchAt(each, sql, start) === text);
      if (!pattern) return;
      holes.push({ before: sql.slice(copied, start), pattern, slot });
      copied = end;
    });
  return { dialect, statement, holes, rest: sql.slice(copied), bytes: 2 * bytesHeld(sql, statement) };
}

function matchAt(pattern: RegExp, sql: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.test(sql) ? sql.slice(at, pattern.lastIndex) : undefined;
}
