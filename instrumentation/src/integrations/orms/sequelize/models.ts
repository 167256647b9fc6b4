// Version 7 keeps what it knows of a model in `modelDefinition`. The fields that version 6 has throw or warn there.
import { field, type Model, model } from '../../../loops/models.js';
import { valuesOf } from '../../../loops/relations.js';
import { dig, isObject } from '../../../support/reflect.js';

export function modelsOf(sequelize: object): unknown[] {
  const models = dig(sequelize, 'models');
  return isObject(models) && Symbol.iterator in models ? [...(models as Iterable<unknown>)] : valuesOf(models);
}

export function tableOf(Model: unknown): unknown {
  return dig(Model, 'modelDefinition', 'table', 'tableName') ?? dig(Model, 'tableName');
}

/** Finds a model's attribute by its name, whether it has a column or not. */
export function attributeOf(Model: unknown, name: string): unknown {
  const attributes = dig(Model, 'modelDefinition', 'attributes') as ReadonlyMap<string, unknown> | undefined;
  return attributes ? attributes.get(name) : dig(Model, 'rawAttributes', name);
}

export function readModels(sequelize: object): Model[] {
  return modelsOf(sequelize).flatMap((each) => {
    const definition = dig(each, 'modelDefinition');
    const timestamps = definition ? dig(definition, 'timestampAttributeNames') : dig(each, '_timestampAttributes');
    // These leave out the virtual attributes, which have no column.
    const attributes = definition
      ? [...(dig(definition, 'physicalAttributes') as ReadonlyMap<string, unknown>).values()]
      : valuesOf(dig(each, 'tableAttributes'));
    const hasOneKey = attributes.filter((attribute) => dig(attribute, 'primaryKey')).length === 1;
    const fields = attributes.flatMap((attribute) => {
      const name = dig(attribute, 'fieldName');
      const unique = dig(attribute, 'unique') === true || (hasOneKey && dig(attribute, 'primaryKey'));
      const deletedAt = name === dig(timestamps, 'deletedAt');
      const timestamp = valuesOf(timestamps).includes(name) && !deletedAt;
      return field(dig(attribute, 'field'), name, { unique, timestamp, deletedAt });
    });
    return model(tableOf(each), dig(each, 'name'), fields, definition ? 7 : undefined);
  });
}
