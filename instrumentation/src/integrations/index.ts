import type { LibraryName } from '#core/model/library-name.js';
import type { Integration } from '../patching/integration.js';
import { register } from '../patching/registry.js';
import { betterSqlite3 } from './drivers/better-sqlite3/index.js';
import { libsql } from './drivers/libsql/index.js';
import { mariadb } from './drivers/mariadb/index.js';
import { mysql } from './drivers/mysql/index.js';
import { mysql2 } from './drivers/mysql2/index.js';
import { neon } from './drivers/neon/index.js';
import { nodeSqlite } from './drivers/node-sqlite/index.js';
import { instrumentationPg } from './drivers/pg/find-other-otel-pg.js';
import { pg } from './drivers/pg/index.js';
import { pglite } from './drivers/pglite/index.js';
import { postgresJs } from './drivers/postgres-js/index.js';
import { sqlite3 } from './drivers/sqlite3/index.js';
import { express } from './frameworks/express/index.js';
import { fastify } from './frameworks/fastify/index.js';
import { graphql } from './frameworks/graphql/index.js';
import { hono } from './frameworks/hono/index.js';
import { koa } from './frameworks/koa/index.js';
import { next } from './frameworks/next/index.js';
import { reactRouter } from './frameworks/react-router/index.js';
import { svelteKit } from './frameworks/svelte-kit/index.js';
import { trpc } from './frameworks/trpc/index.js';
import { vite, viteModules } from './frameworks/vite/index.js';
import { bullmq } from './jobs/bullmq/index.js';
import { graphileWorker } from './jobs/graphile-worker/index.js';
import { nodeCron } from './jobs/node-cron/index.js';
import { pgBoss } from './jobs/pg-boss/index.js';
import { bookshelf } from './orms/bookshelf/index.js';
import { drizzle } from './orms/drizzle/index.js';
import { knex } from './orms/knex/index.js';
import { kysely } from './orms/kysely/index.js';
import { mikroOrm } from './orms/mikro-orm/index.js';
import { objection } from './orms/objection/index.js';
import { pgPromise } from './orms/pg-promise/index.js';
import { prisma } from './orms/prisma/index.js';
import { sequelize } from './orms/sequelize/index.js';
import { slonik } from './orms/slonik/index.js';
import { typeorm } from './orms/typeorm/index.js';
import { TEST_RUNNERS } from './test-runners/index.js';

/** The first that recognizes an object gets it, and Neon's exports look like pg's. */
export const DRIVERS = [
  neon,
  pg,
  postgresJs,
  pglite,
  mysql2,
  mysql,
  mariadb,
  betterSqlite3,
  nodeSqlite,
  sqlite3,
  libsql,
];
const ORMS = [bookshelf, drizzle, knex, kysely, mikroOrm, objection, pgPromise, prisma, sequelize, slonik, typeorm];
const FRAMEWORKS = [graphql, express, fastify, hono, koa, next, reactRouter, svelteKit, trpc];
const JOB_RUNNERS = [bullmq, graphileWorker, nodeCron, pgBoss];
const TOOLS = [instrumentationPg, vite, viteModules];

/** `npm run tables` makes the tables in docs/versions.md and docs/patches.md from this list. */
export const INTEGRATIONS: readonly Integration[] = [
  ...DRIVERS,
  ...ORMS,
  ...FRAMEWORKS,
  ...JOB_RUNNERS,
  ...TEST_RUNNERS,
  ...TOOLS,
];

/** This fails to compile if core has advice for a library that is not listed above. */
export type AdvisedLibrary<Name extends (typeof DRIVERS | typeof ORMS)[number]['orm'] = LibraryName> = Name;

for (const integration of INTEGRATIONS) register(integration);

// The entry files take this function from here, so that the hooks are never installed without the integrations.
export { installHooks } from '../patching/install.js';
