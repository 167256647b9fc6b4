// Module hooks cannot see the modules inside a bundle. They do see its text before it runs, which tells what it holds.
// Minifiers keep the names of properties, so a class can then be caught as its constructor assigns one.
import { EventEmitter } from 'node:events';
import { patchProcedure } from '../frameworks/trpc.js';
import { LIBRARIES } from '../libraries/index.js';
import { hasSourceMap, noteOpaqueBundle } from '../origin/built-files.js';
import { addKnownCode } from '../origin/roles.js';
import type { Exports } from '../patching/library.js';
import { Patcher } from '../patching/patcher.js';
import { dig, ownerOf, prototypeOf } from '../patching/reflect.js';
import { guarded } from '../warn.js';
import { DRIZZLE_CLASSES, DRIZZLE_LISTENER, MIN_DRIVER_LENGTH, withDrizzleCaught } from './bundle-source.js';
import { patchLibrary } from './patch-module.js';
import { checkBundleForUnrecordedDrivers } from './unrecorded-drivers.js';

/** Both drivers for PostgreSQL hold this. So does this file, whose frames would mislead as theirs do. */
const POSTGRESQL_DRIVER = 'SCRAM-SHA-256';
const MYSQL2 = /sidorares\/node-mysql[2]/;
const TRPC = /["']getRawInput\\?["'] ?in\b/;
const NEXT_OUTPUT = /[\\/]\.next[\\/]server[\\/].*\.js$/;

const drizzleClasses: Record<string, unknown> = {};

// Drizzle's own maps name sources one folder above the package, and bundlers pass that on.
addKnownCode({ role: 'library', orm: 'drizzle' }, [], /\/node_modules\/src\//);

/** Takes any file that is not an installed package's, and gives the source that is to run. */
export function prepareBundle(file: string, source: string): string {
  const withDriver = holdsDriver(source);
  if (withDriver) catchDrivers();
  if ((withDriver || NEXT_OUTPUT.test(file)) && !hasSourceMap(file, source)) noteOpaqueBundle(file);
  if (source.length >= MIN_DRIVER_LENGTH) checkBundleForUnrecordedDrivers(source);
  if (source.includes('getRawInput') && TRPC.test(source)) onAssign(Function.prototype, 'procedure', patchProcedure);
  const edited = withDrizzleCaught(source);
  if (edited !== source) listenForDrizzle();
  return edited;
}

export function listenForDrizzle(): void {
  Object.defineProperty(globalThis, DRIZZLE_LISTENER, { value: onDrizzleClass, configurable: true });
}

export function holdsDriver(source: string): boolean {
  return source.length >= MIN_DRIVER_LENGTH && (source.includes(POSTGRESQL_DRIVER) || MYSQL2.test(source));
}

function onAssign(prototype: object, field: string, assigned: (instance: object) => void): void {
  new Patcher('a bundle').onAssign(prototype, field, (instance) => guarded(() => assigned(instance)));
}

function patch(exports: Exports): void {
  const library = LIBRARIES.find((each) => each.recognizes(exports));
  if (library) patchLibrary(library, exports);
}

function catchDrivers(): void {
  const classOf = (instance: unknown, method: string): unknown => dig(ownerOf(instance, method), 'constructor');
  onAssign(EventEmitter.prototype, 'connectionParameters', (client) => {
    const Client = classOf(client, '_pulseQueryQueue');
    if (Client) patch({ Client, Pool: {} });
  });
  onAssign(EventEmitter.prototype, '_pendingQueue', (pool) => {
    const Client = classOf(dig(pool, 'Client', 'prototype'), '_pulseQueryQueue');
    if (Client) patch({ Client, Pool: classOf(pool, '_pulseQueue') });
  });
  // A connection of mysql2's, and a pool.
  for (const field of ['_paused_packets', '_freeConnections'])
    onAssign(EventEmitter.prototype, field, (each) => patch(each as Exports));
  // A query of postgres.js is a promise.
  onAssign(Promise.prototype, 'tagged', (query) => {
    if (typeof dig(prototypeOf(query), 'forEach') !== 'function' || !('simple' in query)) return;
    patch({ unsafe: () => query });
    if (!Object.hasOwn(prototypeOf(query) as object, 'tagged')) return;
    // The patch notes a query's line when `tagged` is assigned. This query is older than the patch, so assign it again.
    const tagged = dig(query, 'tagged');
    Reflect.deleteProperty(query, 'tagged');
    Object.assign(query, { tagged });
  });
}

/** A driver's database is the last of its classes to be declared. */
function onDrizzleClass(declared: unknown, index: number): string {
  const name = DRIZZLE_CLASSES[index] ?? '';
  drizzleClasses[name] = declared;
  if (name.endsWith('Database')) {
    const driver = name.replace(/3?Database$/, '');
    guarded(() =>
      patch(Object.fromEntries(Object.entries(drizzleClasses).filter(([each]) => each.startsWith(driver)))),
    );
  }
  return name;
}
