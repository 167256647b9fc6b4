import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { type ClickHouseClient, ClickHouseError, ClickHouseLogLevel, createClient } from '@clickhouse/client';
import { InputError, StoreError } from '../../errors.js';
import { type Connection, type Insert, type QueryParams, type QuerySettings, StatementError } from '../connection.js';
import { insertInto } from '../sql-text.js';
import type { ServerAddress } from './server-address.js';
import { unquoteIntegers } from './unquote-integers.js';

/** Senders are waiting for an insert, and are better off with an error that they can retry. */
const INSERT_TIMEOUT_MS = 30_000;
const GREETING_TIMEOUT_MS = 15_000;
const STATEMENT_TIMEOUT_MS = 15 * 60_000;

/** An insert counts as done only when its rows are in the tables, on whichever shard. */
const INSERT_SETTINGS = { async_insert: 0, distributed_foreground_insert: 1, max_partitions_per_insert_block: 0 };

interface JsonResult {
  readonly meta: readonly { name: string; type: string }[];
  readonly data: Record<string, unknown>[];
  readonly exception?: string;
}

function parseResult(text: string): JsonResult {
  try {
    return JSON.parse(text);
  } catch {
    // A query that fails after its first rows were sent ends with the error.
    throw new Error(
      /Code: \d+\. DB::Exception: .*/.exec(text.slice(-20_000))?.[0] ?? 'its answer is not a whole result',
    );
  }
}

/** A ClickHouse server, over HTTP. */
export class ServerConnection implements Connection {
  readonly location: string;
  readonly #password: string;
  readonly #statements: ClickHouseClient;
  /** Sockets of their own, so that reports never hold up inserts. */
  readonly #inserts: ClickHouseClient;
  /** Those that this server knows, and this user may set. */
  #settable: ReadonlySet<string> = new Set();

  static async open(address: ServerAddress): Promise<ServerConnection> {
    const connection = new ServerConnection(address);
    try {
      const sql = "SELECT name FROM system.settings WHERE NOT readonly AND getSetting('readonly') != 1";
      const settings = await connection.#query<{ name: string }>(sql, {}, {}, GREETING_TIMEOUT_MS);
      connection.#settable = new Set(settings.map(({ name }) => name));
      return connection;
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  private constructor({ url, username, password }: ServerAddress) {
    this.location = url.origin;
    this.#password = password;
    const options = {
      url: url.href,
      username,
      password,
      application: 'querytap',
      request_timeout: STATEMENT_TIMEOUT_MS,
      use_multipart_params_auto: true,
      log: { level: ClickHouseLogLevel.OFF },
    };
    try {
      this.#statements = createClient(options);
      this.#inserts = createClient(options);
    } catch {
      throw new InputError(
        'The ClickHouse URL has an unknown or malformed option after its "?". ' +
          'It takes user, password, database and the URL options of @clickhouse/client.',
      );
    }
  }

  query<Row>(sql: string, params: QueryParams = {}, settings: QuerySettings = {}): Promise<Row[]> {
    return this.#query(sql, params, settings, STATEMENT_TIMEOUT_MS);
  }

  async command(sql: string, params: QueryParams = {}, settings: QuerySettings = {}): Promise<void> {
    await this.#request(STATEMENT_TIMEOUT_MS, (abort_signal) =>
      this.#statements.command({
        query: sql,
        query_params: params,
        // Otherwise the status is sent first, and a statement that fails later looks like a success.
        clickhouse_settings: { ...this.#allowed(settings), wait_end_of_query: 1 },
        abort_signal,
      }),
    );
  }

  async insert(insert: Insert): Promise<void> {
    const { body, format, settings } = insert;
    if (body.length === 0) return;
    const bytes = typeof body === 'string' ? Buffer.from(body) : Buffer.from(body.buffer, body.byteOffset, body.length);
    await this.#request(INSERT_TIMEOUT_MS, async (abort_signal) => {
      const { stream } = await this.#inserts.exec({
        query: `${insertInto(insert)} FORMAT ${format}`,
        values: Readable.from([bytes], { objectMode: false }),
        clickhouse_settings: { ...this.#allowed({ ...INSERT_SETTINGS, ...settings }), wait_end_of_query: 1 },
        abort_signal,
      });
      await finished(stream.resume());
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.#statements.close(), this.#inserts.close()]);
  }

  #query<Row>(sql: string, params: QueryParams, settings: QuerySettings, timeoutMs: number): Promise<Row[]> {
    return this.#request(timeoutMs, async (abort_signal) => {
      // In one JSON document, a result that was cut short cannot pass for a whole one.
      const result = await this.#statements.query({
        query: sql,
        format: 'JSON',
        query_params: params,
        clickhouse_settings: this.#allowed(settings),
        abort_signal,
      });
      const { meta, data, exception } = parseResult(await result.text());
      if (exception) throw new Error(exception);
      for (const { name, type } of meta) {
        const unquote = unquoteIntegers(type);
        for (const row of data) row[name] = unquote(row[name]);
      }
      return data as Row[];
    });
  }

  #allowed(settings: QuerySettings): QuerySettings {
    return Object.fromEntries(Object.entries(settings).filter(([name]) => this.#settable.has(name)));
  }

  async #request<Result>(timeoutMs: number, send: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const timeout = new AbortController();
    const timer = setTimeout(() => timeout.abort(), timeoutMs);
    try {
      return await send(timeout.signal);
    } catch (error) {
      throw this.#explain(timeout.signal.aborted ? new Error(`no answer in ${timeoutMs / 1000} s`) : error);
    } finally {
      clearTimeout(timer);
    }
  }

  #explain(error: unknown): StoreError {
    if (error instanceof ClickHouseError) {
      const reason = error.type ?? 'UNKNOWN';
      const advice = reason === 'AUTHENTICATION_FAILED' ? ' Check the user and password in the URL.' : '';
      const cause = this.#withoutPassword(error.message.trim());
      return new StatementError(`ClickHouse at ${this.location} answered ${reason}: ${cause}${advice}`, reason);
    }
    const { message, code } = error as NodeJS.ErrnoException;
    // Something other than ClickHouse may have answered with a whole page.
    const cause = this.#withoutPassword(message || code || 'no answer')
      .replace(/\s+/g, ' ')
      .slice(0, 300);
    return new StoreError(
      `ClickHouse at ${this.location} cannot be reached: ${cause.replace(/[. ]+$/, '')}. ` +
        'Check that it is running, and that the URL has its HTTP port.',
    );
  }

  #withoutPassword(text: string): string {
    if (!this.#password) return text;
    return text.replaceAll(this.#password, '***').replaceAll(encodeURIComponent(this.#password), '***');
  }
}
