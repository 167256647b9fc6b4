import type { StatementKind } from './statement.js';

/** What a statement does, by its main keyword. All else is `other`. */
export const KEYWORDS_BY_KIND: Readonly<Record<Exclude<StatementKind, 'other'>, readonly string[]>> = {
  read: ['select', 'values', 'table'],
  write: ['insert', 'update', 'delete', 'merge', 'replace', 'upsert'],
  transaction: ['begin', 'start', 'commit', 'end', 'rollback', 'abort', 'savepoint', 'save', 'release', 'xa'],
  cursor: ['declare', 'fetch', 'move', 'close'],
  session: 'set reset show use pragma prepare deallocate discard listen unlisten lock unlock'.split(' '),
  schema: 'create alter drop rename comment grant revoke truncate vacuum analyze reindex describe'.split(' '),
};

/** Functions that a SELECT without tables calls for their effect on the connection. */
export const SESSION_FUNCTIONS = /^(set_config|pg_(try_)?advisory_\w+|get_lock|release_lock)$/;

/** The system catalogue's tables, by their qualified names in lower case. */
export const CATALOGUE_TABLES = /^(pg_catalog\.|information_schema\.|sys\.|pg_\w+$|sqlite_\w+$)/;

const KINDS = new Map(
  Object.entries(KEYWORDS_BY_KIND).flatMap(([kind, words]) => words.map((word) => [word, kind as StatementKind])),
);

export function kindOfKeyword(keyword: string): StatementKind {
  return KINDS.get(keyword) ?? 'other';
}

const BY_WEIGHT: readonly StatementKind[] = ['write', 'other', 'schema', 'read', 'cursor', 'session', 'transaction'];

/** Statements that are sent together count as the one with the most effect. */
export function heaviestKind(kinds: readonly StatementKind[]): StatementKind {
  return BY_WEIGHT.find((kind) => kinds.includes(kind)) ?? 'other';
}
