import { tokenize } from '#core/sql/lexer.js';
import { isRecord, valueIn } from '../named-values.js';

export interface SqlAndValues {
  readonly sql: string;
  readonly params: readonly unknown[];
}

/**
 * In `query`, one `?` can stand for a list, for rows or for assignments, and `??` for a name. This gives the statement
 * that the server will see, with a `?` for each value. mysql2's own `format` would run the app's code a second time.
 */
export function spellOut(sql: string, values: readonly unknown[]): SqlAndValues {
  if (!values.some(isCompound) && !sql.includes('??')) return { sql, params: values };
  const params: unknown[] = [];
  const placeholderFor = (value: unknown): string => {
    params.push(value);
    return '?';
  };
  const listOf = (list: readonly unknown[]): string =>
    list
      .map((each) => (Array.isArray(each) ? `(${each.map(placeholderFor).join(', ')})` : placeholderFor(each)))
      .join(', ');
  const assignmentsOf = (record: object): string =>
    Object.keys(record)
      .map((name) => `${quoteName(name)} = ${placeholderFor(valueIn(record, name))}`)
      .join(', ');

  const tokens = tokenize(sql, 'mysql');
  let spelled = '';
  let copied = 0;
  let taken = 0;
  tokens.forEach(({ text, start, end }, at) => {
    if (text !== '?' || start < copied || taken >= values.length) return;
    const value = values[taken++];
    const isName = sql[end] === '?';
    spelled += sql.slice(copied, start);
    copied = isName ? end + 1 : end;
    if (isName) spelled += [value].flat().map(quoteName).join(', ');
    else if (Array.isArray(value)) spelled += listOf(value);
    else if (isRecord(value) && /^(set|update)$/.test(tokens[at - 1]?.text ?? '')) spelled += assignmentsOf(value);
    else spelled += placeholderFor(value);
  });
  return { sql: spelled + sql.slice(copied), params };
}

function isCompound(value: unknown): boolean {
  return Array.isArray(value) || isRecord(value);
}

function quoteName(name: unknown): string {
  return typeof name === 'string' ? `\`${name.replaceAll('`', '``').replaceAll('.', '`.`')}\`` : '`?`';
}
