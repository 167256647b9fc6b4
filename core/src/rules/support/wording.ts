import { mainTables } from '../../advice/sql/select-outline.js';
import { SqlText } from '../../advice/sql/sql-text.js';
import { findSelectList } from '../../sql/select-list.js';
import type { Statement } from '../../sql/statement.js';
import { formatCount } from '../../support/numbers.js';

const MAX_QUOTED_SQL = 120;

/** Names a statement's tables, as in ` on users and teams`. It gives nothing for a statement without tables. */
export function onTables(preposition: string, statement: Statement): string {
  const { text, routine, kind } = statement;
  // SQL that was cut before its FROM shows only the tables and functions of its select list.
  const isCut = text.endsWith('…') && kind === 'read';
  if (routine && statement.tables.length === 0) return isCut ? '' : ` ${preposition} the routine ${routine}`;
  const main =
    kind === 'read' ? mainTables(new SqlText(text, /`/.test(text) ? 'mysql' : 'postgresql'), statement.tables) : [];
  const ownTable = statement.tables.slice(0, kind === 'write' && !/^with\b/i.test(text) ? 1 : undefined);
  const tables = main.length > 0 || isCut ? main : ownTable;
  const others = tables.length > 2 ? ` and ${tables.length - 1} more tables` : tables[1] ? ` and ${tables[1]}` : '';
  return tables[0] ? ` ${preposition} ${tables[0]}${others}` : '';
}

/** The words that a title gains if its finding covers several statements. */
export function withOthers(statements: number): string {
  return statements > 1 ? `, with ${formatCount(statements - 1, 'more statement')}` : '';
}

export function shortened(sql: string, most = MAX_QUOTED_SQL): string {
  const line = sql.replace(/\s+/g, ' ');
  if (line.length <= most) return line;
  // The select list is the least telling part.
  const from = findSelectList(line)?.end ?? line.search(/ from /i);
  const rest = from < 0 ? line : `${line.slice(0, 6)} …${line.slice(from)}`;
  return rest.length <= most ? rest : `${rest.slice(0, most - 1)}…`;
}
