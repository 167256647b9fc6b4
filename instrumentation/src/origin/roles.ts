import { existsSync } from 'node:fs';
import { relative } from 'node:path';
import { packageOf } from './packages.js';

/** Code that is never an origin, whatever the app roots say. */
export interface KnownCode {
  readonly role: /** A driver, an ORM, or a helper that they run their own code through. */
    | 'library'
    /** Calls handlers that were registered earlier. Whoever is further out did not ask for the query. */
    | 'dispatcher'
    /** A dispatcher of GraphQL resolvers. */
    | 'graphql'
    | 'querytap'
    /** Node, tracers and compilers' helpers, which can stand between any two frames. */
    | 'runtime';
  /** The value of `querytap.orm` for this code. */
  readonly orm?: string;
}

/** By package name. A name that ends in `/` stands for a whole scope. */
const known = new Map<string, KnownCode>();

const strays = new Map<RegExp, KnownCode>();

export function addKnownCode(code: KnownCode, packages: readonly string[], straySources?: RegExp): void {
  if (straySources) strays.set(straySources, code);
  for (const name of packages) known.set(name, code);
}

// Each adapter adds the packages of its own library.
addKnownCode({ role: 'library' }, ['bookshelf', '@sequelize/']);
addKnownCode({ role: 'dispatcher' }, ['express', 'router', 'connect', 'fastify', 'hono', '@nestjs/core']);
addKnownCode({ role: 'dispatcher' }, ['koa', 'koa-compose', '@koa/router', 'koa-router']);
addKnownCode({ role: 'graphql' }, ['graphql', 'graphql-jit', '@graphql-tools/executor']);
addKnownCode({ role: 'runtime' }, ['@opentelemetry/', '@sentry/', 'dd-trace', 'newrelic', 'elastic-apm-node']);
addKnownCode({ role: 'runtime' }, ['tslib', '@babel/runtime', '@swc/helpers', 'regenerator-runtime', 'core-js']);
addKnownCode({ role: 'runtime' }, ['lodash', 'bluebird', 'cls-hooked']);
// React's renderer is full of loops, and none is the app's. Its `cache` and Next's stand between the app's own frames.
addKnownCode({ role: 'runtime' }, ['next', 'react', 'react-dom', 'react-server-dom-webpack']);

export function knownCode(file: string): KnownCode | undefined {
  const found = packageOf(file);
  if (!found) return undefined;
  const { name, folder } = found;
  if (name === '@querytap/instrumentation') {
    return /^(dist|src)\b/.test(relative(folder, file)) ? { role: 'querytap' } : undefined;
  }
  // An app may well be named `router` or `postgres`. Prisma alone puts its own code among the app's.
  if (!folder.includes('node_modules') && name !== '@prisma/client') return undefined;
  return known.get(name) ?? known.get(name.slice(0, name.indexOf('/') + 1));
}

/** For a file that a source map names. One that is on disk is what it seems to be. */
export function strayCode(source: string): KnownCode | undefined {
  const path = source.replaceAll('\\', '/');
  const code = [...strays].find(([pattern]) => pattern.test(path))?.[1];
  return code && !existsSync(source) ? code : undefined;
}
