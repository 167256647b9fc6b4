import { relative } from 'node:path';
import { packageOf } from './packages.js';

/** What a frame's code is to us. Only `app` and `dependency` frames can be origins. */
export type Role =
  | 'app'
  /** Any other package, or a file outside the app roots. */
  | 'dependency'
  /** A driver, an ORM, or a helper that they run their own code through. */
  | 'library'
  /** Calls handlers that were registered earlier. Whoever is further out did not ask for the query. */
  | 'dispatcher'
  /** A dispatcher of GraphQL resolvers. */
  | 'graphql'
  | 'querytap'
  /** Node, tracers and compilers' helpers, which can stand between any two frames. */
  | 'runtime';

/** A name that ends in `/` stands for a whole scope. */
const PACKAGES: Readonly<Partial<Record<Role, readonly string[]>>> = {
  library: [
    ...['pg', 'pg-pool', 'pg-protocol', 'pg-cursor', 'pg-query-stream', 'pg-copy-streams', 'pg-native', 'postgres'],
    ...['knex', 'tarn', 'objection', 'kysely', 'kysely-postgres-js', 'drizzle-orm', 'typeorm', 'pg-promise', 'spex'],
    ...['sequelize', 'sequelize-pool', 'sequelize-typescript', 'retry-as-promised', '@sequelize/'],
    ...['@mikro-orm/', '@prisma/', '.prisma', 'slonik', '@slonik/', 'bookshelf'],
  ],
  dispatcher: ['express', 'router', 'connect', 'koa', 'koa-compose', '@koa/router', 'koa-router', 'fastify', 'hono'],
  graphql: ['graphql', 'graphql-jit', '@graphql-tools/executor'],
  runtime: [
    ...['@opentelemetry/', '@sentry/', 'dd-trace', 'newrelic', 'elastic-apm-node', 'cls-hooked'],
    ...['tslib', '@babel/runtime', '@swc/helpers', 'regenerator-runtime', 'core-js', 'lodash', 'bluebird'],
  ],
};

const ROLES = new Map(
  Object.entries(PACKAGES).flatMap(([role, names]) => names.map((name) => [name, role as Role] as const)),
);

/** The role of a file in a package that we know, whatever the app roots say. */
export function knownRole(file: string): Role | undefined {
  const found = packageOf(file);
  if (!found) return undefined;
  const { name, folder } = found;
  if (name === '@querytap/instrumentation')
    return /^(dist|src)\b/.test(relative(folder, file)) ? 'querytap' : undefined;
  const role = ROLES.get(name) ?? ROLES.get(name.slice(0, name.indexOf('/') + 1));
  // An app may well be named `router` or `connect`, but hardly after its own database library.
  return role === 'library' || folder.includes('node_modules') ? role : undefined;
}
