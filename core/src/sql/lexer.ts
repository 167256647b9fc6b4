import {
  type Backslash,
  isDigit,
  isWordPart,
  isWordStart,
  skipBlockComment,
  skipDollarString,
  skipLineComment,
  skipNumber,
  skipQuotedName,
  skipString,
  skipWhile,
} from './scan.js';
import type { Dialect } from './statement.js';
import { endsOperand, isName, type Token, type TokenKind } from './token.js';

const BACKSLASH: Record<Dialect, Backslash> = {
  postgresql: 'plain',
  mysql: 'escape',
  sqlite: 'plain',
  mssql: 'plain',
  unknown: 'ambiguous',
};
const STRING_PREFIXES = new Set(['e', 'n', 'x', 'b', '_utf8', '_utf8mb4', '_binary', '_latin1']);
const PAIRS = new Set(['::', '<=', '>=', '<>', '!=', '||', '->', '=>', '@>', '@@', '>>', '<<']);
const NUMBER_START = /^(0x[\da-f]+|0b[01]+|\d*(e\d*)?)$/;

/** Splits SQL into tokens in one pass. Spaces and comments are the gaps between them. It accepts any text. */
export function tokenize(sql: string, dialect: Dialect): Token[] {
  return new Lexer(sql, dialect).run();
}

class Lexer {
  private readonly tokens: Token[] = [];
  private at = 0;
  /** In `SET name = value`, even a bare word is a value. */
  private setting: 'no' | 'name' | 'value' = 'no';

  constructor(
    private readonly sql: string,
    private readonly dialect: Dialect,
  ) {}

  run(): Token[] {
    while (this.at < this.sql.length) {
      const code = this.sql.charCodeAt(this.at);
      if (code <= 32 || code === 0xfeff) this.at++;
      else if (isWordStart(code)) this.word();
      else if (isDigit(code)) this.number(this.at);
      else if (!this.special(this.sql.charAt(this.at))) this.symbol();
    }
    return this.tokens;
  }

  private get previous(): Token | undefined {
    return this.tokens[this.tokens.length - 1];
  }

  private push(kind: TokenKind, end: number, text = this.sql.slice(this.at, end)): true {
    const settingValue = this.setting === 'value' && (kind === 'word' || kind === 'quoted');
    if (text === ';') this.setting = 'no';
    else if (text === 'set' && (this.previous?.text ?? ';') === ';') this.setting = 'name';
    else if (this.setting === 'name' && (text === '=' || text === 'to')) this.setting = 'value';
    this.tokens.push({ kind: settingValue ? 'literal' : kind, start: this.at, end, text });
    this.at = end;
    return true;
  }

  private skipTo(end: number): true {
    this.at = end;
    return true;
  }

  private word(): true {
    const { sql } = this;
    const end = skipWhile(sql, this.at, isWordPart);
    const word = sql.slice(this.at, end).toLowerCase();
    if (sql[end] === "'" && STRING_PREFIXES.has(word)) return this.string(end, word === 'e');
    if (word === 'u' && sql.startsWith("&'", end)) return this.string(end + 1, false);
    if ((word === 'true' || word === 'false') && !this.afterIs()) return this.push('literal', end, word);
    return this.push('word', end, word);
  }

  private afterIs(): boolean {
    const text = this.previous?.text;
    return text === 'is' || text === '.' || (text === 'not' && this.tokens[this.tokens.length - 2]?.text === 'is');
  }

  private string(quote: number, escapes: boolean): true {
    const { sql } = this;
    let end = skipString(sql, quote, escapes ? 'escape' : BACKSLASH[this.dialect]);
    // PostgreSQL joins an E'' string with the one on the next line, and its escapes go on applying.
    while (escapes) {
      const next = skipWhile(sql, end, (code) => code <= 32);
      if (sql[next] !== "'") break;
      end = skipString(sql, next, 'escape');
    }
    return this.push('literal', end);
  }

  private number(digits: number): true {
    if (this.dialect === 'mysql' && digits === this.at) {
      // MySQL allows names such as 2fa_codes.
      const end = skipWhile(this.sql, digits, isWordPart);
      const word = this.sql.slice(digits, end).toLowerCase();
      if (!NUMBER_START.test(word)) return this.push('word', end, word);
    }
    return this.push('literal', skipNumber(this.sql, digits));
  }

  private quotedName(close: string): true {
    const end = skipQuotedName(this.sql, this.at, close);
    return end < 0 ? this.push('literal', this.sql.length) : this.push('quoted', end);
  }

  private startsNumber(at: number): boolean {
    return isDigit(this.sql.charCodeAt(this.sql[at] === '.' ? at + 1 : at));
  }

  private touchesName(): boolean {
    const { previous } = this;
    return isName(previous) && previous.end === this.at && endsOperand(previous);
  }

  /** Reads what the character opens, if it opens anything here. */
  private special(char: string): boolean {
    const { sql, at, dialect } = this;
    const next = sql[at + 1];
    switch (char) {
      case "'":
        return this.string(at, false);
      case '"':
        return dialect === 'mysql' ? this.string(at, false) : this.quotedName('"');
      case '`':
        return dialect !== 'postgresql' && this.quotedName('`');
      case '[':
        return this.opensBracketedName() && this.quotedName(']');
      case '#':
        if (dialect === 'mssql') return this.push('word', skipWhile(sql, at + 1, isWordPart));
        return dialect === 'mysql' && this.skipTo(skipLineComment(sql, at));
      case '/':
        return next === '*' && this.skipTo(skipBlockComment(sql, at, dialect !== 'mysql' && dialect !== 'sqlite'));
      case '.':
        return this.startsNumber(at) && !this.touchesName() && this.number(at);
      case '-':
      case '+':
        if (char === '-' && next === '-') return this.skipTo(skipLineComment(sql, at));
        return this.isSign() && this.number(at + 1);
      default:
        return this.placeholder(char);
    }
  }

  /** The semantic conventions mask `99+100` as `??`, so a sign also counts as one after a literal. */
  private isSign(): boolean {
    const { previous } = this;
    return this.startsNumber(this.at + 1) && (!endsOperand(previous) || previous?.kind === 'literal');
  }

  private opensBracketedName(): boolean {
    if (this.dialect !== 'unknown') return this.dialect === 'mssql' || this.dialect === 'sqlite';
    // [name] in SQL Server, but ARRAY['a'] and tags[1] in PostgreSQL.
    const end = skipWhile(this.sql, this.at + 1, (code) => isWordPart(code) || code === 32);
    return this.sql[end] === ']' && isWordStart(this.sql.charCodeAt(this.at + 1)) && this.previous?.text !== 'array';
  }

  /** Drivers rewrite placeholders after a span has recorded them, so every style is accepted in every dialect. */
  private placeholder(char: string): boolean {
    const { sql, at } = this;
    const next = sql.charCodeAt(at + 1);
    switch (char) {
      case '?':
        return this.push('placeholder', skipWhile(sql, at + 1, isDigit));
      case '$': {
        if (isDigit(next)) return this.push('placeholder', skipWhile(sql, at + 1, isDigit));
        const end = this.dialect === 'postgresql' || this.dialect === 'unknown' ? skipDollarString(sql, at) : -1;
        if (end >= 0) return this.push('literal', end);
        return isWordStart(next) && this.push('placeholder', skipWhile(sql, at + 1, isWordPart));
      }
      case ':':
        // After an operand, the colon is that of an array slice.
        if (!isWordPart(next) || endsOperand(this.previous) || this.previous?.text === '[') return false;
        return this.push('placeholder', skipWhile(sql, at + 1, isWordPart));
      case '@':
        if (this.dialect === 'postgresql' && sql[at - 1] === '<') return false;
        return (isWordStart(next) || (isDigit(next) && this.dialect === 'mssql')) && this.namedPlaceholder();
      case '%':
        return this.percentPlaceholder();
      default:
        return false;
    }
  }

  private namedPlaceholder(): true {
    return this.push('placeholder', skipWhile(this.sql, this.at + 1, isWordPart));
  }

  /** Python's `%s` and `%(name)s`. */
  private percentPlaceholder(): boolean {
    const { sql, at } = this;
    let letter = at + 1;
    if (sql[letter] === '(') {
      letter = skipWhile(sql, letter + 1, isWordPart);
      if (sql[letter++] !== ')') return false;
    }
    return sql[letter] === 's' && !isWordPart(sql.charCodeAt(letter + 1)) && this.push('placeholder', letter + 1);
  }

  private symbol(): void {
    const pair = this.sql.slice(this.at, this.at + 2);
    if (PAIRS.has(pair)) this.push('symbol', this.at + 2, pair);
    else this.push('symbol', this.at + 1);
  }
}
