import { type Relation, relation, valuesOf } from '../../../loops/relations.js';
import type { Label } from '../../../patching/patcher.js';
import { asyncMethodsOf, dig, isObject, nameOf, ownerOf, prototypeOf } from '../../../support/reflect.js';
import { defineOrm } from '../../define.js';
import { modelsOf, readModels, tableOf } from './models.js';
import { followInstances6 } from './version-6.js';
import { baseClass, followInstances7 } from './version-7.js';

const ASSOCIATIONS = ['HasMany', 'HasOne', 'BelongsTo', 'BelongsToMany'];

const named =
  (owner: string): Label =>
  (_, method) =>
    `${owner}.${method}`;

export const sequelize = defineOrm({
  name: 'sequelize',
  versions: { sequelize: ['6.1', '6'], '@sequelize/core': ['7.0.0-alpha.48', '7'] },
  packages: ['sequelize', '@sequelize/', 'sequelize-pool', 'sequelize-typescript', 'retry-as-promised'],
  targets: [
    // Version 6 has its main file at the root until 6.11, in `dist` until 6.15, and in `lib` since.
    ...['index.js', 'dist/index.js', 'lib/index.js'].map((file) => ({ package: 'sequelize', file })),
    { package: '@sequelize/core', file: 'lib/index.js' },
  ],
  recognizes: (exports) =>
    Boolean(dig(exports, 'Model', 'findAll') && (exports.Association ?? exports.AbstractQueryInterface)),
  bindings: [baseClass],
  bundle: null,
  rows: () => (require('./rows.js') as typeof import('./rows.js')).sequelizeRows,
  relations: readRelations,
  models: readModels,

  patch(exports, patcher) {
    // Version 7 has longer names for some classes, and keeps some methods of each in a base class.
    // Early releases of version 6 export the kinds of association only as fields of `Association`.
    const prototype = (name: string): unknown =>
      dig(
        exports[name] ?? exports[`${name}Association`] ?? exports[`Abstract${name}`] ?? dig(exports.Association, name),
        'prototype',
      );
    const patchAsync = (target: unknown, required: string[], label: Label, depth = 0): void => {
      patcher.entries(target, required, { label, depth });
      for (let each = target; isObject(each); each = prototypeOf(each))
        patcher.entries(each, asyncMethodsOf(each, ['runHooks']), { label, depth });
    };

    patchAsync(exports.Model, ['findAll'], (model, method) => `${nameOf(model)}.${method}`);
    patchAsync(prototype('Model'), ['save'], (row, method) => `${nameOf(dig(row, 'constructor'))}#${method}`);
    // `user.getItems()` is a function made for each association, which calls the association's `get`.
    for (const name of ASSOCIATIONS) {
      patchAsync(prototype(name), name === 'BelongsToMany' ? ['remove'] : ['get'], labelAccessor, 1);
    }
    patchAsync(prototype('Transaction'), ['commit'], named('transaction'));

    const root = prototype('Sequelize');
    const patchQueryInterface = (target: unknown): void => patchAsync(target, ['select'], named('queryInterface'));
    if (prototype('QueryInterface')) patchQueryInterface(prototype('QueryInterface'));
    // Early releases do not export that class, so it is found on each new instance.
    else
      patcher.onAssign(root, 'queryInterface', (instance) =>
        patcher.attempt(() => patchQueryInterface(prototypeOf(dig(instance, 'queryInterface')))),
      );
    for (const name of ['transaction', 'withConnection'].filter((each) => dig(root, each)))
      patcher.entries(ownerOf(root, name), [name], { label: named('sequelize'), callbacks: true });
    patchAsync(root, ['query'], named('sequelize'));
    (exports.AbstractDialect ? followInstances7 : followInstances6)(patcher, root);
  },
});

function labelAccessor(association: unknown, method: string): string {
  return `${nameOf(dig(association, 'source'))}#${dig(association, 'accessors', method) ?? method}`;
}

function readRelations(sequelize: object): Relation[] {
  return modelsOf(sequelize).flatMap((model) =>
    valuesOf(dig(model, 'associations')).flatMap((association) => {
      const type = dig(association, 'associationType');
      if (type === 'BelongsToMany') return [];
      const column = dig(association, type === 'BelongsTo' ? 'targetKeyField' : 'identifierField');
      return relation(tableOf(model), dig(association, 'as'), tableOf(dig(association, 'target')), column);
    }),
  );
}
