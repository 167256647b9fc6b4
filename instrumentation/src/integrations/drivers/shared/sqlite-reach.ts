import type { Row } from '#core/plans/database.js';
import type { Reach } from './reach.js';

/** What better-sqlite3, node:sqlite and libsql have in common. */
interface Database {
  readonly isOpen?: boolean;
  readonly open?: boolean;
  readonly inTransaction?: boolean;
  readonly isTransaction?: boolean;
  prepare?(sql: string): { all(): Row[]; get(): unknown };
  exec?: unknown;
  readonly each?: unknown;
  /** Only libsql has this. */
  readonly sync?: unknown;
}

export const reach: Reach = (sources) => {
  const source = sources.at(-1);
  const database: Database | undefined = source;
  // Only sqlite3 has `each`, and its methods of the same names answer later.
  if (!source || !database?.prepare || !database.exec || database.each) return undefined;
  // libsql's addon panics if a closed database is asked anything.
  const isOpen = (): boolean => (database.isOpen ?? database.open) !== false;
  return {
    session: source,
    answersAnyTime: true,
    isInTransaction: () => isOpen() && (database.inTransaction ?? database.isTransaction ?? false),
    send(sql) {
      try {
        if (!isOpen()) throw new Error('The database is closed.');
        const statement = database.prepare?.(sql);
        const rows = statement?.all() ?? [];
        // In libsql only `get` resets a statement, and an EXPLAIN that is not reset locks the app's tables.
        if (database.sync) statement?.get();
        return rows;
      } catch (error) {
        // The error of a closed database has no code.
        throw Object.assign(new Error('SQLite refused a statement'), { code: Object(error).code ?? '' });
      }
    },
  };
};
