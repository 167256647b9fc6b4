import { addKnownCode } from '../origin/roles.js';
import { drizzle } from './drizzle.js';
import { graphql } from './graphql.js';
import { instrumentationPg } from './instrumentation-pg.js';
import { knex } from './knex.js';
import { kysely } from './kysely.js';
import { mikroOrm } from './mikro-orm.js';
import { objection } from './objection.js';
import { pg } from './pg.js';
import { pgPromise } from './pg-promise.js';
import { postgresJs } from './postgres-js.js';
import { prisma } from './prisma.js';
import { sequelize } from './sequelize.js';
import type { Library } from './support/library.js';
import { typeorm } from './typeorm.js';

export const LIBRARIES: readonly Library[] = [
  drizzle,
  graphql,
  instrumentationPg,
  knex,
  kysely,
  mikroOrm,
  objection,
  pg,
  pgPromise,
  postgresJs,
  prisma,
  sequelize,
  typeorm,
];

for (const { name, packages, straySources } of LIBRARIES) {
  addKnownCode({ role: 'library', orm: name }, packages, straySources);
}
