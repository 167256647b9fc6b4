import { BoundedCache } from '../bounded-cache.js';
import { dialectOf } from './dialect.js';
import { standsForValue } from './fingerprint.js';
import { tokenize } from './lexer.js';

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
