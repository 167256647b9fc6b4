import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { StoreError } from '../../support/errors.js';
import { Semaphore } from '../../support/semaphore.js';
import { type Connection, type Insert, type QueryParams, type QuerySettings, StatementError } from '../connection.js';
import { formatParams, insertInto, parseRows, quoteName, quoteString } from '../sql-text.js';
import { type Chdb, type ChdbSession, loadChdb } from './chdb.js';
import { InsertJournal } from './insert-journal.js';

/** A statement with its parameters already formatted, in a shape that survives JSON. */
export interface EngineRequest {
  readonly sql: string;
  readonly params: Readonly<Record<string, string>>;
  readonly settings: QuerySettings;
  /** The result's format. The default is `JSONEachRow`. */
  readonly format?: 'Native';
}

const SESSION_ARGUMENTS = [
  `--config-file=${fileURLToPath(new URL('../../../embedded-engine.xml', import.meta.url))}`,
  '--output_format_json_quote_64bit_integers=0',
  '--max_query_size=67108864',
  '--async_insert=0',
  // A file of traces may cover any number of days.
  '--max_partitions_per_insert_block=0',
];

// A running statement holds one of libuv's four threads. With two each, reports never hold up inserts.
const readers = new Semaphore(2);
const writers = new Semaphore(2);

/** ClickHouse inside this process. A process can have only one directory open at a time. */
export class EmbeddedConnection implements Connection {
  readonly location: string;
  readonly #chdb: Chdb = loadChdb();
  /** The engine, and its lock on the directory, last as long as any session does. */
  readonly #anchor: ChdbSession;
  readonly #journal: InsertJournal;
  readonly #running = new Set<Promise<unknown>>();
  #closed = false;

  constructor(directory: string) {
    this.location = directory;
    this.#anchor = this.#openSession();
    this.#journal = new InsertJournal(join(directory, 'journal'), (insert) => this.#insertNow(insert));
  }

  async query<Row>(sql: string, params: QueryParams = {}, settings: QuerySettings = {}): Promise<Row[]> {
    return parseRows(await this.read({ sql, params: formatParams(params), settings }));
  }

  queryNative(sql: string, params: QueryParams = {}, settings: QuerySettings = {}): Promise<Buffer> {
    return this.read({ sql, params: formatParams(params), settings, format: 'Native' });
  }

  /** Runs a statement that may not write. */
  async read(statement: EngineRequest): Promise<Buffer> {
    await this.#journal.settle();
    return this.#limited(readers, () => this.#execute(statement, ['--readonly=2']));
  }

  async command(sql: string, params: QueryParams = {}, settings: QuerySettings = {}): Promise<void> {
    await this.#journal.settle();
    await this.#limited(writers, () => this.#execute({ sql, params: formatParams(params), settings }));
  }

  async insert(insert: Insert): Promise<void> {
    if (insert.body.length > 0) await this.#journal.insert(insert);
  }

  async #insertNow(insert: Insert): Promise<void> {
    await this.#limited(writers, async () => {
      // chdb takes only text formats from memory. ClickHouse empties `tmp` of files named `tmp…` when it starts.
      const file = join(this.location, 'tmp', `tmp-insert-${randomUUID()}`);
      try {
        // The file is written in one call. Piece by piece, it would wait for a busy event loop between the pieces.
        writeFileSync(file, insert.body, { mode: 0o600 });
        // Not FROM INFILE, which goes on to read this process's standard input. `file` takes a pattern, in which `?`
        // can stand for each character that would mean something else.
        await this.#execute({
          sql: `${insertInto(insert)} SELECT * FROM file({path: String}, {format: String})`,
          params: formatParams({ path: file.replace(/[*{}:\\]/g, '?'), format: insert.format }),
          settings: { use_structure_from_insertion_table_in_table_functions: 1, ...insert.settings },
        });
      } finally {
        await rm(file, { force: true });
      }
    });
  }

  async close(): Promise<void> {
    await this.#journal.close();
    this.#closed = true;
    await Promise.allSettled(this.#running);
    this.#anchor.close();
    await this.#chdb.drainPending();
  }

  async #limited<Result>(semaphore: Semaphore, task: () => Promise<Result>): Promise<Result> {
    if (this.#closed) throw new StoreError(`The store in ${this.location} is closed.`);
    const running = semaphore.run(task);
    this.#running.add(running);
    try {
      return await running;
    } catch (error) {
      const { message } = error as Error;
      const reason = /\(([A-Z_]+)\)\s*$/.exec(message)?.[1] ?? 'UNKNOWN';
      throw new StatementError(`The store in ${this.location} failed: ${message.trim()}`, reason);
    } finally {
      this.#running.delete(running);
    }
  }

  /**
   * A session costs a millisecond, and one that is used again prefixes its next result with the rows that a failed
   * query had already made. Parameters go by SET because chdb runs its own bound queries one at a time.
   */
  async #execute({ sql, params, settings, format }: EngineRequest, extraArguments: string[] = []): Promise<Buffer> {
    const assignments = [
      ...Object.entries(params).map(([name, value]) => [`param_${name}`, value] as const),
      ...Object.entries(settings),
    ].map(([name, value]) => `SET ${quoteName(name)} = ${quoteString(String(value))};`);
    const session = this.#openSession(extraArguments);
    try {
      const result = await session.queryAsync([...assignments, sql].join('\n'), { format: format ?? 'JSONEachRow' });
      const bytes = result.bytes();
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    } finally {
      session.close();
    }
  }

  #openSession(extraArguments: string[] = []): ChdbSession {
    return new this.#chdb.Session(this.location, { connectionArgs: [...SESSION_ARGUMENTS, ...extraArguments] });
  }
}
