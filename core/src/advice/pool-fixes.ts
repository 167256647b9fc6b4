// How each library holds a connection, runs a transaction and makes a pool, for the fixes of the rules on connections.
import type { PoolEvidence } from '../model/finding.js';
import { isLibraryName, type LibraryName } from '../model/library-name.js';

interface PoolWords {
  /** The name of the object that sends a transaction's queries. */
  readonly handle: string;
  /** A query that is sent in the transaction. A tagged template cannot be quoted in backticks. */
  readonly inTransaction?: string;
  /** Lays a transaction around `BODY`, and ends it on every path. */
  readonly transaction: string;
  /** Lays one connection around `BODY`, and gives it back on every path. Some libraries offer none. */
  readonly connection?: string;
  /** The variable for the pool, and the expression that makes one from `options`. */
  readonly pool: readonly [name: string, made: string];
  /** The option that sets the pool's size. */
  readonly size: string;
}

const indented = (code: string): string => code.replace(/^/gm, '  ');
const callback = (call: string, handle: string): string => `await ${call}(async (${handle}) => {\n  BODY\n});`;
const released = (take: string, handle: string, body: string, release = `${handle}.release()`): string =>
  `const ${handle} = ${take};\ntry {\n${indented(body)}\n} finally {\n  ${release};\n}`;

/** Writes the call of a method, such as `commit()`, so that it can be awaited. */
type Invoke = (owner: string, call: string) => string;

const directly: Invoke = (owner, call) => `${owner}.${call}`;
const promisified: Invoke = (owner, call) => `util.promisify(${owner}.${call.replace('()', '')}).call(${owner})`;

function byHand(take: string, handle: string, [begin, commit, rollback]: readonly string[], invoke = directly): string {
  const step = (call = ''): string => `  await ${invoke(handle, call)};`;
  const body = ['try {', step(begin), '  BODY', step(commit), '} catch (error) {', step(rollback), '  throw error;'];
  return [`const ${handle} = ${take};`, ...body, '} finally {', `  ${handle}.release();`, '}'].join('\n');
}

function mysqlWords(made: string, invoke = directly): PoolWords {
  const take = `await ${invoke('pool', 'getConnection()')}`;
  return {
    handle: 'connection',
    inTransaction: 'connection.query(…)',
    transaction: byHand(take, 'connection', ['beginTransaction()', 'commit()', 'rollback()'], invoke),
    connection: released(take, 'connection', 'BODY'),
    pool: ['pool', made],
    size: 'connectionLimit',
  };
}

function pgWords(made: string): PoolWords {
  return {
    handle: 'client',
    inTransaction: 'client.query(…)',
    transaction: byHand('await pool.connect()', 'client', ["query('BEGIN')", "query('COMMIT')", "query('ROLLBACK')"]),
    connection: released('await pool.connect()', 'client', 'BODY'),
    pool: ['pool', made],
    size: 'max',
  };
}

const DRIVERS: Readonly<Record<string, PoolWords>> = {
  pg: pgWords('new pg.Pool(options)'),
  neon: pgWords('new Pool(options)'),
  mysql: mysqlWords('mysql.createPool(options)', promisified),
  mysql2: mysqlWords('mysql.createPool(options)'),
  mariadb: mysqlWords('mariadb.createPool(options)'),
};

type Words = Omit<PoolWords, 'size'> & Partial<Pick<PoolWords, 'size'>>;

/** A library without a `size` uses its driver's pool. */
const LIBRARIES: Readonly<Record<LibraryName, Words>> = {
  bookshelf: {
    handle: 'transacting',
    inTransaction: 'model.save(null, { transacting })',
    transaction: callback('bookshelf.transaction', 'transacting'),
    pool: ['db', 'knex(options)'],
    size: 'pool.max',
  },
  drizzle: {
    handle: 'tx',
    inTransaction: 'tx.select(…)',
    transaction: callback('db.transaction', 'tx'),
    pool: ['db', 'drizzle(options)'],
  },
  knex: {
    handle: 'trx',
    inTransaction: "trx('table')",
    transaction: callback('db.transaction', 'trx'),
    pool: ['db', 'knex(options)'],
    size: 'pool.max',
  },
  kysely: {
    handle: 'trx',
    inTransaction: 'trx.selectFrom(…)',
    transaction: callback('db.transaction().execute', 'trx'),
    connection: callback('db.connection().execute', 'connection'),
    pool: ['db', 'new Kysely(options)'],
  },
  'mikro-orm': {
    handle: 'em',
    inTransaction: 'em.find(…)',
    transaction: callback('orm.em.transactional', 'em'),
    pool: ['orm', 'await MikroORM.init(options)'],
    size: 'pool.max',
  },
  objection: {
    handle: 'trx',
    inTransaction: 'Model.query(trx)',
    transaction: callback('Model.transaction', 'trx'),
    pool: ['db', 'knex(options)'],
    size: 'pool.max',
  },
  'pg-promise': {
    handle: 't',
    inTransaction: 't.any(…)',
    transaction: callback('db.tx', 't'),
    connection: callback('db.task', 't'),
    pool: ['db', 'pgp(options)'],
  },
  'postgres.js': {
    handle: 'tx',
    transaction: callback('sql.begin', 'tx'),
    connection: released('await sql.reserve()', 'reserved', 'BODY'),
    pool: ['sql', 'postgres(options)'],
    size: 'max',
  },
  prisma: {
    handle: 'tx',
    inTransaction: 'tx.model.findMany(…)',
    transaction: callback('prisma.$transaction', 'tx'),
    pool: ['prisma', 'new PrismaClient(options)'],
  },
  sequelize: {
    handle: 'transaction',
    inTransaction: 'Model.findAll({ transaction })',
    transaction: callback('sequelize.transaction', 'transaction'),
    pool: ['sequelize', 'new Sequelize(options)'],
    size: 'pool.max',
  },
  slonik: {
    handle: 'transaction',
    inTransaction: 'transaction.any(…)',
    transaction: callback('pool.transaction', 'transaction'),
    connection: callback('pool.connect', 'connection'),
    pool: ['pool', 'await createPool(options)'],
    size: 'maxPoolSize',
  },
  typeorm: {
    handle: 'manager',
    inTransaction: 'manager.getRepository(…)',
    transaction: callback('dataSource.transaction', 'manager'),
    connection: released('dataSource.createQueryRunner()', 'runner', 'BODY', 'await runner.release()'),
    pool: ['dataSource', 'await new DataSource(options).initialize()'],
    size: 'poolSize',
  },
};

type Source = Pick<PoolEvidence, 'orm' | 'driver' | 'framework'>;
type Fix = { readonly text: string; readonly code: string | null };

/** The words of the library in use. Behind a framework there are none, since the library is out of the user's reach. */
function wordsOf({ orm, driver, framework }: Source): Words | undefined {
  if (framework) return undefined;
  const name = orm?.name ?? driver ?? '';
  const ofDriver = Object.hasOwn(DRIVERS, driver ?? '') ? DRIVERS[driver ?? ''] : undefined;
  if (!isLibraryName(name)) return ofDriver;
  const size = driver === 'postgres.js' ? 'max' : ofDriver?.size;
  return { ...(size && { size }), ...LIBRARIES[name] };
}

function filled(code: string | undefined, note: string): string | null {
  return code?.replace('BODY', `// ${note}`) ?? null;
}

export function leakFix(source: Source, inTransaction: boolean): Fix {
  const words = wordsOf(source);
  const code = (inTransaction ? undefined : words?.connection) ?? words?.transaction;
  const what = inTransaction ? 'End the transaction and give its connection back' : 'Give the connection back';
  const how = !code
    ? ''
    : code.includes('finally')
      ? ' A `finally` block does so:'
      : ' The form with a callback does so:';
  return {
    text: `${what} on every path, also after an early return or an error.${how}`,
    code: filled(code, 'The queries go here.'),
  };
}

export function outsideFix(source: Source): Fix {
  const words = wordsOf(source);
  const example = words?.inTransaction ? `, as in \`${words.inTransaction}\`` : '';
  const through = words
    ? `through \`${words.handle}\`${example}, and pass \`${words.handle}\` on to any helper`
    : 'through the transaction';
  return {
    text: `Send the query ${through}. If it must outlive a rollback, send it after the transaction, or wrap it in \`ignore()\`.`,
    code: filled(words?.transaction, `Every query in here goes through ${words?.handle}.`),
  };
}

export function idleFix(source: Source, isCall: boolean): Fix {
  const work = isCall ? 'call' : 'slow work';
  const code = filled(wordsOf(source)?.transaction, 'Only the queries go here.');
  return {
    text: `Do the ${work} before the transaction begins, or after it has committed. If it must happen together with the writes, insert a row for it in the transaction, and let a job do it.`,
    code: code && `// The ${work} goes here, or after the transaction.\n${code}`,
  };
}

export function sharedPoolFix(source: Source, isReload: boolean): Fix {
  const [name, made] = wordsOf(source)?.pool ?? [];
  return isReload
    ? {
        text: 'Keep the pool on `globalThis`, which outlives a reload of the module.',
        code: made ? `const ${name} = (globalThis.${name} ??= ${made});` : null,
      }
    : {
        text: 'Make one pool when the module loads, and let all requests share it. Do not close it after a request.',
        code: made ? `// At the top level of a module:\nconst ${name} = ${made};` : null,
      };
}

/** `raise \`max\``, or the same in plain words. */
export function raiseSize(source: Source): string {
  const size = wordsOf(source)?.size;
  return size ? `raise \`${size}\`` : "raise the pool's size";
}
