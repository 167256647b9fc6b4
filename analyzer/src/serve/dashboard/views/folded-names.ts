// What a page may say of a window that had more names than it keeps.
import { BASIS_SIGNS, formatCount, type Notice } from '#core/index.js';
import { OTHER_ENDPOINTS, OTHER_STATEMENTS } from '#core/model/name-limits.js';

const FOLDING_CODES = ['many-endpoints', 'many-statements', 'many-findings'];

/** Qualifies a text such as `No requests in this window`, if what was looked for may have been folded. */
export function unlessFolded(absence: string, notices: readonly Notice[]): string {
  const isFolded = notices.some(({ code }) => FOLDING_CODES.includes(code));
  return isFolded ? `${absence}, except perhaps among the names that were too many to list` : absence;
}

/** Counts the names in a table. A row of folded names stands for an unknown number, so the count is then a minimum. */
export function formatNameCount(names: readonly string[]): string {
  const kept = names.filter((name) => name !== OTHER_ENDPOINTS && name !== OTHER_STATEMENTS);
  return BASIS_SIGNS[kept.length < names.length ? 'at-least' : 'exact'] + formatCount(kept.length);
}
