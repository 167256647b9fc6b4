import { distinctWhere, extract, matches, rewrite, type Step } from './select-steps.js';

const COMMENT_OUTSIDE_QUOTES = /('(?:[^']|'')*'|"[^"]*")|\s*\/\*.*?\*\/\s*|\s*--[^\r\n]*\s*/;

const HAS_COMMENT = `multiSearchAny(sql_text, ['/*', '--'])`;

const LITERAL = /(?:'(?:[^']|'')*'|-?\d[\w.]*)(?:::\w+)?/.source;
/** What comes before the values that select a page. `OR (a = 1 AND b > 2)` is the tie-break of a keyset. */
const BEFORE_PAGE_VALUE = /\b(?:limit|offset|top|first|next|between)\b|[^<>-][<>]=?|\bor\s*\(*\s*[^\s=]+\s*=/.source;
const PAGE_VALUES = String.raw`(?i)(${BEFORE_PAGE_VALUE})\s*\(?\s*(?:\w+\s+)?${LITERAL}(?:\s*(?:,|and)\s*${LITERAL})*`;

const LIMIT = /\b(?:limit|top|fetch first|fetch next)\(?[?']/;
const OFFSET = /\boffset\(?[?']|\blimit[?'],[?']/;
const KEY = '(?:id|key|email|slug|code|name|token|sku)';
const LOOKUP_BY_KEY = String.raw`${KEY}(?:=[?']|=any\(| in\([?'])|[?']=[\w.]*${KEY}\b`;

/** Lists the columns that an operator follows, between commas. Of a tuple, it takes the first. */
function boundedColumns(operator: string): string {
  return rewrite('words', [String.raw`.*?(\w+)(?:(?:,[\w.]+)+\))?(?:${operator}| between)|.*`, ',\\1,']);
}

const listed = (columns: string, column: string): string => `position(${columns}, concat(',', ${column}, ',')) > 0`;

/** What the text says about its values. */
export const VALUE_TRAITS: Step = {
  has_literal: `position(words, '\\'') > 0`,
  has_placeholder: `position(words, '?') > 0`,
  has_limit: matches('words', LIMIT),
  has_offset: matches('words', OFFSET),
  sort_column: extract('words', /\border by[ (](?:\w+\.)*(\w+)/),
  bounded_columns: boundedColumns('[<>]=?[^>]'),
  lower_column: extract('words', /(\w+)(?:>=?| between)[?']/),
  upper_columns: boundedColumns("<=?[?']"),
  by_key: matches('words', LOOKUP_BY_KEY),
  hides_page: matches('words', /(?:\boffset|\bbetween|[<>]=?)\(?\?/, /\blimit\?,/, />=?\(select/),
  takes_one: matches('toLowCardinality(sql_text)', String.raw`(?i)\b(?:limit|top)[\s(]+1\s*(?:$|[^\d,\s])`),
  // The number of values that could make a run a chunk of a batch. The columns of one row cannot.
  BatchValues: `multiIf(
    batch_size > 1, greatest(batch_size, value_count),
    ${matches('words', /^(?:insert|replace|update)\b/)}
      AND NOT ${matches('words', /\),\(|\b(?:in|any|unnest)\(|\b(?:select|from|case|or)\b/)}, 1,
    value_count > 0, value_count,
    ${matches('words', /\b(?:any|unnest|json_each|openjson|jsonb?_to_recordset)\(\?/)}, 4294967295,
    countMatches(words, '[?\\']'))`,
  uncommented: `if(${HAS_COMMENT},
    ${rewrite(distinctWhere(HAS_COMMENT, 'sql_text'), [COMMENT_OUTSIDE_QUOTES, '\\1'])}, sql_text)`,
};

export const PAGING: Step = {
  // Bounds that could step through a listing: on the column that a limited read sorts by, or on both ends of one.
  steps: `(has_limit AND sort_column != '' AND ${listed('bounded_columns', 'sort_column')})
    OR (lower_column != '' AND ${listed('upper_columns', 'lower_column')})`,
};

/** Equal for the pages of one listing, and 0 where the values that select a page cannot be told from the others. */
export const LOOKUP_KEY = `multiIf(
  lookup_hash != '', cityHash64(lookup_hash),
  values_hash = '' AND has_literal AND (has_offset OR steps),
    cityHash64(${rewrite('uncommented', [PAGE_VALUES, '\\1'])}, bound_values),
  0)`;

/** A guess from the text, for spans that do not show the values which select the page. */
export const PAGING_GUESS = `multiIf(
  lookup_hash != '' OR NOT hides_page OR takes_one OR NOT (steps OR (has_limit AND has_offset)), 'no',
  NOT by_key, 'likely',
  has_limit AND sort_column != '', 'possible',
  'no')`;
