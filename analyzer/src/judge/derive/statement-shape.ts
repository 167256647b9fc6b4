// The lexer's masking and normalising, for spans that bring no fingerprint. A test holds the two together.
// Only the first pass sees each distinct text. What it leaves has no values, so the rest runs once a statement.
// Control characters serve as marks, because a replacement cannot depend on which alternative matched.
import { SYSTEMS_BY_DIALECT } from '#core/index.js';
import { anyOf, distinctWhere, listOf, type Pattern, rewrite, type Step } from './select-steps.js';

const OPEN = '\x01';
const CLOSE = '\x02';
const CAST = '\x03';

const QUOTED_NAME = /"(?:[^"]|"")*"/;
const BACKTICKED_NAME = /`(?:[^`]|``)*`/;
/** `\b` knows only ASCII letters, so these digits would pass for numbers. */
const DIGITS_IN_NAME = String.raw`(?:[^[:ascii:]]|\w\$)\d\w*`;
const UNCLOSED_NAME = /["`].*/;

const NUMBER = /\b\d(?:[eE][+-]\d|[\w.])*|\B\.\d\w*/;
const PREFIX = String.raw`(?:\b(?i:[nxb]|u&|_utf8|_utf8mb4|_binary|_latin1))?`;
const STRING = `${PREFIX}'(?:[^']|'')*'?`;
const ESCAPING_STRING = /'(?:[^'\\]|\\.|'')*'?/.source;
const DOLLAR_STRING = /\$\$.*?(?:\$\$|$)|\B\$[a-zA-Z_]\w*\$.*?(?:\$[a-zA-Z_]\w*\$|$)/;

const LINE_COMMENT = /(-)-[^\r\n]*/;
const BLOCK_COMMENT = /(\/)\*.*?(?:\*\/|$)/;
const NESTING_COMMENT = /(\/)\*(?:\/\*.*?\*\/|.)*?(?:\*\/|$)/;

interface Quoting {
  readonly when: string;
  readonly names: readonly Pattern[];
  /** Each captures its first character. */
  readonly comments: readonly Pattern[];
  readonly strings: readonly Pattern[];
}

const { mysql, sqlite, mssql } = SYSTEMS_BY_DIALECT;
const QUOTINGS: readonly Quoting[] = [
  {
    when: `System IN ${listOf(mysql)}`,
    names: [BACKTICKED_NAME, /\b[1-9]\d*[a-df-zA-DF-Z_]\w*/],
    comments: [LINE_COMMENT, BLOCK_COMMENT, /(#)[^\r\n]*/],
    strings: [PREFIX + ESCAPING_STRING, /"(?:[^"\\]|\\.|"")*"?/],
  },
  {
    when: `System IN ${listOf([...sqlite, ...mssql])}`,
    names: [QUOTED_NAME, BACKTICKED_NAME, /\[(?:[^\]]|\]\])*\]/],
    comments: [LINE_COMMENT, BLOCK_COMMENT],
    strings: [STRING],
  },
  {
    when: `System NOT IN ${listOf([...mysql, ...sqlite, ...mssql])}`,
    names: [QUOTED_NAME, BACKTICKED_NAME, /\[[a-zA-Z_][\w ]*\]/],
    comments: [LINE_COMMENT, NESTING_COMMENT],
    strings: [String.raw`\b[eE]${ESCAPING_STRING}`, STRING, DOLLAR_STRING],
  },
];

/** Puts the two marks around each name, around the first character of each comment, and in place of each literal. */
function mark({ when, names, comments, strings }: Quoting): string {
  const pattern = anyOf(`(${anyOf(...names, DIGITS_IN_NAME)})`, ...comments, ...strings, NUMBER, UNCLOSED_NAME);
  const kept = ['\\1', ...comments.map((_, at) => `\\${at + 2}`)].join('');
  return rewrite(distinctWhere(when, 'sql_text'), [pattern, OPEN + kept + CLOSE]);
}

const TUPLE_ITEM = String.raw`(?:\?|current_\w+|\w*\(\??\)|cast\(\?as [\w ]+(?:\(\?\))?\))`;
const TUPLE = String.raw`\(${TUPLE_ITEM}(?:,${TUPLE_ITEM})*\)`;

export const MARKED: Step = { marked: `toLowCardinality(concat(${QUOTINGS.map(mark).join(',\n')}))` };

/** In `words`, `SELECT "a" FROM t WHERE b = $1 AND c = 2` reads `select _a from t where b=?and c='`. */
export const WORDS: Step = {
  quoted_names: rewrite('marked', [`[^${OPEN}]*(?:${OPEN}(?:[/#-]?|([^${CLOSE}]*))${CLOSE})?`, '\\1']),
  words: rewrite(
    'lower(marked)',
    [{ text: OPEN + CLOSE }, "'"],
    [`${OPEN}[/#-]${CLOSE}`, ' '],
    // Quoted names get a prefix, so that none is taken for a keyword.
    [`${OPEN}["\`[]([^${CLOSE}]*).${CLOSE}`, ' _\\1 '],
    [`[${OPEN}${CLOSE}]`, ''],
    [{ text: '::' }, CAST],
    [{ text: '@@' }, '_'],
    [/[$?]'|\B[:@]'|\B[$:@][a-z_]\w*|%(?:\(\w+\))?s\b/, '?'],
    [String.raw`[\s\x{feff}]+`, ' '],
    [` ?([!-/:-@[-^{-~${CAST}]) ?`, '\\1'],
    [/^ |[ ;]+$/, ''],
  ),
};

/** `shape` and `quoted_names` are both equal where the lexer's fingerprints are. */
export const SHAPE: Step = {
  shape: rewrite(
    'words',
    [/\bis (not )?(true|false)\b/, 'is \\1_\\2'],
    [/([(,=[])(?:null|default)\b/, '\\1?'],
    [/'| ?\b(?:true|false)\b ?/, '?'],
    [String.raw`\?(?:${CAST}\w+(?:\[\])?)* ?`, '?'],
    [/([(,=<>*/[+-]|\b(?:select|and|or|when|then|else|between|limit|offset))[+-]\?/, '\\1?'],
    [/\?(?:[,+-]?\?)+/, '?'],
    [`(${TUPLE})(?:,${TUPLE})+`, '\\1'],
  ),
};
