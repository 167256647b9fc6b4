import { NO_BREAK_SPACE } from './scan.js';
import type { Token } from './token.js';

/** The whole text with each literal as `?` and without comments, which can hold values too. */
export function maskTokens(sql: string, tokens: readonly Token[]): string {
  let masked = '';
  let copied = tokens[0]?.start ?? 0;
  let end = copied;
  for (const token of tokens) {
    if (hasComment(sql, end, token.start)) {
      masked += sql.slice(copied, end) + spacesAroundComments(sql.slice(end, token.start));
      copied = token.start;
    }
    if (token.kind === 'literal' || token.hidden) {
      masked += `${sql.slice(copied, token.start)}?`;
      copied = token.end;
    }
    end = token.end;
  }
  return masked + sql.slice(copied, end);
}

function hasComment(sql: string, start: number, end: number): boolean {
  for (let at = start; at < end; at++) {
    const code = sql.charCodeAt(at);
    if (code > 32 && code !== NO_BREAK_SPACE) return true;
  }
  return false;
}

/** Keeps the spacing before the first comment and after the last, and at least one space. */
function spacesAroundComments(gap: string): string {
  return gap.slice(0, gap.length - gap.trimStart().length) + gap.slice(gap.trimEnd().length) || ' ';
}
