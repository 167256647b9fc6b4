import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import {
  type ClickHouseClient,
  ClickHouseError,
  ClickHouseLogLevel,
  createClient,
  parseError,
} from '@clickhouse/client';
import { InputError, StoreError } from '../../support/errors.js';
import { type Connection, type Insert, type QueryParams, type QuerySettings, StatementError } from '../connection.js';
import { insertInto } from '../sql-text.js';
import { splitLongArrays, withParamsInBody } from './long-params.js';
import type { ServerAddress } from './server-address.js';
import { ServerSettings } from './server-settings.js';
import { unquoteIntegers } from './unquote-integers.js';
import { askUntilAwake, type Waking } from './waking.js';

/** The oldest ClickHouse that the tests run on. */
export const OLDEST_VERSION = '24.8';

/** Senders are waiting for an insert, and are better off with an error that they can retry. */
const INSERT_TIMEOUT_MS = 30_000;
const STATEMENT_TIMEOUT_MS = 15 * 60_000;

/** An insert counts as done only when its rows are in the tables, on whichever shard. */
const INSERT_SETTINGS = { async_insert: 0, distributed_foreground_insert: 1, max_partitions_per_insert_block: 0 };

const SHARD_IS_DOWN = ' A shard cannot be reached, and a result without it would be short.';

/** What to add to ClickHouse's own message, by its name for the cause. */
const ADVICE: Readonly<Record<string, string>> = {
  AUTHENTICATION_FAILED: ' Check the user and password in the URL.',
  ALL_CONNECTION_TRIES_FAILED: SHARD_IS_DOWN,
  NETWORK_ERROR: SHARD_IS_DOWN,
  ATTEMPT_TO_READ_AFTER_EOF: SHARD_IS_DOWN,
  ALL_REPLICAS_ARE_STALE: SHARD_IS_DOWN,
  REPLICA_ALREADY_EXISTS:
    ' A table that was dropped without SYNC keeps its place in Keeper, by default for eight minutes. Try again then.',
};

interface Greeting {
  readonly version: string;
  readonly profile: readonly [name: string, value: string][];
}

interface RequestOptions {
  readonly clickhouse_settings: QuerySettings;
  readonly abort_signal: AbortSignal;
}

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
    throw parseError(
      /Code: \d+\. DB::Exception: .*/.exec(text.slice(-20_000))?.[0] ?? 'its answer is not a whole result',
    );
  }
}

/** A ClickHouse server, over HTTP. */
export class ServerConnection implements Connection {
  readonly location: string;
  readonly #password: string;
  // Each kind has sockets of its own, so that long reports hold up neither inserts nor the readiness probe's command.
  readonly #queries: ClickHouseClient;
  readonly #commands: ClickHouseClient;
  readonly #inserts: ClickHouseClient;
  #settings: ServerSettings;

  static async open(address: ServerAddress, waking: Waking): Promise<ServerConnection> {
    const connection = new ServerConnection(address);
    try {
      await connection.#greet(address, waking);
      return connection;
    } catch (error) {
      await connection.close();
      throw error;
    }
  }

  private constructor({ url, username, password }: ServerAddress) {
    this.location = url.origin;
    this.#password = password;
    this.#settings = new ServerSettings(this.location);
    const options = {
      url: url.href,
      username,
      password,
      application: 'querytap',
      request_timeout: STATEMENT_TIMEOUT_MS,
      use_multipart_params_auto: true,
      // A long statement reports its progress in headers.
      max_response_headers_size: 1024 * 1024,
      log: { level: ClickHouseLogLevel.OFF },
    };
    try {
      this.#queries = createClient(options);
      this.#commands = createClient(options);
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

  queryNative(sql: string, params: QueryParams = {}, settings: QuerySettings = {}): Promise<Buffer> {
    return this.#request(STATEMENT_TIMEOUT_MS, settings, async (request) => {
      const statement = await withParamsInBody(splitLongArrays(`${sql}\nFORMAT Native`, params));
      const { stream } = await this.#queries.exec({ ...statement, ...request });
      return buffer(stream);
    });
  }

  async command(sql: string, params: QueryParams = {}, settings: QuerySettings = {}): Promise<void> {
    await this.#request(STATEMENT_TIMEOUT_MS, settings, (request) =>
      this.#commands.command({ ...splitLongArrays(sql, params), ...request }),
    );
  }

  async insert(insert: Insert): Promise<void> {
    const { body, format, settings } = insert;
    if (body.length === 0) return;
    const bytes = typeof body === 'string' ? Buffer.from(body) : Buffer.from(body.buffer, body.byteOffset, body.length);
    await this.#request(INSERT_TIMEOUT_MS, { ...INSERT_SETTINGS, ...settings }, async (request) => {
      const { stream } = await this.#inserts.exec({
        query: `${insertInto(insert)} FORMAT ${format}`,
        values: Readable.from([bytes], { objectMode: false }),
        ...request,
      });
      await finished(stream.resume());
    });
  }

  async close(): Promise<void> {
    await Promise.all([this.#queries, this.#commands, this.#inserts].map((client) => client.close()));
  }

  async #greet({ url }: ServerAddress, waking: Waking): Promise<void> {
    // The answer is one row, which no row limit of the user's can cut short.
    const sql = 'SELECT version() AS version, groupArray([name, value]) AS profile FROM system.settings';
    const [greeting] = await askUntilAwake(this.location, waking, (timeoutMs) =>
      this.#query<Greeting>(sql, {}, {}, timeoutMs),
    );
    if (!greeting?.profile?.length) {
      throw new StoreError(
        `ClickHouse at ${this.location} does not show this user system.settings. Check the user's limits on reading.`,
      );
    }
    if (greeting.version.localeCompare(OLDEST_VERSION, 'en', { numeric: true }) < 0) {
      throw new StoreError(
        `ClickHouse at ${this.location} is version ${greeting.version}, and querytap needs ${OLDEST_VERSION} or later. ` +
          'Nothing was changed. Upgrade ClickHouse to use it.',
      );
    }
    const chosen = [...url.searchParams.keys()].map((key) => key.replace(/^(clickhouse_setting|ch)_/, ''));
    this.#settings = new ServerSettings(this.location, new Map(greeting.profile), chosen);
  }

  #query<Row>(sql: string, params: QueryParams, settings: QuerySettings, timeoutMs: number): Promise<Row[]> {
    return this.#request(timeoutMs, settings, async (request) => {
      // In one JSON document, a result that was cut short cannot be mistaken for a whole one.
      const result = await this.#queries.query({ ...splitLongArrays(sql, params), format: 'JSON', ...request });
      const { meta, data, exception } = parseResult(await result.text());
      if (exception) throw parseError(exception);
      for (const { name, type } of meta) {
        const unquote = unquoteIntegers(type);
        for (const row of data) row[name] = unquote(row[name]);
      }
      return data as Row[];
    });
  }

  #request<Result>(
    timeoutMs: number,
    hints: QuerySettings,
    send: (request: RequestOptions) => Promise<Result>,
  ): Promise<Result> {
    return this.#settings.apply(hints, async (settings) => {
      const timeout = new AbortController();
      const timer = setTimeout(() => timeout.abort(), timeoutMs);
      try {
        // Otherwise the status is sent first, and a later failure looks like a success or a lost connection.
        return await send({ clickhouse_settings: { ...settings, wait_end_of_query: 1 }, abort_signal: timeout.signal });
      } catch (error) {
        throw this.#explain(timeout.signal.aborted ? new Error(`no answer in ${timeoutMs / 1000} s`) : error);
      } finally {
        clearTimeout(timer);
      }
    });
  }

  #explain(error: unknown): StoreError {
    if (error instanceof ClickHouseError) {
      const reason = error.type ?? 'UNKNOWN';
      const advice = ADVICE[reason] ?? '';
      // The cause comes first, and may be followed by the whole statement.
      const cause = this.#withoutPassword(error.message.trim()).replace(/(?<=^.{600}).+/s, '…');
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
