import type { Dialect } from './statement.js';

/** The SQL systems, by every name that `db.system.name` or the older `db.system` gives them. */
export const SYSTEMS_BY_DIALECT: Readonly<Record<Exclude<Dialect, 'unknown'>, readonly string[]>> = {
  postgresql: ['postgresql', 'postgres', 'pg', 'cockroachdb', 'redshift', 'aws.redshift'],
  mysql: ['mysql', 'mysql2', 'mariadb'],
  sqlite: ['sqlite', 'sqlite3', 'better-sqlite3'],
  mssql: ['mssql', 'microsoft.sql_server', 'sqlserver', 'mssqlcompact'],
};

const DIALECTS = new Map(
  Object.entries(SYSTEMS_BY_DIALECT).flatMap(([dialect, systems]) =>
    systems.map((system) => [system, dialect as Dialect] as const),
  ),
);

export function dialectOf(system: string | null | undefined): Dialect {
  return DIALECTS.get(system?.toLowerCase() ?? '') ?? 'unknown';
}
