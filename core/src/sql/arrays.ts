import { isValue, type Token } from './token.js';

/** Functions that turn one value into many rows or keys. */
export const ARRAY_FUNCTIONS =
  /^(?:any|all|unnest|openjson|json_table|jsonb?_(?:each|to_recordset|populate_recordset|array_elements(?:_text)?)|string_(?:split|to_array|to_table)|regexp_split_to_table|find_in_set|array_position|arrayjoin|table)$/;

/**
 * How many values the statement's arrays hold, however they are cast or wrapped. A bound array may hold any number.
 * `inRoutine` says that an array may be the argument of any function, and `shortLists` that `IN (?)` stands for any list.
 */
export function countInArrays(tokens: readonly Token[], inRoutine: boolean, shortLists: boolean): number {
  const text = (at: number): string => tokens[at]?.text ?? '';
  const outer: boolean[] = [];
  let takesArray = false;
  let count = 0;
  tokens.forEach((token, at) => {
    if (token.text === '(' || token.text === '[') {
      outer.push(takesArray);
      // ARRAY[…] lists its items, and a subquery's values are its own.
      takesArray =
        token.text === '(' && text(at + 1) !== 'select' && (takesArray || ARRAY_FUNCTIONS.test(text(at - 1)));
    } else if (token.text === ')' || token.text === ']') takesArray = outer.pop() ?? false;
    if (!isValue(token)) return;
    const isList = text(at - 1) === 'in' || (shortLists && text(at - 2) === 'in' && text(at + 1) === ')');
    if (!takesArray && !isList && !(inRoutine && isCastToArray(tokens, at))) return;
    count += token.kind === 'literal' ? token.text.split(',').length - 1 : Number.MAX_SAFE_INTEGER;
  });
  return Math.min(count, Number.MAX_SAFE_INTEGER);
}

function isCastToArray(tokens: readonly Token[], value: number): boolean {
  const following = tokens.slice(value + 1, value + 9).map(({ text }) => text);
  return /^(?:\) )?(?:::|as) [\w". ]+ (?:\[|array\b)/.test(following.join(' '));
}
