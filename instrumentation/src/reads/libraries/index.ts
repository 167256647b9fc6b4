import type { RowsOf } from '../row-model.js';
import { drizzleRows } from './drizzle.js';
import { knexRows, kyselyRows, pgPromiseRows, slonikRows } from './flat.js';
import { mikroOrmRows } from './mikro-orm.js';
import { objectionRows } from './objection.js';
import { prismaRows } from './prisma.js';
import { sequelizeRows } from './sequelize.js';
import { typeormRows } from './typeorm.js';

/** Where each library has its rows, by the value of `querytap.orm`. */
export const ROWS_BY_LIBRARY = new Map<string, RowsOf>([
  ['drizzle', drizzleRows],
  ['knex', knexRows],
  ['kysely', kyselyRows],
  ['mikro-orm', mikroOrmRows],
  ['objection', objectionRows],
  ['pg-promise', pgPromiseRows],
  ['prisma', prismaRows],
  ['sequelize', sequelizeRows],
  ['slonik', slonikRows],
  ['typeorm', typeormRows],
]);
