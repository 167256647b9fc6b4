// How querytap reaches the database of one of the app's queries, to ask for plans. Only `devtools/indexes` loads this.
import type { Row } from '#core/plans/database.js';

/** All that it takes to connect as the app does. It is plain data, so that it can be sent to a thread. */
export interface Address {
  readonly protocol: 'postgresql' | 'mysql' | 'libsql';
  /** The package to connect with before any other, where the others may not sign in as it does. */
  readonly driver?: 'mysql' | undefined;
  /** The URL of a libSQL server, or of the WebSocket behind which PostgreSQL is. */
  readonly url?: string | undefined;
  readonly host?: string | undefined;
  readonly port?: number | undefined;
  readonly socketPath?: string | undefined;
  readonly user?: string | undefined;
  readonly password?: string | undefined;
  readonly database?: string | undefined;
  readonly ssl?: boolean | Readonly<Record<string, unknown>> | undefined;
  /** PostgreSQL's start-up options, such as `-c search_path=shop`. */
  readonly options?: string | undefined;
}

/** A server, to which querytap makes a connection of its own. */
export interface Remote {
  readonly address: Address;
  /** The app's connection, on which it may have chosen a schema. */
  readonly session: object;
}

/** A database inside the process, which has only the app's connection. */
export interface Embedded {
  readonly session: object;
  /** True if reading a plan can disturb neither a query nor a transaction that is under way. */
  readonly answersAnyTime: boolean;
  isInTransaction(): boolean;
  send(sql: string): readonly Row[];
}

/** Takes a query's `sources`, and gives nothing unless they are this driver's. */
export type Reach = (sources: readonly object[]) => Remote | Embedded | undefined;

const TLS_OPTIONS = [
  'ca',
  'cert',
  'key',
  'pfx',
  'passphrase',
  'servername',
  'rejectUnauthorized',
  'minVersion',
  'ciphers',
];

/** Copies the TLS options. pg hides the key from enumeration, so the options are read by name. */
export function tlsOf(ssl: unknown): Address['ssl'] {
  if (typeof ssl !== 'object' || ssl === null) return Boolean(ssl);
  return Object.fromEntries(
    TLS_OPTIONS.map((name) => [name, Reflect.get(ssl, name)]).filter(([, value]) => value !== undefined),
  );
}

/** The value, if it is a string. A password that is a function is the app's code, which is not run a second time. */
export function textOf(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

/** mysql2 and mariadb name these options alike. */
export function mysqlAddress(options: unknown): Address | undefined {
  const { host, port, socketPath, user, password, database, ssl, stream }: Record<string, unknown> = Object(options);
  if (stream || !options) return undefined;
  return {
    protocol: 'mysql',
    host: textOf(host),
    port: Number(port) || undefined,
    socketPath: textOf(socketPath),
    user: textOf(user),
    password: textOf(password),
    database: textOf(database),
    ssl: tlsOf(ssl),
  };
}
