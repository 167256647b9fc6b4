import { standsForValue } from '../sql/fingerprint.js';
import { endsOperand, isName, isValue, type Token } from '../sql/token.js';

/** A run of tokens, from `start` up to but not including `end`. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

/** A SELECT whose rows for many keys are those for each key put together. */
export interface KeyLookup {
  readonly list: Range;
  readonly distinct: boolean;
  readonly joins: boolean;
  /** The key's column. */
  readonly column: Range;
  /** What follows the column, such as `= $1` or `IN ($1, $2)`. */
  readonly comparison: Range;
  /** The type that the key is cast to. */
  readonly cast: Token | undefined;
  /** Where the conditions end. */
  readonly whereEnd: number;
  /** Without its keywords. */
  readonly order: Range | undefined;
  /** The position of the limit's value. */
  readonly limit: number | undefined;
}

/** With any of these in the outer query, the rows for one key depend on those for the others. */
const MIXES_ROWS = new Set(
  'group having union intersect except offset fetch over window for into lock tablesample sql_calc_found_rows ; …'.split(
    ' ',
  ),
);
/** Any other function in the select list may be an aggregate. */
const ROW_FUNCTIONS = new Set(
  `coalesce nullif cast lower upper length trim concat substring left right round abs greatest least extract date_trunc
   to_char to_json to_jsonb json_build_object jsonb_build_object json_build_array json_array json_object exists array`.split(
    /\s+/,
  ),
);

/**
 * Reads a masked statement as a lookup by the values that vary from run to run. `varying` gives their positions among
 * its values. Without it, the statement must have only one value that could vary.
 */
export function readKeyLookup(tokens: readonly Token[], varying: readonly number[] | undefined): KeyLookup | undefined {
  const outer = outerPositions(tokens, { start: 0, end: tokens.length });
  const find = (word: string): number | undefined => outer.find((at) => isKeyword(tokens, at, word));
  const [from, where, order, limit] = ['from', 'where', 'order', 'limit'].map(find);
  if (tokens[0]?.text !== 'select' || from === undefined || where === undefined || where < from) return undefined;
  if (outer.some((at) => MIXES_ROWS.has(tokens[at]?.text ?? '') && tokens[at - 1]?.text !== '.')) return undefined;
  if (limit !== undefined && (limit !== tokens.length - 2 || !isValue(tokens[limit + 1]))) return undefined;

  const distinct = tokens[1]?.text === 'distinct';
  const list = { start: distinct ? 2 : 1, end: from };
  const sorting = order === undefined ? undefined : { start: order + 2, end: limit ?? tokens.length };
  if (tokens[list.start]?.text === 'on' || !isRowByRow(tokens, list) || (sorting && !isRowByRow(tokens, sorting)))
    return undefined;
  if (tokens.some((_, at) => cannotBeBound(tokens, at))) return undefined;

  const values = tokens.flatMap((_, at) => (standsForValue(tokens, at) ? at : []));
  const keys = varying?.map((position) => values[position] ?? -1) ?? onlyValue(tokens, values, limit);
  const whereEnd = order ?? limit ?? tokens.length;
  const condition = conjunctsOf(tokens, { start: where + 1, end: whereEnd }).find(
    ({ start, end }) => keys.length > 0 && keys.every((at) => at >= start && at < end),
  );
  const key = condition && readKey(tokens, condition);
  if (!key || isBoundElsewhere(tokens, key.comparison)) return undefined;
  // A limit or DISTINCT then holds for all the keys of a run together, which one statement cannot keep apart.
  if ((key.many && (limit !== undefined || distinct)) || (distinct && limit !== undefined)) return undefined;
  const joins = outer.some((at) => at > from && at < where && /^(,|\w*join|\()$/.test(tokens[at]?.text ?? ''));
  return {
    ...key,
    list,
    distinct,
    joins,
    whereEnd,
    order: sorting,
    limit: limit === undefined ? undefined : limit + 1,
  };
}

/** The parts of a range between the tokens at these positions. */
function split(range: Range, separators: readonly number[]): Range[] {
  return [...separators, range.end].map((end, at) => ({
    start: at === 0 ? range.start : (separators[at - 1] ?? 0) + 1,
    end,
  }));
}

export function itemsOf(tokens: readonly Token[], range: Range): Range[] {
  return split(
    range,
    outerPositions(tokens, range).filter((at) => tokens[at]?.text === ','),
  );
}

/** The position after a name such as `"public"."users".id`, or `start` when none stands there. */
export function skipName(tokens: readonly Token[], start: number): number {
  if (!isName(tokens[start])) return start;
  return tokens[start + 1]?.text === '.' ? skipName(tokens, start + 2) : start + 1;
}

/** The positions outside all parentheses and brackets, with those of the ones that open. */
function outerPositions(tokens: readonly Token[], { start, end }: Range): number[] {
  const positions: number[] = [];
  for (let at = start, depth = 0; at < end; at++) {
    const text = tokens[at]?.text;
    if (depth === 0) positions.push(at);
    if (text === '(' || text === '[') depth++;
    else if (text === ')' || text === ']') depth--;
  }
  return positions;
}

function isKeyword(tokens: readonly Token[], at: number, word: string): boolean {
  return tokens[at]?.text === word && !['.', 'as', 'distinct'].includes(tokens[at - 1]?.text ?? '');
}

/** Whether expressions are worked out from one row alone. A masked literal here could be a column's number. */
function isRowByRow(tokens: readonly Token[], range: Range): boolean {
  return outerPositions(tokens, range).every((at) => {
    const { text } = tokens[at] as Token;
    if (text !== '(' || tokens[at + 1]?.text === 'select') return text !== '?';
    const before = tokens[at - 1];
    if (isName(before) && endsOperand(before) && !ROW_FUNCTIONS.has(before.text)) return false;
    const close = outerPositions(tokens, { start: at, end: range.end })[1] ?? range.end;
    return isRowByRow(tokens, { start: at + 1, end: close - 1 });
  });
}

/** Some literals mean nothing, or something else, as parameters: `interval '1 day'`, `numeric(9, 2)`, `list -> 0`, `1 + 1`. */
function cannotBeBound(tokens: readonly Token[], at: number): boolean {
  if (tokens[at]?.text !== '?') return false;
  const [third, second, before, after] = [-3, -2, -1, 1].map((offset) => tokens[at + offset]?.text);
  if (endsOperand(tokens[at - 1]) || before === 'interval' || before === 'by' || after === 'is') return true;
  if (/^[-+*/%]$/.test(before ?? '') || /^[-+*/%]$/.test(after ?? '')) return true;
  if (before === '->' || (before === '>' && second === '->')) return true;
  // In some dialects a name in double quotes is masked too, which shifts the positions of the values.
  return (
    (before === '(' && (third === '::' || third === 'as')) ||
    after === '.' ||
    (after === '=' && tokens[at + 2]?.text !== '?')
  );
}

/** A literal limit beside a bound key is taken to stay the same. */
function onlyValue(tokens: readonly Token[], values: readonly number[], limit: number | undefined): number[] {
  const [first = -1, second] = values;
  const beforeFixedLimit = second === (limit ?? -2) + 1 && tokens[second]?.text === '?' && tokens[first]?.text !== '?';
  return values.length === 1 || (values.length === 2 && beforeFixedLimit) ? [first] : [];
}

/** The conditions that must each hold for a row to pass. One that holds an OR is not taken apart. */
function conjunctsOf(tokens: readonly Token[], range: Range): Range[] {
  const outer = outerPositions(tokens, range);
  const has = (...words: string[]): boolean => outer.some((at) => words.includes(tokens[at]?.text ?? ''));
  if (has('or', 'xor', '||', 'case', 'select')) return [];
  if (outer.length === 1 && has('(')) return conjunctsOf(tokens, { start: range.start + 1, end: range.end - 1 });
  let inBetween = false;
  const ands = outer.filter((at) => {
    const text = tokens[at]?.text;
    const separates = text === 'and' && !inBetween;
    if (text === 'and' || text === 'between') inBetween = text === 'between';
    return separates;
  });
  return ands.length === 0 ? [range] : split(range, ands).flatMap((part) => conjunctsOf(tokens, part));
}

/** `column = value`, `column = ANY(value)` or `column IN (values)`, and nothing more. */
function readKey(
  tokens: readonly Token[],
  { start, end }: Range,
): (Pick<KeyLookup, 'column' | 'comparison' | 'cast'> & { readonly many: boolean }) | undefined {
  const operator = skipName(tokens, start);
  const comparison = tokens.slice(operator, end);
  const form = comparison
    .map((token, at) => (isValue(token) ? '?' : comparison[at - 1]?.text === '::' ? 'T' : token.text))
    .join('');
  if (operator === start || !/^(=\?(::T)?|=any\(\?(::T\[\])?\)|in\(\?(::T)?(,\?(::T)?)*\))$/.test(form))
    return undefined;
  const cast = comparison.find((_, at) => comparison[at - 1]?.text === '::');
  return { column: { start, end: operator }, comparison: { start: operator, end }, cast, many: /any|,/.test(form) };
}

function isBoundElsewhere(tokens: readonly Token[], { start, end }: Range): boolean {
  const named = tokens.slice(start, end).filter((token) => isValue(token) && token.text !== '?' && token.text !== '%s');
  return tokens.some((token, at) => (at < start || at >= end) && named.some(({ text }) => text === token.text));
}
