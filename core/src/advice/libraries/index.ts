import type { LibraryName } from '../../model/library-name.js';
import type { LibraryAdvice } from '../library-advice.js';
import { bookshelf } from './bookshelf.js';
import { drizzle } from './drizzle.js';
import { knex } from './knex.js';
import { kysely } from './kysely.js';
import { mikroOrm } from './mikro-orm.js';
import { objection } from './objection.js';
import { pgPromise } from './pg-promise.js';
import { postgresJs } from './postgres-js.js';
import { prisma } from './prisma.js';
import { sequelize } from './sequelize.js';
import { slonik } from './slonik.js';
import { typeorm } from './typeorm.js';

/**
 * The advice for each library. A name that is added to `LibraryName` does not compile until its advice is listed here.
 */
export const LIBRARY_ADVICE: { readonly [Name in LibraryName]: LibraryAdvice<Name> } = {
  knex,
  objection,
  bookshelf,
  sequelize,
  typeorm,
  drizzle,
  kysely,
  'mikro-orm': mikroOrm,
  prisma,
  'postgres.js': postgresJs,
  'pg-promise': pgPromise,
  slonik,
};
