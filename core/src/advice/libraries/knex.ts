import { calledName, usualName } from '../code/handles.js';
import { call, chain, member, object, string, strings } from '../code/javascript.js';
import { type SqlCode, withMarks } from '../code/sql-code.js';
import type { Builder, Call, Client, Filter, LibraryAdvice, Target } from '../library-advice.js';
import { plainSelect, quoted } from '../narrowing.js';

export function steps(filters: readonly Filter[]): string[] {
  return filters.map(({ field, operator, value }) => {
    const column = string(field.name);
    if (operator === 'in') return `whereIn(${column}, ${value})`;
    if (!value) return `${operator === 'is null' ? 'whereNull' : 'whereNotNull'}(${column})`;
    return operator === '=' ? `where(${column}, ${value})` : `where(${column}, '${operator}', ${value})`;
  });
}

export function knexSql(knex: string, code: SqlCode, { dialect }: Client, returnsRows: boolean): Call {
  const { text, values } = withMarks(code);
  const result = `await ${call(`${knex}.raw`, text, values)}`;
  if (!returnsRows || dialect === 'sqlite') return { code: result };
  return { code: dialect === 'mysql' ? `(${result})[0]` : `(${result}).rows` };
}

/** Objection's builder is much the same. `start` writes the call that a chain begins with. */
export function knexBuilder(start: (target: Target) => string, update = 'update'): Builder {
  const run = (target: Target, ...calls: (string | false | null)[]): string =>
    `await ${chain(start(target), ...calls)}`;
  return {
    takesSql: /raw$/,
    namesFields: false,
    plainRows: true,
    find(query) {
      const { fields, filters, order, key } = query;
      const sorting = order.map(({ field, direction }) => `orderBy(${string(field.name)}, '${direction}')`);
      const select = fields && `select(${strings(fields.map(({ name }) => name))})`;
      return { code: run(query, select, ...steps(filters), ...sorting), key: member('row', key.name) };
    },
    aggregate(query) {
      const key = string(query.key.name);
      const value = `${query.function}({ value: ${string(query.field?.name ?? '*')} })`;
      const code = run(query, `select({ key: ${key} })`, value, ...steps(query.filters), `groupBy(${key})`);
      return { code, key: 'row.key', value: 'row.value' };
    },
    insert: (write) => ({
      code: run(write, `insert(${write.rows})`),
      caution: write.dialect === 'sqlite' ? 'On SQLite, knex can insert at most 500 rows in one statement.' : undefined,
    }),
    upsert(write) {
      const [conflict, merged] = [write.conflict, write.merged].map((fields) =>
        strings(fields.map(({ name }) => name)),
      );
      const otherwise = merged ? `merge([${merged}])` : 'ignore()';
      return { code: run(write, `insert(${write.rows})`, `onConflict(${conflict && `[${conflict}]`})`, otherwise) };
    },
    update(write) {
      const values = object(write.values.map(([{ name }, value]) => [name, value]));
      return { code: run(write, ...steps(write.filters), `${update}(${values})`) };
    },
    delete: (write) => ({ code: run(write, ...steps(write.filters), 'delete()') }),
  };
}

export const knex: LibraryAdvice<'knex'> = {
  calls: {
    // The origin is the line that made the builder, so a function that it calls first is knex or a transaction.
    handle: (site) => usualName(site, 'knex|db|database|connection') ?? calledName(site) ?? 'knex',
    sql: (code, client, returnsRows) => knexSql(client.handle, code, client, returnsRows),
    bindsArrays: true,
    mayRename: true,
    builder: knexBuilder(({ handle, table }) => `${handle}(${string(table)})`),
  },
  phrases: { select: "`.select('id', …)`", page: "`.where('id', '>', last).orderBy('id').limit(1000)`" },
  narrowing: {
    knex: {
      columns(level, narrowing) {
        const names = plainSelect(level, narrowing);
        return names && `Use \`.select(${quoted(names)})\` as its only select.`;
      },
    },
  },
};
