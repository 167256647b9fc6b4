import { MAX_TEXT_LENGTH } from '../sql/analyze-sql.js';
import { tokenize } from '../sql/lexer.js';
import { isName, isValue, nameOf, type Token } from '../sql/token.js';

/** With any of these, the rows of one run are not simply those of all runs that match its key. */
const NOT_SIMPLE = new Set('or case group having distinct union intersect except offset fetch over for ; …'.split(' '));

/** `column = value`, by the positions of its tokens. */
interface Condition {
  readonly start: number;
  readonly operator: number;
  readonly end: number;
}

/**
 * Rewrites a masked PostgreSQL lookup by one key as a lookup by an array of keys, which is `$1`. The key joins the
 * select list, so that the rows can be grouped by it. Returns null unless the rows are sure to be the same.
 */
export function batchedSql(sql: string): string | null {
  const tokens = tokenize(sql, 'postgresql');
  const from = tokens.findIndex(({ text }) => text === 'from');
  const where = tokens.findIndex(({ text }) => text === 'where');
  if (sql.length >= MAX_TEXT_LENGTH || tokens[0]?.text !== 'select' || from < 0 || where < from) return null;
  if (tokens.at(-1)?.text === ';') tokens.pop();
  const list = tokens.slice(1, from);
  // A function in the select list may be an aggregate.
  if (list.some(({ text }) => text === '(')) return null;
  if (tokens.slice(1).some(({ text }) => NOT_SIMPLE.has(text) || text === 'select')) return null;
  if (tokens.some(({ text }, at) => text === 'not' && tokens[at + 1]?.text === '(')) return null;

  const key = keyCondition(tokens, where);
  if (!key || isUsedElsewhere(tokens, key)) return null;
  const keyName = nameOf(sql, tokens[key.operator - 1] as Token);
  const limit = tokens.findIndex(({ text }) => text === 'limit');
  if (limit >= 0) {
    // A limit counts for each key, and can only go where the key has one row at most.
    if (keyName !== 'id' || tokens.some(({ text }) => text === 'join' || text === 'order')) return null;
    tokens.length = limit;
  }

  const column = sql.slice(tokens[key.start]?.start, tokens[key.operator - 1]?.end);
  const listed = listsColumn(sql.slice(tokens[1]?.start, tokens[from - 1]?.end), column, tokens);
  let batched = '';
  let next = 2;
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at] as Token;
    if (at === from && !listed) batched += `, ${column}`;
    if (token.start > (tokens[at - 1]?.end ?? Number.POSITIVE_INFINITY)) batched += ' ';
    if (at === key.operator) {
      batched = `${batched.trimEnd()} = ANY($1)`;
      at = key.end;
    } else batched += isValue(token) ? `$${next++}` : sql.slice(token.start, token.end);
  }
  return batched;
}

function isUsedElsewhere(tokens: readonly Token[], { operator, end }: Condition): boolean {
  const value = tokens.slice(operator, end + 1).find(isValue);
  return (
    value?.text !== '?' && value?.text !== '%s' && tokens.some((token) => token !== value && token.text === value?.text)
  );
}

function listsColumn(list: string, column: string, tokens: readonly Token[]): boolean {
  const table = column.slice(0, column.lastIndexOf('.') + 1);
  const covering = ['*', `${table}*`, column];
  const bare = (name: string): string => (/^[\w".*]+$/.test(name) ? name.slice(name.lastIndexOf('.') + 1) : name);
  const oneTable = !tokens.some(({ text }) => text === 'join');
  return list.split(',').some((untrimmed) => {
    const item = untrimmed.trim();
    return covering.includes(item) || (oneTable && ['*', bare(column)].includes(bare(item)));
  });
}

/** The one condition that differs from run to run: the only one with a value, or else the only one on an id. */
function keyCondition(tokens: readonly Token[], where: number): Condition | undefined {
  const conditions: Condition[] = [];
  for (let operator = where + 2; operator < tokens.length; operator++) {
    const condition = conditionAt(tokens, operator);
    if (condition) conditions.push(condition);
  }
  if (conditions.length === 1) return conditions[0];
  const onIds = conditions.filter(({ operator }) => /id"?$/i.test(tokens[operator - 1]?.text ?? ''));
  return onIds.length === 1 ? onIds[0] : undefined;
}

function conditionAt(tokens: readonly Token[], operator: number): Condition | undefined {
  const text = (offset: number): string => tokens[operator + offset]?.text ?? '';
  let end: number;
  if (text(0) === '=' && isValue(tokens[operator + 1])) end = operator + 1;
  else if (text(0) === 'in' && text(1) === '(' && isValue(tokens[operator + 2]) && text(3) === ')') end = operator + 3;
  else return undefined;
  if (text(0) === '=' && text(2) === '::' && isName(tokens[operator + 3])) end += 2;

  let start = operator - 1;
  if (!isName(tokens[start])) return undefined;
  while (tokens[start - 1]?.text === '.' && isName(tokens[start - 2])) start -= 2;
  let before = start - 1;
  while (tokens[before]?.text === '(') before--;
  const standsAlone =
    ['where', 'and'].includes(tokens[before]?.text ?? '') &&
    ['', ')', 'and', 'order', 'limit'].includes(tokens[end + 1]?.text ?? '');
  return standsAlone ? { start, operator, end } : undefined;
}
