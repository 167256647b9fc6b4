import { byField, reachesDeleted, withOperators } from '../code/filters.js';
import { isOnModel, receiverOfCall } from '../code/handles.js';
import { call, member, object, SPREAD, string, strings } from '../code/javascript.js';
import { capitalized } from '../code/names.js';
import { withMarks } from '../code/sql-code.js';
import type { Call, CallSite, Filter, LibraryAdvice } from '../library-advice.js';
import { pass, plainNames, quoted } from '../narrowing.js';
import type { Operator } from '../sql/conditions.js';

const OPERATORS: Readonly<Record<Operator, string>> = {
  '=': '[Op.eq]',
  '<>': '[Op.ne]',
  '<': '[Op.lt]',
  '<=': '[Op.lte]',
  '>': '[Op.gt]',
  '>=': '[Op.gte]',
  in: '[Op.in]',
  'is null': '[Op.is]',
  'is not null': '[Op.not]',
};
const TRANSACTION = 'If the loop passes a `transaction`, pass it here too.';
const NO_HOOKS = `Hooks for single rows do not run. ${TRANSACTION}`;

function where(filters: readonly Filter[], others?: string): string {
  return byField(
    filters,
    (same) => (same.length === 1 && same[0].operator === 'in' ? same[0].value : withOperators(same, OPERATORS)),
    others,
  );
}

function run({ model }: CallSite, code: string, caution = TRANSACTION): Call {
  const from = (model?.major ?? 6) >= 7 ? '@sequelize/core' : 'sequelize';
  return { code: `await ${code}`, imports: [code.includes('[Op.') ? ['Op'] : [], from], caution };
}

export const sequelize: LibraryAdvice<'sequelize'> = {
  calls: {
    handle(site) {
      const receiver = receiverOfCall(site);
      if (!site.model || site.call === 'sequelize.query')
        return (site.call === 'sequelize.query' && receiver) || 'sequelize';
      return (site.call.startsWith(`${site.model.name}.`) && receiver) || capitalized(site.model.name);
    },
    sql(code, client, returnsRows) {
      const { handle, model, call: made } = client;
      const { text, values } = withMarks(code);
      const options = object([
        ['replacements', values],
        ['type', returnsRows && "'SELECT'"],
      ]);
      return run(
        client,
        call(model && made !== 'sequelize.query' ? `${handle}.sequelize.query` : `${handle}.query`, text, options),
      );
    },
    bindsArrays: false,
    mayRename: false,
    builder: {
      takesSql: /^sequelize\.query$/,
      namesFields: true,
      plainRows: false,
      missingRow: 'null',
      find(query) {
        const { handle, fields, filters, order, key } = query;
        const sorting = order
          .map(({ field, direction }) => `[${strings([field.name, direction.toUpperCase()])}]`)
          .join(', ');
        const attributes = fields && `[${strings(fields.map(({ name }) => name))}]`;
        const options = object([
          ['attributes', attributes],
          ['where', where(filters)],
          ['order', sorting && `[${sorting}]`],
          ['paranoid', reachesDeleted(query) && 'false'],
        ]);
        return { ...run(query, `${handle}.findAll(${options})`), key: member('row', key.name) };
      },
      findAgain: {
        suits: (site) => /\.find(?:All|One|ByPk)$/.test(site.call) && isOnModel(site),
        write(query) {
          const options = object([
            [SPREAD, query.options()],
            ['where', where([query.filter], query.conditions())],
            ['limit', query.isLimited && 'undefined'],
          ]);
          return { ...run(query, `${query.handle}.findAll(${options})`), key: member('row', query.key.name) };
        },
      },
      aggregate(query) {
        const { handle, filters, key, field, function: name } = query;
        const value = `${handle}.sequelize.fn('${name}', ${handle}.sequelize.col(${string(field?.column ?? key.column)}))`;
        const options = object([
          ['attributes', `[${string(key.name)}, [${value}, 'value']]`],
          ['where', where(filters)],
          ['group', `[${string(key.column)}]`],
          ['raw', 'true'],
          ['paranoid', reachesDeleted(query) && 'false'],
        ]);
        return { ...run(query, `${handle}.findAll(${options})`), key: member('row', key.name), value: 'row.value' };
      },
      insert: (write) => run(write, `${write.handle}.bulkCreate(${write.rows}, { validate: true })`, NO_HOOKS),
      upsert(write) {
        const { handle, rows, conflict, merged } = write;
        const [keys, updated] = [conflict, merged].map((fields) => strings(fields.map(({ name }) => name)));
        const options = updated
          ? object([
              ['updateOnDuplicate', `[${updated}]`],
              ['conflictAttributes', keys && `[${keys}]`],
            ])
          : '{ ignoreDuplicates: true }';
        return run(write, `${handle}.bulkCreate(${rows}, ${options})`, NO_HOOKS);
      },
      update(write) {
        const { handle, values, filters } = write;
        const changes = object(values.map(([{ name }, value]) => [name, value]));
        const options = object([
          ['where', where(filters)],
          ['paranoid', reachesDeleted(write) && 'false'],
        ]);
        return run(write, call(`${handle}.update`, changes, options), NO_HOOKS);
      },
      delete(write) {
        const { handle, filters, model, softly } = write;
        const forces = !softly && model?.fields.some(({ deletedAt }) => deletedAt);
        return run(
          write,
          `${handle}.destroy(${object([
            ['where', where(filters)],
            ['force', forces && 'true'],
          ])})`,
          NO_HOOKS,
        );
      },
    },
  },
  phrases: {
    eager: (name) => `\`include: '${name}'\``,
    select: "`attributes: ['id', …]`, on each `include` too",
    page: "`where: { id: { [Op.gt]: last } }, order: ['id'], limit: 1000`",
    separate: '`separate: true` on each `hasMany` include',
  },
  narrowing: {
    sequelize: {
      columns(level) {
        const names = plainNames(level.kept);
        return names && pass(`attributes: [${quoted(names)}]`, level, 'include');
      },
      relations: (listed) =>
        `Drop ${listed} from \`include\`. If an include filters or sorts the rows, keep it, with \`attributes: []\`.`,
    },
  },
};
