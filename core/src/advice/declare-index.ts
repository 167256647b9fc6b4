// The same index in the schema language of each library that has one.
import { isLibraryName, type LibraryName } from '../model/library-name.js';
import type { IndexKey, Scan } from '../model/scan.js';
import type { Dialect } from '../sql/statement.js';
import { createIndex, keySql, nameOfIndex } from './create-index.js';

export interface Declaration {
  /** Says where the code goes, as in "Add this to the model `User`". */
  readonly where: string;
  readonly code: string;
}

interface Wanted {
  readonly scan: Scan;
  readonly dialect: Dialect;
  readonly name: string;
  /** True if the index has only columns, with nothing after them. */
  readonly isPlain: boolean;
  /** The ORM's names for the columns, if it has one for each. */
  readonly fields: readonly string[] | undefined;
  /** A statement that can run inside a migration's transaction. */
  readonly sql: string;
}

const text = (value: string): string =>
  `'${JSON.stringify(value).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;
const list = (values: readonly string[]): string => `[${values.map(text).join(', ')}]`;
const template = (sql: string): string => `sql\`${sql.replace(/[\\`]|\$(?=\{)/g, '\\$&')}\``;
const columnsOf = ({ keys }: Scan): string[] => keys.map(({ column }) => column);
const modelOf = (noun: string, { model, table }: Scan): string =>
  `the ${noun} ${model ? `\`${model}\`` : `of \`${table}\``}`;

function prisma({ scan, name, fields, sql }: Wanted): Declaration {
  const argumentOf = ({ options = '' }: IndexKey): string | undefined => {
    if (options.startsWith('(')) return `(length: ${options.slice(1)}`;
    if (options.endsWith('_ops')) return `(ops: raw("${options}"))`;
    return options === 'DESC' ? '(sort: Desc)' : options === '' ? '' : undefined;
  };
  if (!fields || scan.keys.some((key) => key.expression || argumentOf(key) === undefined)) {
    return { where: 'a migration that `prisma migrate dev --create-only` makes', code: `${sql};` };
  }
  const listed = scan.keys.map((key, at) => `${fields[at]}${argumentOf(key)}`).join(', ');
  return {
    where: modelOf('model', scan),
    code: `@@index([${listed}], ${scan.method ? 'type: Gin, ' : ''}map: "${name}")`,
  };
}

function drizzle({ scan, dialect, name }: Wanted): Declaration {
  const keys = scan.keys.map((key) =>
    key.field && !key.expression && !key.options ? `table.${key.field}` : template(keySql(key, dialect)),
  );
  return {
    where: `the list that the third argument of ${modelOf('table', scan)} returns`,
    code: `index(${text(name)}).${scan.method ? "using('gin', " : 'on('}${keys.join(', ')})`,
  };
}

function typeorm({ scan, name, isPlain, fields, sql }: Wanted): Declaration {
  if (isPlain && fields) return { where: modelOf('entity', scan), code: `@Index(${text(name)}, ${list(fields)})` };
  return {
    where: `a migration, and \`@Index(${text(name)}, { synchronize: false })\` to ${modelOf('entity', scan)}`,
    code: `await queryRunner.query(${text(sql)});`,
  };
}

function mikroOrm({ scan, name, isPlain, fields, sql }: Wanted): Declaration {
  const definition = isPlain && fields ? `properties: ${list(fields)}` : `expression: ${text(sql)}`;
  return { where: modelOf('entity', scan), code: `@Index({ name: ${text(name)}, ${definition} })` };
}

function sequelize({ scan, dialect, name }: Wanted): Declaration {
  const keys = scan.keys.map((key) =>
    key.expression || key.options ? `sequelize.literal(${text(keySql(key, dialect))})` : text(key.column),
  );
  return {
    where: `the options of ${modelOf('model', scan)}, and the same to a migration with \`addIndex\``,
    code: `indexes: [{ name: ${text(name)}, ${scan.method ? "using: 'gin', " : ''}fields: [${keys.join(', ')}] }]`,
  };
}

function knex({ scan, name, isPlain, sql }: Wanted): Declaration {
  const schema = `knex.schema${scan.schema ? `.withSchema(${text(scan.schema)})` : ''}`;
  const code = isPlain
    ? `await ${schema}.alterTable(${text(scan.table)}, (table) => table.index(${list(columnsOf(scan))}, ${text(name)}));`
    : `await knex.raw(${text(sql)});`;
  return { where: 'a migration', code };
}

function kysely({ scan, dialect, name, isPlain }: Wanted): Declaration {
  const schema = `db.schema${scan.schema ? `.withSchema(${text(scan.schema)})` : ''}`;
  const keys = isPlain
    ? `columns(${list(columnsOf(scan))})`
    : `expression(${template(scan.keys.map((key) => keySql(key, dialect)).join(', '))})`;
  const on = `on(${text(scan.table)})${scan.method ? ".using('gin')" : ''}`;
  return { where: 'a migration', code: `await ${schema}.createIndex(${text(name)}).${on}.${keys}.execute();` };
}

const DECLARERS: Readonly<Record<LibraryName, ((wanted: Wanted) => Declaration) | null>> = {
  bookshelf: knex,
  drizzle,
  knex,
  kysely,
  'mikro-orm': mikroOrm,
  objection: knex,
  'pg-promise': null,
  'postgres.js': null,
  prisma,
  sequelize,
  slonik: null,
  typeorm,
};

/** Gives nothing for a library whose users write their schema in SQL. */
export function declareIndex(scan: Scan, dialect: Dialect, library: string | undefined): Declaration | undefined {
  const fields = scan.keys.flatMap(({ field }) => field ?? []);
  return (isLibraryName(library) ? DECLARERS[library] : null)?.({
    scan,
    dialect,
    name: nameOfIndex(scan),
    isPlain: !scan.method && scan.keys.every(({ expression, options }) => !expression && !options),
    fields: fields.length === scan.keys.length ? fields : undefined,
    sql: createIndex(scan, dialect, false),
  });
}
