import { field, type Model, model } from '../../../loops/models.js';
import { relations } from '../../../loops/relations.js';
import { dig, isObject } from '../../../support/reflect.js';

interface Client {
  /** The tables, by the names that the app gave them. */
  readonly schema: unknown;
  readonly casing: unknown;
  /** The relations that version 1 takes in place of a schema. Each entry has a table. */
  readonly relations: unknown;
}

/** What the client that first used a table knows of it. */
const clients = new WeakMap<object, Client>();

/** Notes the table that a builder names, since Drizzle has no list of all tables. */
export function noteTable(builder: object): void {
  const counted = dig(builder, 'params') ?? dig(builder, 'countConfig');
  const table = dig(builder, 'config', 'table') ?? dig(builder, 'table') ?? dig(counted, 'source');
  if (!isObject(table) || clients.has(table)) return;
  const session = dig(builder, 'session');
  clients.set(table, {
    schema: dig(session, 'schema', 'fullSchema'),
    casing: dig(session, 'dialect', 'casing'),
    relations: dig(session, 'relations'),
  });
  relations.note('drizzle', table);
}

export function readModels(table: object): Model[] {
  const name: unknown = Reflect.get(table, Symbol.for('drizzle:OriginalName'));
  const columns: unknown = Reflect.get(table, Symbol.for('drizzle:Columns'));
  if (typeof name !== 'string' || !isObject(columns)) return [];
  const { schema, casing, relations: related } = clients.get(table) ?? {};
  const convert = dig(casing, 'convert');
  const fields = Object.entries(columns).flatMap(([key, column]) => {
    const written = dig(column, 'keyAsName') && typeof convert === 'function' ? convert(key) : dig(column, 'name');
    return field(written, key, { unique: dig(column, 'primary') || dig(column, 'isUnique') });
  });
  // A table outside the client's schema most likely has its own name in camel case.
  const known = [schema, related].flatMap((each) => Object.entries(isObject(each) ? each : {}));
  const [declared] = known.find(([, each]) => each === table || dig(each, 'table') === table) ?? [];
  const guessed = name.replace(/_+(.)/g, (_, letter: string) => letter.toUpperCase());
  return model(name, declared ?? guessed, fields, related ? 1 : undefined);
}
