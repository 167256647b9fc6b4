import { groupByKey } from '#core/support/collections.js';
import { FLAT, type RowModel, type RowsOf, rawRows } from '../../../reads/row-model.js';
import { dig, isObject } from '../../../support/reflect.js';

/** One item of a select list, with its place in the row. */
interface Selected {
  readonly path: readonly string[];
  readonly field: unknown;
}

const TABLE_NAME = Symbol.for('drizzle:Name');
const COLUMNS = Symbol.for('drizzle:Columns');
const KIND = Symbol.for('drizzle:entityKind');

/** `self` is a builder that was awaited, or a prepared statement. */
export const drizzleRows: RowsOf = ({ label, self, value: rows, columns }) => {
  const cache = dig(self, 'cache') ?? dig(self, 'session', 'cache');
  if (cache && dig(cache, 'constructor', KIND) !== 'NoopCache') return 'cache';
  if (/^db\._?query\./.test(label))
    return { api: 'drizzle-query', rows, model: relationalModel(dig(self, 'schema'), dig(self, 'tableConfig')) };
  const selected = (dig(self, 'fields') as Selected[] | undefined) ?? listOf(dig(self, 'config', 'fields'), []);
  if (selected.length === 0)
    return (dig(self, 'customResultMapper') ?? dig(self, 'mapper'))
      ? { api: 'other', rows, model: FLAT }
      : rawRows(rows, columns);
  const [table, another] = new Set(selected.map(({ field }) => dig(field, 'table', TABLE_NAME)).filter(Boolean));
  return {
    api: 'drizzle',
    table: another ? undefined : camelCase(String(table ?? '')),
    rows,
    model: selectedModel(selected, 0),
  };
};

function camelCase(name: string): string {
  return name.replace(/[_-](\w)/g, (_, letter: string) => letter.toUpperCase());
}

function listOf(fields: unknown, path: readonly string[]): Selected[] {
  if (!isObject(fields)) return [];
  if (dig(fields, COLUMNS)) return listOf(dig(fields, COLUMNS), path);
  if (dig(fields, 'constructor', KIND)) return [{ path, field: fields }];
  return Object.entries(fields).flatMap(([name, field]) => listOf(field, [...path, name]));
}

/** Describes the rows of a select. A join puts each table's columns into an object of its own. */
function selectedModel(selected: readonly Selected[], depth: number): RowModel {
  const byName = groupByKey(selected, ({ path }) => path[depth]);
  return {
    fieldOf(name) {
      const [first, ...others] = byName.get(name) ?? [];
      if (!first) return 'computed';
      if (first.path.length > depth + 1) return selectedModel([first, ...others], depth + 1);
      return dig(first.field, 'table', COLUMNS, name) === first.field ? 'column' : 'computed';
    },
  };
}

function relationalModel(schema: unknown, table: unknown): RowModel {
  return {
    fieldOf(name) {
      const relation = dig(table, 'relations', name);
      if (!relation) return (dig(table, 'columns', name) ?? dig(table, 'table', COLUMNS, name)) ? 'column' : 'computed';
      // Version 1 names the other table as the app does, and earlier ones as the database does.
      const named = dig(relation, 'targetTableName');
      if (typeof named === 'string') return relationalModel(schema, dig(schema, named));
      const target = dig(relation, 'referencedTableName');
      return relationalModel(
        schema,
        Object.values(Object(schema)).find((each) => dig(each, 'dbName') === target),
      );
    },
  };
}
