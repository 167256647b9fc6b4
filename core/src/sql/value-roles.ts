import { BoundedCache } from '../bounded-cache.js';
import { dialectOf } from './dialect.js';
import { standsForValue } from './fingerprint.js';
import { tokenize } from './lexer.js';
import { isName, nameOf } from './token.js';

const counts = new BoundedCache<string, number>(1_000_000, (sql) => sql.length);

/** How many of an UPDATE's values are what it assigns. They come before those that choose its rows. */
export function assignedValues(sql: string, system: string): number {
  let count = counts.get(sql);
  if (count === undefined) {
    const tokens = tokenize(sql, dialectOf(system));
    const end = tokens.findIndex(({ text }) => text === 'where' || text === 'from');
    const set = tokens.findIndex(({ text }) => text === 'set');
    const isValue = tokens.slice(0, Math.max(end, 0)).map((_, at) => standsForValue(tokens, at));
    // Values before SET belong to a join or a WITH, which choose rows.
    count = isValue.slice(0, set).includes(true) ? 0 : isValue.filter(Boolean).length;
    counts.set(sql, count);
  }
  return count;
}

/** The column that the value at this position must equal, as in `column = $1` or `column IN ($1)`. */
export function comparedColumn(sql: string, system: string, position: number): string | undefined {
  const tokens = tokenize(sql, dialectOf(system));
  const value = tokens.flatMap((_, at) => (standsForValue(tokens, at) ? at : []))[position] ?? 0;
  const isListed = tokens[value - 1]?.text === '(' && tokens[value - 2]?.text === 'in';
  const column = isListed ? tokens[value - 3] : tokens[value - 1]?.text === '=' ? tokens[value - 2] : undefined;
  return isName(column) ? nameOf(sql, column) : undefined;
}
