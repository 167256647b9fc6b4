import { receiverOf } from '../code/handles.js';
import { call, chain, object, string, strings } from '../code/javascript.js';
import { camelCase, capitalized, singular } from '../code/names.js';
import type { Call, CallSite, Found, LibraryAdvice, SameCall, Target } from '../library-advice.js';
import { knexBuilder, knexSql, steps } from './knex.js';

/** Bookshelf has no calls that group, or that write many rows. Those go through its knex. */
const KNEX = 'bookshelf.knex';
const ofTable = knexBuilder(({ table }) => `${KNEX}(${string(table)})`);

const TRANSACTION = 'If the loop passes `transacting`, run this in that transaction too.';
const THROUGH_KNEX = `It goes through knex, so no event of the model fires, and neither \`format\` nor \`hasTimestamps\` applies. ${TRANSACTION}`;

const throughKnex = <Made extends Call | undefined>(made: Made): Made =>
  made && { ...made, caution: [THROUGH_KNEX, made.caution].filter(Boolean).join(' ') };

/** Whether the call is on the model of the statement's table, and does not only load that as a relation. */
function isOnTable({ call, model }: CallSite): boolean {
  return model !== null && /\('(.*)'\)/.exec(call)?.[1]?.replace(/\W/g, '_') === model.name;
}

/** The model as the app's call names it: `models.Task` in `models.Task.where(…).fetchAll()`. */
function namedModel(site: CallSite): string | undefined {
  const receiver = receiverOf(site, 'forge|where|query|collection|fetchAll');
  // A chain that goes on to a relation starts with another model.
  const isDirect =
    site.call.startsWith('Model') && !/\.(?!(?:forge|where|query|orderBy|fetch\w*|then|catch)\()\w+\(/.test(site.chain);
  return receiver && isDirect && isOnTable(site) && /(?:^|\.)[A-Z]\w*$/.test(receiver) ? receiver : undefined;
}

/** Reads models. `conditions` are steps of knex's builder. */
function fetchAll(query: Target & Pick<SameCall, 'key'>, start: string, conditions: string[], options: string): Found {
  const { handle, table, key } = query;
  const narrowed = `query((query) => ${chain('query', ...conditions)})`;
  const caution = [
    !namedModel(query) && start === handle && `\`${handle}\` stands for the model of \`${table}\`.`,
    'It gives lists of models where `fetchAll` gives collections, and does not throw for a key without a row.',
    TRANSACTION,
  ];
  return {
    code: `(await ${chain(start, narrowed, call('fetchAll', options))}).models`,
    // A model's `parse` may rename its attributes, and `format` gives them the columns' names again.
    key: `row.format({ ...row.attributes })[${string(key.name)}]`,
    caution: caution.filter(Boolean).join(' '),
  };
}

export const bookshelf: LibraryAdvice<'bookshelf'> = {
  calls: {
    handle: (site) => namedModel(site) ?? capitalized(singular(camelCase(site.model?.name ?? 'model'))),
    sql: (code, client, returnsRows) => {
      const made = knexSql(KNEX, code, client, returnsRows);
      return returnsRows ? made : throughKnex(made);
    },
    bindsArrays: true,
    mayRename: false,
    builder: {
      takesSql: /raw$/,
      namesFields: false,
      plainRows: false,
      missingRow: 'null',
      find(query) {
        const { handle, fields, filters, order } = query;
        const sorting = order.map(({ field, direction }) => `orderBy(${string(field.name)}, '${direction}')`);
        const options = fields && object([['columns', `[${strings(fields.map(({ name }) => name))}]`]]);
        return fetchAll(query, handle, [...steps(filters), ...sorting], options ?? '');
      },
      findAgain: {
        suits: (site) => /^Model.*\.fetch(?:All)?$/.test(site.call) && isOnTable(site),
        write(query) {
          const { field, value } = query.filter;
          const condition = `whereIn(${string(`${query.table}.${field.name}`)}, ${value})`;
          return fetchAll(query, query.builder(), [condition], query.options() ?? '');
        },
      },
      aggregate: (query) => {
        const found = ofTable.aggregate?.(query);
        return found && { ...found, caution: TRANSACTION };
      },
      insert: (write) => throughKnex(ofTable.insert(write)),
      upsert: null,
      update: (write) => throughKnex(ofTable.update(write)),
      delete: (write) => throughKnex(ofTable.delete(write)),
    },
  },
  phrases: {
    insteadOfLazy: '`withRelated: [relation]`',
    select: "`columns: ['id', …]`",
    page: "`.where('id', '>', last).orderBy('id').query('limit', 1000)`",
  },
  narrowing: {},
};
