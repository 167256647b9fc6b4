// Opens querytap's own connection with whichever driver is installed. It runs in the planning thread, where no driver
// is patched, so nothing that it sends is recorded.
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import type { Row } from '#core/plans/database.js';
import type { Address } from '../../integrations/drivers/shared/reach.js';

export interface Connection {
  send(sql: string): Promise<readonly Row[]>;
  /** Resolves once the server has been told. */
  close(): Promise<unknown>;
}

interface Client<Result> {
  on(event: 'error', listener: () => void): unknown;
  query(sql: string | object): Promise<Result>;
  end(): Promise<unknown>;
}

type PgClient = Client<{ rows: Row[] }> & { connect(): Promise<void> };
type Callback<Result> = (error: unknown, result: Result) => void;

interface Drivers {
  pg: { Client: new (options: object) => PgClient };
  '@neondatabase/serverless': { Client: new (options: object) => PgClient & { readonly neonConfig: object } };
  '@libsql/client/web': {
    createClient(options: object): { execute(sql: string): Promise<{ rows: Row[] }>; close(): void };
  };
  mysql: {
    createConnection(options: object): Pick<Client<never>, 'on'> & {
      query(sql: string, done: Callback<Row[]>): void;
      end(done: Callback<void>): void;
    };
  };
  postgres: (options: object) => { unsafe(sql: string): Promise<Row[]>; end(options: object): Promise<void> };
  'mysql2/promise': { createConnection(options: object): Promise<Client<[Row[]]>> };
  mariadb: { createConnection(options: object): Promise<Client<Row[]>> };
}

const NAME = 'querytap';
const CONNECT_MS = 2000;
/** A lost connection also fails the query that is under way, which reports it. */
const ignore = (): void => {};

/** `load` requires a package from where the driver was found. */
type Opener<Driver> = (driver: Driver, address: Address, load: NodeJS.Require) => Promise<Connection>;

const OPENERS: { readonly [Name in keyof Drivers]: Opener<Drivers[Name]> } = {
  async '@neondatabase/serverless'({ Client }, { url = '', ...address }, load) {
    const client = new Client({ ...address, application_name: NAME, connectionTimeoutMillis: CONNECT_MS });
    Object.assign(client.neonConfig, {
      webSocketConstructor: globalThis.WebSocket ?? load('ws'),
      wsProxy: () => url.replace(/^\w+:\/\//, ''),
      useSecureWebSocket: !url.startsWith('ws:'),
      pipelineConnect: false,
    });
    client.on('error', ignore);
    await client.connect();
    // Its pg is too old for `queryMode`, and takes the extended protocol for a number of rows at a time.
    return { send: async (text) => (await client.query({ text, rows: 2 ** 30 })).rows, close: () => client.end() };
  },
  async '@libsql/client/web'({ createClient }, { url, password }) {
    const client = createClient({ url, authToken: password });
    return { send: async (text) => (await client.execute(text)).rows, close: async () => client.close() };
  },
  async mysql({ createConnection }, { ssl, ...address }) {
    const client = createConnection({
      ...address,
      ssl: ssl === true ? {} : ssl,
      connectTimeout: CONNECT_MS,
      flags: '-LOCAL_FILES',
    });
    client.on('error', ignore);
    const query = promisify(client.query.bind(client));
    return { send: async (text) => listed(await query(text)), close: promisify(client.end.bind(client)) };
  },
  async pg({ Client }, address) {
    const client = new Client({ ...address, application_name: NAME, connectionTimeoutMillis: CONNECT_MS });
    client.on('error', ignore);
    await client.connect();
    // In the extended protocol, the server itself refuses a second statement.
    return {
      send: async (text) => (await client.query({ text, queryMode: 'extended' })).rows,
      close: () => client.end(),
    };
  },
  async postgres(postgres, { options, ...address }) {
    const connection = { application_name: NAME, ...(options && { options }) };
    const settings = {
      max: 1,
      prepare: false,
      fetch_types: false,
      onnotice: ignore,
      connect_timeout: CONNECT_MS / 1000,
    };
    const sql = postgres({ ...address, ...settings, connection });
    return { send: async (text) => [...(await sql.unsafe(text))], close: () => sql.end({ timeout: 0 }) };
  },
  async 'mysql2/promise'({ createConnection }, { protocol: _, options: __, driver: ___, ssl, ...address }) {
    const tls = ssl === true ? {} : ssl || undefined;
    const client = await createConnection({
      ...address,
      ssl: tls,
      connectTimeout: CONNECT_MS,
      flags: ['-LOCAL_FILES'],
    });
    client.on('error', ignore);
    return { send: async (text) => listed((await client.query(text))[0]), close: () => client.end() };
  },
  async mariadb({ createConnection }, address) {
    const client = await createConnection({ ...address, connectTimeout: CONNECT_MS });
    client.on('error', ignore);
    return { send: async (text) => listed(await client.query(text)), close: () => client.end() };
  },
};

function driversFor({ protocol, url, driver }: Address): readonly (keyof Drivers)[] {
  if (protocol === 'libsql') return ['@libsql/client/web'];
  if (protocol === 'mysql') return [...(driver ? [driver] : []), 'mysql2/promise', 'mariadb'];
  return url ? ['@neondatabase/serverless'] : ['pg', 'postgres'];
}

/** Connects with the app's own driver. `roots` are the files from which a driver is looked for. */
export function connect(address: Address, roots: readonly string[]): Promise<Connection> {
  for (const name of driversFor(address)) {
    for (const root of roots) {
      const load = createRequire(root);
      if (isInstalled(load, name)) return OPENERS[name](load(name), address, load);
    }
  }
  return Promise.reject(new Error('No driver was found.'));
}

function isInstalled(load: NodeJS.Require, name: string): boolean {
  try {
    return Boolean(load.resolve(name));
  } catch {
    return false;
  }
}

/** A result as a list of rows. A statement without rows gives an object. */
function listed(result: Row[]): Row[] {
  return Array.isArray(result) ? result : [];
}
