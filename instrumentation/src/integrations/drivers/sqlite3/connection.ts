import { resolve } from 'node:path';
import type { Recording } from '../../../record/recording.js';
import type { Server } from '../../../record/span-attributes.js';
import { now } from '../../../support/builtins.js';
import { dig } from '../../../support/reflect.js';
import { serverInProcess } from '../shared/in-process.js';
import { SchemaLog } from './schema-log.js';

const UNKNOWN: Server = { address: undefined, port: undefined, namespace: undefined };
const connections = new WeakMap<object, Connection>();

/** What is known of one of sqlite3's `Database` objects. */
export class Connection {
  readonly server: Server;
  /** The name under which the database was opened. It is undefined for one in memory. */
  readonly file: string | undefined;
  readonly schema: SchemaLog;
  /** The queries under way, each with its statement once that has been made. */
  readonly pending = new Map<Recording, object | undefined>();
  private lastEndMs = 0;

  private constructor(readonly database: object) {
    const name = String(dig(database, 'filename') ?? '');
    this.server = 'filename' in database ? serverInProcess(name) : UNKNOWN;
    this.file =
      !name || this.server.namespace === ':memory:' || /[?&]mode=memory\b/.test(name) ? undefined : resolved(name);
    this.schema = new SchemaLog(this.file === undefined);
  }

  static of(database: object): Connection {
    const connection = connections.get(database) ?? new Connection(database);
    connections.set(database, connection);
    return connection;
  }

  /** Stands in for a database that cannot be told. */
  static unknown(): Connection {
    return new Connection({});
  }

  static known(database: object | undefined): Connection | undefined {
    return database && connections.get(database);
  }

  /** SQLite runs one statement of a connection at a time, so a query has waited until the one before it ended. */
  end(recording: Recording, askedMs: number, error?: unknown): void {
    if (!this.pending.delete(recording)) return;
    recording.sent(Math.max(askedMs, this.lastEndMs));
    this.lastEndMs = now();
    recording.end(error);
  }

  /** Ends the queries that sqlite3 drops without a word: those of a statement that it could not prepare, or else all. */
  fail(error: unknown, statement?: object): boolean {
    const failed = [...this.pending].filter(([, own]) => !statement || own === statement);
    for (const [recording] of failed) this.end(recording, now(), error);
    return failed.length > 0;
  }
}

/** The app may change its folder later. */
function resolved(name: string): string {
  return name.startsWith('file:') ? name : resolve(name);
}
