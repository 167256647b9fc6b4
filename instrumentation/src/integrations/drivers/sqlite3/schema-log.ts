import { ownCopy } from '#core/support/own-copy.js';

const CHANGES_SCHEMA = /\b(?:create|alter|drop)\s+(?:(?:unique|temp|temporary|virtual)\s+)?(?:table|index|view)\b/i;
/** The first group is set where a transaction begins, and the second where it ends. */
const CONTROLS = /^\s*(?:(begin)|savepoint|release|rollback\s+(?:transaction\s+)?to|(commit|end|rollback))\b/i;
/** Matches a statement that only carries such words in its values. */
const ONE_ROW_STATEMENT = /^\s*(?:select|insert|update|delete|replace|with)\b[^;]*;?\s*$/i;
const MAX_LENGTH = 2 * 1024 * 1024;

/**
 * Follows the changes to a database's schema, so that `--indexes` can plan on a copy. sqlite3 answers only later, and
 * nothing else can open its database in memory. The SQL of such a database's changes is therefore kept.
 */
export class SchemaLog {
  /** This grows with each change, and with each end of a transaction that has made one. */
  version = 0;
  /** The SQL that makes the schema again. It is undefined for a file, and once there has been too much. */
  scripts: string[] | undefined;
  private length = 0;
  private transaction: { readonly version: number; readonly scripts: number } | undefined;

  constructor(keepsScripts: boolean) {
    this.scripts = keepsScripts ? [] : undefined;
  }

  get isInTransaction(): boolean {
    return this.transaction !== undefined;
  }

  get hasUncommittedChanges(): boolean {
    return this.transaction !== undefined && this.transaction.version !== this.version;
  }

  /** Takes the SQL of each call, whether or not queries are being recorded. */
  note(sql: string): void {
    const [control, begins, ends] = CONTROLS.exec(sql) ?? [];
    const isScript = /;\s*\S/.test(control ? sql : '');
    if ((!control || isScript) && !ONE_ROW_STATEMENT.test(sql) && CHANGES_SCHEMA.test(sql)) {
      this.version++;
      this.keep(sql);
    } else if (control && !isScript) this.noteControl(sql, Boolean(begins), Boolean(ends));
  }

  private noteControl(sql: string, begins: boolean, ends: boolean): void {
    if (begins) this.transaction ??= { version: this.version, scripts: this.scripts?.length ?? 0 };
    const { transaction, hasUncommittedChanges } = this;
    if (hasUncommittedChanges) this.version++;
    if (ends) this.transaction = undefined;
    if (!ends || hasUncommittedChanges) this.keep(sql);
    // Most transactions leave the schema alone, and are forgotten.
    else
      for (const script of this.scripts?.splice(transaction?.scripts ?? Infinity) ?? []) this.length -= script.length;
  }

  private keep(sql: string): void {
    if (!this.scripts) return;
    this.length += sql.length;
    if (this.length > MAX_LENGTH) this.scripts = undefined;
    else this.scripts.push(ownCopy(sql));
  }
}
