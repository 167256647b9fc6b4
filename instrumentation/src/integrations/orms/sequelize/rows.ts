import { type RowModel, type RowsOf, rawRows } from '../../../reads/row-model.js';
import { dig } from '../../../support/reflect.js';
import { attributeOf } from './models.js';

const FINDS = /\.(findAll|findOne|findByPk|findAndCountAll)$|#get/;

export const sequelizeRows: RowsOf = ({ label, self, value, columns }) => {
  if (label === 'sequelize.query') return rawRows(value, columns);
  if (!FINDS.test(label)) return 'shape';
  // `user.getItems()` is a call on the association.
  const model = modelOf(typeof self === 'function' ? self : dig(self, 'target'));
  return { api: 'sequelize', rows: label.endsWith('.findAndCountAll') ? dig(value, 'rows') : value, model };
};

function modelOf(Model: unknown): RowModel {
  return {
    hooked: [Model, dig(Model, 'sequelize')].some(hasAfterFind),
    // An instance has each value twice, to track changes, and a relation also as a property. `raw` gives plain rows.
    holdersOf: (row) => ('dataValues' in row ? [row.dataValues, dig(row, '_previousDataValues'), row] : [row]),
    fieldOf(name) {
      const attribute = attributeOf(Model, name);
      if (attribute) return dig(attribute, 'primaryKey') || dig(attribute, 'references') ? 'key' : 'column';
      const target = dig(Model, 'associations', name, 'target');
      return target ? modelOf(target) : 'computed';
    },
  };
}

/** `owner` is a model or an instance of Sequelize. Version 7 keeps its hooks in an object with methods. */
function hasAfterFind(owner: unknown): boolean {
  const hooks = dig(owner, 'hooks');
  const hasListeners = dig(hooks, 'hasListeners');
  if (typeof hasListeners === 'function') return hasListeners.call(hooks, 'afterFind');
  return Boolean(dig(owner, 'options', 'hooks', 'afterFind', 'length'));
}
