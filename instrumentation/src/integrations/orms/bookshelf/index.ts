import { AsyncResource } from 'node:async_hooks';
import { field, type Model, model } from '../../../loops/models.js';
import { relations } from '../../../loops/relations.js';
import type { Method, Patcher } from '../../../patching/patcher.js';
import { dig, isObject, ownerOf, prototypeOf } from '../../../support/reflect.js';
import { guarded } from '../../../support/warn.js';
import { defineOrm } from '../../define.js';
import { forgetStamp } from '../knex/index.js';

/** The methods of models and collections that send queries. Each class has some of them. */
const ENTRIES = ['fetch', 'fetchAll', 'fetchOne', 'fetchPage', 'refresh', 'load', 'count', 'save', 'create', 'destroy'];
/** The methods that a relation through a join table gets as its own. */
const PIVOT_ENTRIES = ['attach', 'detach', 'updatePivot'];
/** `User.fetchAll()` makes a model, and calls its method. */
const DEPTH = 1;

/** Bookshelf's knex builders join the call that runs them. Transactions are knex's own. */
export const bookshelf = defineOrm({
  name: 'bookshelf',
  versions: { bookshelf: ['1.2', '1'] },
  packages: ['bookshelf'],
  targets: ['model', 'collection'].map((name) => ({ package: 'bookshelf', file: `lib/${name}.js` })),
  recognizes: (exports) => Boolean(exports.knex && exports.Model && exports.Collection),
  bindings: [],
  bundle: null,
  rows: null,
  relations: null,
  models: readModels,

  patch(exports, patcher) {
    for (const Class of exports.knex ? [exports.Model, exports.Collection] : [exports])
      patchClass(patcher, ownerOf(dig(Class, 'prototype'), 'sync'));
  },
});

function patchClass(patcher: Patcher, prototype: unknown): void {
  const has = (name: string): boolean => name === 'fetch' || Boolean(dig(prototype, name));
  for (const name of ENTRIES.filter(has)) {
    patcher.wrap(prototype, name, (original) =>
      patcher.entry(
        function (...args) {
          keepContext(this);
          return original.apply(this, args);
        },
        name,
        { label, depth: DEPTH },
      ),
    );
  }
  for (const name of ['belongsToMany', 'through'].filter(has)) {
    patcher.wrap(prototype, name, (original) => {
      return function (...args) {
        const related = original.apply(this, args);
        if (dig(related, 'attach')) patchPivot(patcher, related);
        return related;
      };
    });
  }
  // Each query starts here, with the builder that `where` or `query` may have made long before.
  patcher.wrap(prototype, 'sync', (original) => {
    return function (...args) {
      const sync = original.apply(this, args);
      guarded(() => joinCall(dig(sync, 'query')));
      relations.note('bookshelf', modelOf(this));
      return sync;
    };
  });
}

/** Bluebird runs a builder that a callback returns only after it has left that callback's context. */
function joinCall(builder: unknown): void {
  const then = dig(prototypeOf(builder), 'then');
  if (!isObject(builder) || typeof then !== 'function') return;
  forgetStamp(builder);
  Object.defineProperty(builder, 'then', {
    value: AsyncResource.bind(then as Method),
    writable: true,
    configurable: true,
  });
}

function patchPivot(patcher: Patcher, related: unknown): void {
  keepContext(related);
  patcher.entries(related, PIVOT_ENTRIES, { label });
}

const configured = new WeakSet<object>();

/**
 * Bookshelf's promises are Bluebird's, which run the callbacks of all requests in the async context of one. Bluebird has
 * a setting against that. It is made at the first call, since an app can change Bluebird's other settings only as long
 * as no promise is in use.
 */
function keepContext(self: unknown): void {
  const trigger = dig(self, 'triggerThen');
  if (typeof trigger !== 'function' || configured.has(trigger)) return;
  configured.add(trigger);
  // With no listeners, this only returns a promise.
  guarded(() => trigger.call({ listeners: () => [] }, 'querytap').constructor.config({ asyncHooks: true }));
}

/** The class of a model, or that of a collection's models. */
function modelOf(self: unknown): unknown {
  return Array.isArray(dig(self, 'models')) ? dig(self, 'model') : dig(self, 'constructor');
}

/** Most models are classes without a name, so a call is labelled by its table, as in `Model('users').fetch`. */
function label(self: unknown, method: string): string {
  const table = dig(modelOf(self), 'prototype', 'tableName');
  const kind = Array.isArray(dig(self, 'models')) ? 'Collection' : 'Model';
  return `${kind}${typeof table === 'string' ? `('${table}')` : ''}.${method}`;
}

/** Bookshelf knows no column but the key. A model goes by its table's name. */
function readModels(Class: object): Model[] {
  const [table, key] = ['tableName', 'idAttribute'].map((name) => dig(Class, 'prototype', name));
  return model(table, `${table}`.replace(/\W/g, '_'), field(key, key, { unique: true }));
}
