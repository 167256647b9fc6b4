import { DRIVERS } from '../drivers/index.js';
import { instrumentationPg } from '../drivers/pg/find-other-otel-pg.js';
import { addKnownCode } from '../origin/roles.js';
import type { Library } from '../patching/library.js';
import { drizzle } from './drizzle.js';
import { graphql } from './graphql.js';
import { knex } from './knex.js';
import { kysely } from './kysely.js';
import { mikroOrm } from './mikro-orm.js';
import { objection } from './objection.js';
import { pgPromise } from './pg-promise.js';
import { prisma } from './prisma.js';
import { sequelize } from './sequelize.js';
import { slonik } from './slonik.js';
import { typeorm } from './typeorm.js';

const ON_TOP: readonly Library[] = [
  drizzle,
  graphql,
  instrumentationPg,
  knex,
  kysely,
  mikroOrm,
  objection,
  pgPromise,
  prisma,
  sequelize,
  slonik,
  typeorm,
];

/** All that is patched: the drivers, and the libraries on top of them. */
export const LIBRARIES: readonly Library[] = [...DRIVERS, ...ON_TOP];

for (const { name, packages, isOrm } of DRIVERS) {
  addKnownCode(isOrm ? { role: 'library', orm: name } : { role: 'library' }, packages);
}
for (const { name, packages, straySources } of ON_TOP) {
  addKnownCode({ role: 'library', orm: name }, packages, straySources);
}
