// Plans statements on a connection of querytap's own, while the app's thread waits for the answer.
import { type MessagePort, workerData } from 'node:worker_threads';
import type { Catalogue } from '#core/plans/catalogue.js';
import { type Row, talkLater } from '#core/plans/database.js';
import { type Answer, findScans, type Question } from '#core/plans/find-scans.js';
import { BoundedCache } from '#core/support/bounded-cache.js';
import { getOrInsert } from '#core/support/collections.js';
import type { Address } from '../../integrations/drivers/shared/reach.js';
import { after } from '../../support/builtins.js';
import { type Connection, connect } from './connect.js';

export interface ThreadData {
  readonly port: MessagePort;
  /** Holds the number of the request that was answered last. */
  readonly answered: Int32Array;
}

export interface PlanRequest {
  readonly address: Address;
  readonly question: Question;
  /** This key is equal for requests between which the schema is not known to have changed. */
  readonly schemaKey: string;
  readonly roots: readonly string[];
}

/** A message without a request asks for the connection to be closed. */
export interface Message {
  readonly id: number;
  readonly request: PlanRequest | undefined;
}

export interface Reply {
  readonly id: number;
  readonly answer?: Answer | undefined;
  /** A fault of querytap's own. */
  readonly fault?: string;
}

/** A connection stays this long for the next statement. `DROP DATABASE` from another process waits for it. */
const LINGER_MS = 500;
/** These queries ask whether the server is so short of connections that the app might need ours. */
const IS_CROWDED = {
  postgresql: `
    SELECT (SELECT rolconnlimit FROM pg_roles WHERE rolname = session_user) >= 0
      OR (SELECT datconnlimit FROM pg_database WHERE datname = current_database()) >= 0
      OR (SELECT sum(numbackends) FROM pg_stat_database) > current_setting('max_connections')::int - 10 AS crowded`,
  mysql: 'SELECT @@max_user_connections > 0 OR @@max_connections < 50 AS crowded',
  libsql: 'SELECT 0 AS crowded',
};

const { port, answered }: ThreadData = workerData;
const catalogues = new BoundedCache<string, Catalogue>(20);
let open: { readonly key: string; readonly connection: Connection; isCrowded: boolean } | undefined;
let lastId = 0;
let queue: Promise<unknown> = Promise.resolve();

port.on('message', ({ id, request }: Message) => {
  lastId = id;
  queue = queue.then(async () => {
    const reply = await (request ? plan(request) : close()).then(
      (answer): Reply => ({ id, answer }),
      (fault): Reply => ({ id, fault: String(fault?.stack ?? fault) }),
    );
    port.postMessage(reply);
    Atomics.store(answered, 0, id);
    Atomics.notify(answered, 0);
    after(LINGER_MS, () => {
      if (lastId === id) queue = queue.then(close);
    });
  });
});

async function plan(request: PlanRequest): Promise<Answer> {
  const { address, question, schemaKey } = request;
  const known = getOrInsert(catalogues, schemaKey, () => new Map());
  const key = JSON.stringify([address, question.namespace]);
  if (open && open.key !== key) await close();
  const wasOpen = open !== undefined;
  let isReachable = true;
  const send = async (sql: string): Promise<readonly Row[]> => {
    try {
      return await (open?.connection ?? (await reconnect(key, request))).send(sql);
    } catch (error) {
      isReachable &&= open !== undefined && !isLost(error);
      throw Object.assign(Object(error), { code: Object(error).code ?? '' });
    }
  };
  const answer = await talkLater(findScans(question, known), (sql) =>
    isReachable ? send(sql) : Promise.reject(Object.assign(new Error('The connection is lost.'), { code: '' })),
  );
  if (!isReachable || open?.isCrowded) await close();
  // A suite may end all connections to a database, and make it anew.
  if (!isReachable) return wasOpen ? plan(request) : { unplanned: 'unreachable' };
  return answer;
}

async function reconnect(key: string, { address, roots }: PlanRequest): Promise<Connection> {
  const connection = await connect(address, roots);
  open = { key, connection, isCrowded: true };
  const [server] = await connection.send(IS_CROWDED[address.protocol]);
  open.isCrowded = Boolean(Number(server?.crowded));
  return connection;
}

/**
 * Whether an error means that the connection is lost. An error for one statement has a SQLSTATE outside the classes
 * that end a session, or one of SQLite's codes.
 */
function isLost(error: unknown): boolean {
  const { code, sqlState = code, fatal }: Record<string, unknown> = Object(error);
  if (/^SQL(?:ITE)?_/.test(String(code))) return false;
  return fatal === true || !/^(?!08|57P|28|3D|53|EPIPE)[\dA-Z]{5}$/.test(String(sqlState));
}

async function close(): Promise<undefined> {
  const closing = open?.connection.close();
  open = undefined;
  await closing?.catch(() => {});
}
