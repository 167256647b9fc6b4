/** The libraries that querytap has an integration and advice for. These are the values of `querytap.orm`. */
export const LIBRARY_NAMES = [
  'bookshelf',
  'drizzle',
  'knex',
  'kysely',
  'mikro-orm',
  'objection',
  'pg-promise',
  'postgres.js',
  'prisma',
  'sequelize',
  'slonik',
  'typeorm',
] as const;
export type LibraryName = (typeof LIBRARY_NAMES)[number];

/**
 * The drivers that are not called as most drivers of their database are. A query that goes through no library has one of
 * these as its `querytap.orm`, so that a fix is written in that driver's calls.
 */
const DRIVER_APIS = ['libsql', 'mysql', 'neon', 'sqlite3'] as const;
export type DriverApi = (typeof DRIVER_APIS)[number];

export function isDriverApi(name: string | undefined): name is DriverApi {
  return DRIVER_APIS.includes(name as DriverApi);
}

/** Whether querytap knows the library. Spans of other instrumentations may name any library. */
export function isLibraryName(name: string | undefined): name is LibraryName {
  return LIBRARY_NAMES.includes(name as LibraryName);
}
