import type { Backslash } from './scan.js';
import type { Dialect } from './statement.js';

/** The SQL systems, by every name that `db.system.name` or the older `db.system` gives them. */
const SYSTEMS_BY_DIALECT: Readonly<Record<Exclude<Dialect, 'unknown'>, readonly string[]>> = {
  postgresql: ['postgresql', 'postgres', 'pg', 'cockroachdb'],
  mysql: ['mysql', 'mysql2', 'mariadb', 'tidb'],
  sqlite: ['sqlite', 'sqlite3', 'better-sqlite3', 'libsql'],
  mssql: ['mssql', 'microsoft.sql_server', 'sqlserver', 'mssqlcompact', 'sybase'],
  oracle: ['oracle', 'oracle.db', 'oracledb'],
  redshift: ['redshift', 'aws.redshift'],
  snowflake: ['snowflake'],
  clickhouse: ['clickhouse'],
  googlesql: ['spanner', 'gcp.spanner', 'bigquery', 'gcp.bigquery'],
  hive: ['hive', 'spark', 'databricks'],
  standard: `db2 ibm.db2 derby cloudscape h2 h2database hsqldb hanadb sap.hana maxdb sap.maxdb netezza ibm.netezza
    ingres actian.ingres teradata trino presto vertica duckdb`.split(/\s+/),
};

const DIALECTS = new Map(
  Object.entries(SYSTEMS_BY_DIALECT).flatMap(([dialect, systems]) =>
    systems.map((system) => [system, dialect as Dialect] as const),
  ),
);

/** Systems whose quoting depends on their settings, such as Informix, Firebird and Caché, are read as `unknown`. */
export function dialectOf(system: string | null | undefined): Dialect {
  return DIALECTS.get(system?.toLowerCase() ?? '') ?? 'unknown';
}

/** How a dialect writes strings, names and comments. All have `'…'` strings, and comments in the two standard forms. */
export interface Quoting {
  readonly backslash: Backslash;
  /** What `"…"` is. With `either` it depends on a setting, or on whether a column has that name. */
  readonly doubleQuotes: 'name' | 'string' | 'either';
  /** What `[…]` is. */
  readonly brackets: 'name' | 'array' | 'either';
  /** What `#` starts. `spaced-comment` is a comment only before a space, so that `#temp` and `#>` stay. */
  readonly hash: 'operator' | 'name' | 'comment' | 'spaced-comment';
  /** What `'''` starts. */
  readonly tripleQuotes?: 'string' | 'ambiguous';
  readonly backticks?: boolean;
  /** Whether `$$…$$` and `$tag$…$tag$` are strings. */
  readonly dollarStrings?: boolean;
  /** Whether `q'[…]'`, with any delimiter, is a string. */
  readonly delimitedStrings?: boolean;
  readonly nestedComments?: boolean;
  /** Whether `//` starts a comment. */
  readonly slashComments?: boolean;
  /** Whether `--` starts a comment only before a space, so that `a--1` is a subtraction. */
  readonly spacedDashes?: boolean;
  /** Whether a carriage return ends a line comment, as a line feed always does. */
  readonly returnEndsComment?: boolean;
}

const BASE: Quoting = {
  backslash: 'plain',
  doubleQuotes: 'name',
  brackets: 'array',
  hash: 'operator',
  returnEndsComment: true,
};
const POSTGRESQL: Quoting = { ...BASE, dollarStrings: true, nestedComments: true };

export const QUOTINGS: Readonly<Record<Dialect, Quoting>> = {
  postgresql: POSTGRESQL,
  mysql: {
    ...BASE,
    backslash: 'escape',
    doubleQuotes: 'string',
    hash: 'comment',
    backticks: true,
    spacedDashes: true,
    returnEndsComment: false,
  },
  sqlite: { ...BASE, doubleQuotes: 'either', brackets: 'name', backticks: true, returnEndsComment: false },
  mssql: { ...BASE, doubleQuotes: 'either', brackets: 'name', hash: 'name', backticks: true, nestedComments: true },
  oracle: { ...BASE, delimitedStrings: true },
  redshift: { ...POSTGRESQL, backslash: 'escape' },
  snowflake: { ...POSTGRESQL, backslash: 'escape', slashComments: true },
  clickhouse: { ...POSTGRESQL, backslash: 'escape', hash: 'spaced-comment', backticks: true, slashComments: true },
  // Spanner also has a PostgreSQL dialect, under the same system name.
  googlesql: {
    ...POSTGRESQL,
    backslash: 'escape',
    doubleQuotes: 'either',
    hash: 'comment',
    tripleQuotes: 'string',
    backticks: true,
  },
  hive: { ...BASE, backslash: 'escape', doubleQuotes: 'either', backticks: true, nestedComments: true },
  standard: { ...POSTGRESQL, brackets: 'either', backticks: true },
  unknown: {
    ...POSTGRESQL,
    backslash: 'ambiguous',
    doubleQuotes: 'either',
    brackets: 'either',
    hash: 'spaced-comment',
    tripleQuotes: 'ambiguous',
    backticks: true,
    delimitedStrings: true,
  },
};
