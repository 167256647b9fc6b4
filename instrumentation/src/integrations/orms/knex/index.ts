import { OrmCall } from '../../../origin/orm-call.js';
import { followCall } from '../../../patching/follow-call.js';
import type { Method, Patcher, Stamp } from '../../../patching/patcher.js';
import { flatRows, type ReturnedCall, type RowsOf, rawRows } from '../../../reads/row-model.js';
import { dig, isObject, prototypeOf } from '../../../support/reflect.js';
import { defineOrm } from '../../define.js';
import { patchPool } from './pool.js';

/** This many frames lead from `knex.select()` to the constructor of the dialect's builder. */
const BUILDER_DEPTH = 6;
const stamps = new WeakMap<object, Stamp>();

/** Builders are stamped when they are made, since `await` runs them from an empty stack. */
export const knex = defineOrm({
  name: 'knex',
  versions: { knex: ['0.21.21', '3'] },
  packages: ['knex', 'tarn'],
  targets: [
    { package: 'knex', file: 'lib/index.js' },
    { package: 'knex', file: 'lib/execution/batch-insert.js', replaces: 'default' },
    // Before version 0.95, it is in this file.
    { package: 'knex', file: 'lib/util/batchInsert.js', replaces: 'default' },
  ],
  recognizes: (exports) => Boolean(dig(exports, 'Client', 'prototype', 'runner') ?? dig(exports, 'client', 'runner')),
  bindings: [],
  bundle: null,
  rows: () => rowsOf,
  relations: null,
  models: null,

  patch(exports, patcher) {
    const client = dig(exports, 'Client', 'prototype') ?? baseClientOf(exports.client);
    // knex exports neither class. A client with no configuration makes both, and touches nothing.
    const blank = Object.create(isObject(client) ? client : null);
    patcher.onAssign(prototypeOf(blank.queryBuilder()), '_single', (builder, boundary) => {
      keep(
        builder,
        patcher.stamp(boundary, BUILDER_DEPTH, () => null),
      );
    });
    for (const name of ['raw', 'schemaBuilder']) stampResults(patcher, client, name);
    patchRunner(patcher, prototypeOf(blank.runner()));
    patchPool(patcher, client);
    patchDialects(patcher, client);
    if (exports.client) patchInstance(patcher, exports);
  },

  replace: (batchInsert, patcher) => patcher.entry(batchInsert, 'batchInsert', { label: labelOf, depth: 2 }),
});

function labelOf(_: unknown, method: string): string {
  return `knex.${method}`;
}

function baseClientOf(client: unknown): unknown {
  const parent = prototypeOf(client);
  return dig(parent, 'runner') ? baseClientOf(parent) : client;
}

function keep(builder: unknown, stamp: Stamp | undefined): void {
  if (stamp && isObject(builder)) stamps.set(builder, stamp);
}

/** Makes a builder part of whichever call runs it. This is for an ORM that makes its builder before the app's call. */
export function forgetStamp(builder: unknown): void {
  if (isObject(builder)) stamps.delete(builder);
}

function stampResults(patcher: Patcher, client: unknown, name: string): void {
  patcher.wrap(client, name, (original) => {
    return function make(...args) {
      const builder = original.apply(this, args);
      keep(
        builder,
        patcher.stamp(make, 2, () => (name === 'raw' ? 'knex.raw' : 'knex.schema')),
      );
      return builder;
    };
  });
}

function patchRunner(patcher: Patcher, runner: unknown): void {
  for (const name of ['run', 'stream']) {
    patcher.wrap(runner, name, (original) => {
      return function run(...args) {
        const builder = dig(this, 'builder');
        const made = isObject(builder) ? stamps.get(builder) : undefined;
        const stamp = made ?? (OrmCall.current() ? undefined : patcher.stamp(run, 1, () => null));
        if (!stamp) return original.apply(this, args);
        const call = patcher.callOf({ site: stamp.site, call: stamp.call ?? describe(builder) });
        return followCall(call, name === 'run', () => original.apply(this, args), builder);
      };
    });
  }
}

/** Labels a builder's call, as in `knex('users').select`. */
function describe(builder: unknown): string {
  const table = dig(builder, '_single', 'table');
  return `knex${typeof table === 'string' ? `('${table}')` : ''}.${dig(builder, '_method') ?? 'raw'}`;
}

/**
 * Patches each dialect when a client first uses it. Each dialect has its own `transaction`, and is loaded only when a
 * client is made.
 */
function patchDialects(patcher: Patcher, client: unknown): void {
  for (const name of ['initializeDriver', 'runner']) {
    patcher.wrap(client, name, (original: Method) => {
      return function (...args) {
        patchDialect(patcher, this);
        return original.apply(this, args);
      };
    });
  }
}

const dialects = new WeakSet<object>();

function patchDialect(patcher: Patcher, client: unknown): void {
  const dialect = prototypeOf(client);
  if (!isObject(dialect) || dialects.has(dialect)) return;
  dialects.add(dialect);
  patcher.entries(dialect, ['transaction'], { label: labelOf, depth: 5, callbacks: true });
}

/** Applies the patches that an instance has missed if it was made before the hooks, or in a bundle. */
function patchInstance(patcher: Patcher, instance: unknown): void {
  patchDialect(patcher, dig(instance, 'client'));
  patcher.entries(dig(instance, 'context'), ['batchInsert'], { label: labelOf, depth: 1 });
}

function rowsOf({ self: builder, value, columns }: ReturnedCall): ReturnType<RowsOf> {
  const config = dig(builder, 'client', 'config');
  // With both hooks set, they only turn names between camel case and snake case.
  if (dig(config, 'postProcessResponse') && !dig(config, 'wrapIdentifier')) return 'hook';
  if (dig(builder, 'isRawInstance')) return rawRows(value, columns);
  return /^(select|first)$/.test(String(dig(builder, '_method'))) ? flatRows('knex', value, columns) : 'shape';
}
