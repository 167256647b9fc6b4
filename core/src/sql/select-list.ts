/** Quoted text and names, which are skipped, and the marks that shape a select list. */
const MARKS = /'[^']*'|"[^"]*"|`[^`]*`|[(),]|\sfrom\s/gi;

export interface SelectList {
  /** The offsets of the commas between its items. */
  readonly commas: readonly number[];
  /** The offset of the space before the statement's own `FROM`. */
  readonly end: number;
}

/** Finds where a select list can be cut for display, which is never inside a subquery or a call. */
export function findSelectList(sql: string): SelectList | undefined {
  if (!/^\s*select\s/i.test(sql)) return undefined;
  const commas: number[] = [];
  let depth = 0;
  for (const { 0: mark, index } of sql.matchAll(MARKS)) {
    if (mark === '(') depth++;
    else if (mark === ')') depth--;
    else if (depth === 0 && mark === ',') commas.push(index);
    else if (depth === 0 && /^\s/.test(mark)) return { commas, end: index };
  }
  return undefined;
}
