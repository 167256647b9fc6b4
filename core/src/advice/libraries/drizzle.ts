import { argumentOf, isOnModel, receiverOf, usualName } from '../code/handles.js';
import { chain, member, object, SPREAD } from '../code/javascript.js';
import { tagged } from '../code/sql-code.js';
import type { Call, CallSite, Filter, LibraryAdvice, Target } from '../library-advice.js';
import { flags, IDENTIFIER, pass, plainNames } from '../narrowing.js';
import type { Operator } from '../sql/conditions.js';

const FUNCTIONS: Readonly<Record<Operator, string>> = {
  '=': 'eq',
  '<>': 'ne',
  '<': 'lt',
  '<=': 'lte',
  '>': 'gt',
  '>=': 'gte',
  in: 'inArray',
  'is null': 'isNull',
  'is not null': 'isNotNull',
};

/** What a helper that serves many tables calls its parameter. */
const ANY_TABLE = /^(?:table|from|source|target|entity|model)$/;

/** The variable that holds the table. Drizzle knows it only for a table in the client's schema, so the call counts first. */
function tableOf(target: Target): string {
  const given = argumentOf(target, ['from', 'insert', 'update', 'delete', '$count']);
  const table = given && !ANY_TABLE.test(given) ? given : target.name;
  target.names.avoid(table);
  return table;
}

function condition({ field, operator, value }: Filter, target: Target): string {
  return `${FUNCTIONS[operator]}(${tableOf(target)}.${field.name}${value && `, ${value}`})`;
}

/** From version 1, `db.query` takes its conditions as an object, and refuses those that `eq` and the like make. */
function takesObjects({ call, model }: CallSite): boolean {
  return call.startsWith('db.query.') && (model?.major ?? 0) >= 1;
}

function where(filters: readonly Filter[], target: Target): string {
  const tests = filters.map((filter) => condition(filter, target));
  return `where(${tests.length > 1 ? `and(${tests.join(', ')})` : tests[0]})`;
}

/** `needed` are the functions that the calls use besides those of the filters. */
function run(target: Target & { filters?: readonly Filter[] }, calls: (string | false)[], needed: string[] = []): Call {
  const { handle, filters = [] } = target;
  const names = [
    ...filters.map(({ operator }) => FUNCTIONS[operator]),
    ...(filters.length > 1 ? ['and'] : []),
    ...needed,
  ];
  return { code: `await ${chain(handle, ...calls)}`, imports: [names, 'drizzle-orm'] };
}

export const drizzle: LibraryAdvice<'drizzle'> = {
  calls: {
    handle: (site) =>
      receiverOf(site, 'select(?:Distinct)?|insert|update|delete|query|\\$count') ?? usualName(site, 'db') ?? 'db',
    sql(code, { handle, dialect }, returnsRows) {
      const method = dialect !== 'sqlite' ? 'execute' : returnsRows ? 'all' : 'run';
      const result = `await ${handle}.${method}(${tagged(code, 'sql')})`;
      // Each of Drizzle's drivers for PostgreSQL gives a result of its own kind.
      const rows = dialect === 'mysql' ? `(${result})[0]` : `${result}.then((result) => result.rows ?? result)`;
      return { code: returnsRows && dialect !== 'sqlite' ? rows : result, imports: [['sql'], 'drizzle-orm'] };
    },
    bindsArrays: false,
    mayRename: false,
    builder: {
      takesSql: /^db\.(?:execute|all|get|run|values)$/,
      namesFields: true,
      plainRows: false,
      condition: (filter, target) =>
        takesObjects(target) ? `${filter.field.name}: { in: ${filter.value} }` : condition(filter, target),
      find(query) {
        const { fields, filters, order, key } = query;
        const table = tableOf(query);
        const select = `select(${fields ? object(fields.map(({ name }) => [name, `${table}.${name}`])) : ''})`;
        const sorting = order.map(({ field, direction }) => `${direction}(${table}.${field.name})`).join(', ');
        const calls = [select, `from(${table})`, where(filters, query), sorting && `orderBy(${sorting})`];
        return {
          ...run(
            query,
            calls,
            order.map(({ direction }) => direction),
          ),
          key: member('row', key.name),
          // The statement does not show what the app's `select` calls a column.
          caution: fields ? 'If the loop gives a field another name, give it that name here too.' : undefined,
        };
      },
      findAgain: {
        suits: (site) => site.call.startsWith('db.query.') && isOnModel(site),
        write(query) {
          const [given, others] = [query.options(), query.conditions()];
          const { field, value } = query.filter;
          const asObject = takesObjects(query);
          const test = asObject ? `{ ${field.name}: { in: ${value} } }` : condition(query.filter, query);
          const both = asObject ? `{ AND: [${others}, ${test}] }` : `and(${others}, ${test})`;
          const options = object([
            [SPREAD, given],
            ['where', others ? both : test],
            ['limit', query.isLimited && 'undefined'],
          ]);
          return {
            code: `await ${query.handle}.query.${query.name}.findMany(${options})`,
            imports: [asObject ? [] : others ? ['and', 'inArray'] : ['inArray'], 'drizzle-orm'],
            key: member('row', query.key.name),
          };
        },
      },
      aggregate(query) {
        const table = tableOf(query);
        const key = `${table}.${query.key.name}`;
        const select = `select({ key: ${key}, value: ${query.function}(${query.field ? `${table}.${query.field.name}` : ''}) })`;
        const calls = [select, `from(${table})`, where(query.filters, query), `groupBy(${key})`];
        return { ...run(query, calls, [query.function]), key: 'row.key', value: 'row.value' };
      },
      insert: (write) => run(write, [`insert(${tableOf(write)})`, `values(${write.rows})`]),
      upsert(write) {
        if (write.dialect === 'mysql' || write.merged.length > 0) return undefined;
        const table = tableOf(write);
        const target = write.conflict.map(({ name }) => `${table}.${name}`).join(', ');
        return run(write, [
          `insert(${table})`,
          `values(${write.rows})`,
          `onConflictDoNothing(${target && `{ target: [${target}] }`})`,
        ]);
      },
      update(write) {
        const values = object(write.values.map(([{ name }, value]) => [name, value]));
        return run(write, [`update(${tableOf(write)})`, `set(${values})`, where(write.filters, write)]);
      },
      delete: (write) => run(write, [`delete(${tableOf(write)})`, where(write.filters, write)]),
    },
  },
  phrases: {
    select: '`db.select({ id: table.id, … })`',
    page: '`.where(gt(table.id, last)).orderBy(table.id).limit(1000)`',
  },
  narrowing: {
    drizzle: {
      allColumns({ kept, table }) {
        const names = table && IDENTIFIER.test(table) && plainNames(kept);
        if (!names || kept.some(({ kind }) => kind === 'relation')) return null;
        const fields = names.map((name) => `${name}: ${table}.${name}`).join(', ');
        return `Use \`db.select({ ${fields} })\`, where \`${table}\` is the table that \`from\` is given.`;
      },
      relations: (listed) => `List the fields in \`db.select({ … })\`, without those of ${listed}.`,
    },
    'drizzle-query': {
      columns(level) {
        // `extras` are asked for apart from `columns`.
        const columns = level.kept.filter(({ kind }) => kind === 'column');
        const arePlain = level.dropped.every(({ kind }) => kind === 'column') && plainNames(columns);
        return arePlain ? pass(`columns: ${flags(columns)}`, level, 'with') : null;
      },
      relations: (listed) => `Drop ${listed} from \`with\`.`,
    },
  },
};
