import { formatCount } from '#core/index.js';

const MAX_NAMED = 3;

/** Lists the first few names, as in `a, b, c and 4 more`. */
export function some(names: readonly string[], separator = ', '): string {
  const more = names.length > MAX_NAMED ? ` and ${formatCount(names.length - MAX_NAMED)} more` : '';
  return names.slice(0, MAX_NAMED).join(separator) + more;
}
