// How an app holds connections with each library. The pieces are put together by app.ts.

/** Each piece is JavaScript. `options` and `url` are in scope, and every pool has two connections. */
export interface Library {
  readonly title: string;
  readonly imports: string;
  readonly options: string;
  /** The variable that holds the pool, and the expression that makes one. */
  readonly pool: readonly [name: string, made: string];
  /** Runs once the pool is made. */
  readonly setUp?: string;
  /** The variable through which a transaction sends its queries. */
  readonly handle: string;
  /** One line each. Between them, queries go through `handle`. */
  readonly transaction: readonly [begin: string, end: string];
  /** Inserts a tag, through the pool or a handle. */
  insert(through: string): string;
  /** A line that takes a connection, uses it and does not give it back, if the library allows that. */
  readonly leak?: string;
  /** The same for a transaction. */
  readonly openTransaction?: string;
}

const INSERT = "INSERT INTO tags (name) VALUES ('new')";
const query = (through: string): string => `${through}.query("${INSERT}")`;
const callback = (call: string, handle: string): Pick<Library, 'handle' | 'transaction'> => ({
  handle,
  transaction: [`await ${call}(async (${handle}) => {`, '});'],
});
const PG_OPTIONS = '{ connectionString: url, max: 2 }';

const pg: Library = {
  title: 'pg',
  imports: "import pg from 'pg';",
  options: PG_OPTIONS,
  pool: ['pool', 'new pg.Pool(options)'],
  handle: 'client',
  transaction: [
    "const client = await pool.connect(); await client.query('BEGIN');",
    "await client.query('COMMIT'); client.release();",
  ],
  insert: query,
  leak: `await ${query('(await pool.connect())')};`,
  openTransaction: `const client = await pool.connect(); await client.query('BEGIN'); await ${query('client')};`,
};

const postgresJs = (title: string, module: string): Library => ({
  title,
  imports: `import postgres from '${module}';`,
  options: '{ ...parts, max: 2 }',
  pool: ['sql', 'postgres(options)'],
  ...callback('sql.begin', 'tx'),
  insert: (through) => `${through}\`${INSERT}\``,
  leak: `const reserved = await sql.reserve(); await reserved\`${INSERT}\`;`,
});

const knex = (title: string, client: string, connection = 'url'): Library => ({
  title,
  imports: "import knex from 'knex';",
  options: `{ client: '${client}', connection: ${connection}, pool: { min: 0, max: 2 } }`,
  pool: ['db', 'knex(options)'],
  ...callback('db.transaction', 'trx'),
  insert: (through) => `${through}('tags').insert({ name: 'new' })`,
  openTransaction: "const trx = await db.transaction(); await trx('tags').insert({ name: 'new' });",
});

const objection: Library = {
  ...knex('Objection', 'pg'),
  imports:
    "import knex from 'knex'; import { Model } from 'objection'; class Tag extends Model { static tableName = 'tags'; }",
  setUp: 'Model.knex(db);',
  ...callback('Model.transaction', 'trx'),
  insert: (through) => `Tag.query(${through}).insert({ name: 'new' })`,
  openTransaction: "const trx = await Model.startTransaction(); await Tag.query(trx).insert({ name: 'new' });",
};

const sequelize = (title: string, dialect: string): Library => ({
  title,
  imports: "import { Sequelize } from 'sequelize';",
  options: `{ ...parts, dialect: '${dialect}', logging: false, pool: { max: 2 } }`,
  pool: ['sequelize', 'new Sequelize(options)'],
  ...callback('sequelize.transaction', 'transaction'),
  insert: (through) => (through === 'transaction' ? `sequelize.query("${INSERT}", { transaction })` : query(through)),
  openTransaction: `const transaction = await sequelize.transaction(); await sequelize.query("${INSERT}", { transaction });`,
});

const typeorm = (title: string, module: string, type: string): Library => ({
  title,
  imports: `import { DataSource } from '${module}';`,
  options: `{ ${type}, url, poolSize: 2 }`,
  pool: ['dataSource', 'await new DataSource(options).initialize()'],
  ...callback('dataSource.transaction', 'manager'),
  insert: query,
  leak: `await ${query('dataSource.createQueryRunner()')};`,
  openTransaction: `const runner = dataSource.createQueryRunner(); await runner.startTransaction(); await ${query('runner')};`,
});

const drizzle = (title: string, module: string, connection: string): Library => ({
  title,
  imports: `import { drizzle } from 'drizzle-orm/${module}';`,
  options: `{ connection: ${connection} }`,
  pool: ['db', 'drizzle(options)'],
  ...callback('db.transaction', 'tx'),
  insert: (through) => `${through}.execute("${INSERT}")`,
});

const kysely = (title: string, driver: string, dialect: string, pool: string): Library => ({
  title,
  imports: `import { Kysely, ${dialect} } from 'kysely'; import driver from '${driver}';`,
  options: `{ dialect: new ${dialect}({ pool: ${pool} }) }`,
  pool: ['db', `new Kysely({ dialect: new ${dialect}({ pool: ${pool} }) })`],
  ...callback('db.transaction().execute', 'trx'),
  insert: (through) => `${through}.insertInto('tags').values({ name: 'new' }).execute()`,
  openTransaction:
    "const trx = await db.startTransaction().execute(); await trx.insertInto('tags').values({ name: 'new' }).execute();",
});

const mikroOrm = (title: string, module: string): Library => ({
  title,
  imports: `import { EntitySchema, MikroORM } from '@mikro-orm/${module}';
const Tag = new EntitySchema({ name: 'Tag', tableName: 'tags', properties: { id: { type: 'number', primary: true }, name: { type: 'string' } } });`,
  options: '{ entities: [Tag], clientUrl: url, pool: { min: 0, max: 2 }, ensureDatabase: false }',
  pool: ['orm', 'await MikroORM.init(options)'],
  ...callback('orm.em.transactional', 'em'),
  insert: (through) => `${through === 'em' ? 'em' : `${through}.em.fork()`}.insert(Tag, { name: 'new' })`,
  openTransaction: "const em = orm.em.fork(); await em.begin(); await em.insert(Tag, { name: 'new' });",
});

const prisma = (title: string, folder: string, adapter: string, from: string, options: string): Library => ({
  title,
  imports: `import { ${adapter} } from '@prisma/${from}'; import { PrismaClient } from './${folder}/generated/client.js';`,
  options: `{ get adapter() { return new ${adapter}(${options}); } }`,
  pool: ['prisma', 'new PrismaClient(options)'],
  ...callback('prisma.$transaction', 'tx'),
  insert: (through) => `${through}.tag.createMany({ data: [{ name: 'new' }] })`,
});

const mysqlDriver = (title: string, imports: string, name: string): Library => ({
  title,
  imports,
  options:
    '{ host: parts.host, port: parts.port, user: parts.username, password: parts.password, database: parts.database, connectionLimit: 2 }',
  pool: ['pool', `${name}.createPool(options)`],
  handle: 'connection',
  transaction: [
    'const connection = await pool.getConnection(); await connection.beginTransaction();',
    'await connection.commit(); await connection.release();',
  ],
  insert: query,
  leak: `await ${query('(await pool.getConnection())')};`,
  openTransaction: `const connection = await pool.getConnection(); await connection.beginTransaction(); await ${query('connection')};`,
});

export const ON_POSTGRESQL: readonly Library[] = [
  pg,
  postgresJs('postgres.js', 'postgres'),
  postgresJs('postgres.js 3', 'postgres-3'),
  {
    title: 'pg-promise',
    imports: "import pgPromise from 'pg-promise'; const pgp = pgPromise({ noWarnings: true });",
    options: PG_OPTIONS,
    pool: ['db', 'pgp(options)'],
    ...callback('db.tx', 't'),
    insert: query,
    leak: `await ${query('(await db.connect())')};`,
  },
  knex('knex', 'pg'),
  objection,
  sequelize('Sequelize', 'postgres'),
  typeorm('TypeORM', 'typeorm', "type: 'postgres'"),
  drizzle('Drizzle on pg', 'node-postgres', PG_OPTIONS),
  drizzle('Drizzle on postgres.js', 'postgres-js', '{ url, max: 2 }'),
  kysely('Kysely', 'pg', 'PostgresDialect', `new driver.Pool(${PG_OPTIONS})`),
  mikroOrm('MikroORM', 'postgresql'),
  prisma('Prisma', 'prisma', 'PrismaPg', 'adapter-pg', PG_OPTIONS),
];

export const SLONIK: Library = {
  title: 'Slonik',
  imports: "import { createPool, sql } from 'slonik';",
  options: 'url',
  pool: ['pool', 'await createPool(options, { maxPoolSize: 2, dangerouslyAllowForeignConnections: true })'],
  ...callback('pool.transaction', 'transaction'),
  insert: (through) => `${through}.query(sql.unsafe\`${INSERT}\`)`,
};

export const SEQUELIZE_7: Library = {
  ...sequelize('Sequelize 7', 'postgres'),
  imports: "import { Sequelize } from '@sequelize/core';",
  // Otherwise every query inside a transaction's callback joins it, and none can be outside.
  options: "{ url, dialect: 'postgres', pool: { max: 2 }, disableClsTransactions: true }",
  openTransaction: `const transaction = await sequelize.startUnmanagedTransaction(); await sequelize.query("${INSERT}", { transaction });`,
};

export const BOOKSHELF: Library = {
  ...knex('Bookshelf', 'pg'),
  imports: "import createBookshelf from 'bookshelf'; import knex from 'knex';",
  setUp: "const bookshelf = createBookshelf(db); const Tag = bookshelf.Model.extend({ tableName: 'tags' });",
  ...callback('bookshelf.transaction', 'transacting'),
  insert(through) {
    if (through === 'own') return "own('tags').insert({ name: 'new' })";
    return `new Tag({ name: 'new' }).save(null, ${through === 'db' ? '{}' : `{ transacting: ${through} }`})`;
  },
};

const MYSQL2_OPTIONS = '{ uri: url, connectionLimit: 2 }';

const promised = (owner: string, method: string, ...args: string[]): string =>
  `util.promisify(${owner}.${method}).call(${[owner, ...args].join(', ')})`;

const withCallbacks = (title: string, module: string): Library => ({
  ...mysqlDriver(
    title,
    `import { once } from 'node:events'; import util from 'node:util'; import mysql from '${module}';`,
    'mysql',
  ),
  transaction: [
    `const connection = await ${promised('pool', 'getConnection')}; await ${promised('connection', 'beginTransaction')};`,
    `await ${promised('connection', 'commit')}; connection.release();`,
  ],
  insert: (through) => `once(${query(through)}, 'end')`,
  leak: `const connection = await ${promised('pool', 'getConnection')}; await ${promised('connection', 'query', `"${INSERT}"`)};`,
  openTransaction: `const connection = await ${promised('pool', 'getConnection')}; await ${promised('connection', 'beginTransaction')}; await ${promised('connection', 'query', `"${INSERT}"`)};`,
});

/** The package `mysql`, and not the database. */
export const ON_MYSQL_DRIVER: readonly Library[] = [
  withCallbacks('mysql', 'mysql'),
  withCallbacks('mysql 2.16', 'mysql-2.16'),
  knex('knex on mysql', 'mysql'),
  typeorm('TypeORM on mysql', 'typeorm-0.3', "type: 'mysql', connectorPackage: 'mysql'"),
];

const onNeon = (library: Library, module = '@neondatabase/serverless'): Library => ({
  ...library,
  imports: `${library.imports} import * as neon from '${module}'; import { viaStandIn } from './drivers/neon-settings.js'; const { Pool } = viaStandIn(neon);`,
});
const neonPool = (title: string): Library => ({ ...pg, title, imports: '', pool: ['pool', 'new Pool(options)'] });

export const ON_NEON: readonly Library[] = [
  onNeon(neonPool('Neon')),
  onNeon(neonPool('Neon 0.9'), 'neon-0.9'),
  onNeon(drizzle('Drizzle on Neon', 'neon-serverless', PG_OPTIONS)),
  onNeon({
    ...kysely('Kysely on Neon', '', 'PostgresDialect', `new Pool(${PG_OPTIONS})`),
    imports: "import { Kysely, PostgresDialect } from 'kysely';",
  }),
];

export const ON_MYSQL: readonly Library[] = [
  mysqlDriver('mysql2', "import mysql from 'mysql2/promise';", 'mysql'),
  mysqlDriver('mysql2 3.9', "import mysql from 'mysql2-3.9/promise';", 'mysql'),
  mysqlDriver('mariadb', "import * as mariadb from 'mariadb';", 'mariadb'),
  mysqlDriver('mariadb 3.4', "import mariadb from 'mariadb-3.4';", 'mariadb'),
  knex('knex on mysql2', 'mysql2'),
  knex('knex on mariadb', 'mariadb', "url.replace('mysql:', 'mariadb:')"),
  sequelize('Sequelize on mysql2', 'mysql'),
  typeorm('TypeORM on mysql2', 'typeorm', "type: 'mysql', connectorPackage: 'mysql2'"),
  drizzle('Drizzle on mysql2', 'mysql2', MYSQL2_OPTIONS),
  kysely('Kysely on mysql2', 'mysql2', 'MysqlDialect', `driver.createPool(${MYSQL2_OPTIONS})`),
  mikroOrm('MikroORM on mysql2', 'mariadb'),
  prisma('Prisma on mariadb', 'mysql/prisma', 'PrismaMariaDb', 'adapter-mariadb', "url + '?connectionLimit=2'"),
];
