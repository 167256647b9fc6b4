import { StoreError } from '../../support/errors.js';
import { failedWith, type QuerySettings } from '../connection.js';

/**
 * ClickHouse's defaults, on which our results depend. A user's profile may hold other values, so they go with every
 * statement. Even a user who may change nothing may ask for the value that a setting already has.
 */
const NEEDED: Readonly<Record<string, string>> = {
  // A user's values for these settings would leave rows out, or give old ones.
  limit: '0',
  offset: '0',
  skip_unavailable_shards: '0',
  distributed_group_by_no_merge: '0',
  use_query_cache: '0',
  // A user's values for these would change what a statement means.
  aggregate_functions_null_for_empty: '0',
  empty_result_for_aggregation_by_empty_set: '0',
  join_use_nulls: '0',
  prefer_column_name_to_alias: '0',
  prefer_global_in_and_join: '0',
  data_type_default_nullable: '0',
  output_format_json_quote_64bit_floats: '0',
  // A user's values for these would acknowledge an insert that is not stored.
  wait_for_async_insert: '1',
  materialized_views_ignore_errors: '0',
};

/** Unless its mode is `throw`, a statement that reaches one of these limits returns what it has, as if that were all. */
const LIMITS_BY_MODE: Readonly<Record<string, readonly string[]>> = {
  read_overflow_mode: ['max_rows_to_read', 'max_bytes_to_read'],
  read_overflow_mode_leaf: ['max_rows_to_read_leaf', 'max_bytes_to_read_leaf'],
  group_by_overflow_mode: ['max_rows_to_group_by'],
  sort_overflow_mode: ['max_rows_to_sort', 'max_bytes_to_sort'],
  result_overflow_mode: ['max_result_rows', 'max_result_bytes'],
  timeout_overflow_mode: ['max_execution_time'],
  timeout_overflow_mode_leaf: ['max_execution_time_leaf'],
  set_overflow_mode: ['max_rows_in_set', 'max_bytes_in_set'],
  join_overflow_mode: ['max_rows_in_join', 'max_bytes_in_join'],
  transfer_overflow_mode: ['max_rows_to_transfer', 'max_bytes_to_transfer'],
  distinct_overflow_mode: ['max_rows_in_distinct', 'max_bytes_in_distinct'],
};

const HINTS: QuerySettings = {
  // A load balancer cuts a connection that stays silent, usually after a minute. Each sign of life is one more header,
  // and proxies have little room for those, so they are no more frequent than this.
  send_progress_in_http_headers: 1,
  http_headers_progress_interval_ms: 20_000,
  cancel_http_readonly_queries_on_client_close: 1,
};

/** `enable_analyzer`, under the name that every version knows. */
const ANALYZER = 'allow_experimental_analyzer';

/** Chooses the settings that go with a statement, for one user of one server. */
export class ServerSettings {
  readonly #location: string;
  readonly #needed: Record<string, string> = {};
  readonly #hints: Record<string, string | number> = { ...HINTS };
  /** The hints that this server knows, and has not refused this user. */
  readonly #allowed: Set<string>;

  /**
   * @param profile Every setting's value for this user. Until that is known, we ask only for what the question needs.
   * @param chosen The settings in the URL, which outrank our hints.
   */
  constructor(location: string, profile?: ReadonlyMap<string, string>, chosen: readonly string[] = []) {
    this.#location = location;
    this.#allowed = new Set(profile?.get('readonly') === '1' ? [] : profile?.keys());
    if (!profile) {
      this.#needed = { offset: '0', use_query_cache: '0' };
      return;
    }
    for (const [name, value] of Object.entries(NEEDED)) if (profile.has(name)) this.#needed[name] = value;
    for (const [mode, limits] of Object.entries(LIMITS_BY_MODE)) {
      const harmless = profile.get(mode) !== 'throw' && limits.every((limit) => Number(profile.get(limit)) === 0);
      if (profile.has(mode) && !harmless) this.#needed[mode] = 'throw';
    }
    if (profile.get(ANALYZER) === '0') {
      this.#hints[ANALYZER] = 1;
      // A read-only user may have been allowed this one change.
      this.#allowed.add(ANALYZER);
    }
    // ClickHouse Cloud sends each request to any of its replicas. With this, that one first learns of every insert.
    if (['1', 'true'].includes(profile.get('cloud_mode') ?? '')) this.#hints.select_sequential_consistency = 1;
    for (const name of chosen) this.#allowed.delete(name);
  }

  /** Runs `send` with the settings, and again without each hint that the user's profile turns out to forbid. */
  async apply<Result>(hints: QuerySettings, send: (settings: QuerySettings) => Promise<Result>): Promise<Result> {
    for (;;) {
      const allowed = Object.entries({ ...this.#hints, ...hints }).filter(([name]) => this.#allowed.has(name));
      try {
        return await send({ ...Object.fromEntries(allowed), ...this.#needed });
      } catch (error) {
        // ClickHouse checks the settings before it runs anything, so the statement can be sent again.
        const refused = refusedSetting(error);
        if (refused && Object.hasOwn(this.#needed, refused)) throw this.#cannotDoWithout(refused);
        if (!refused || !allowed.some(([name]) => name === refused)) throw error;
        this.#allowed.delete(refused);
      }
    }
  }

  #cannotDoWithout(name: string): StoreError {
    const setting = `${name} = ${name in LIMITS_BY_MODE ? "'throw'" : this.#needed[name]}`;
    return new StoreError(
      `ClickHouse at ${this.#location} does not let this user set ${setting}, and without that, results could be ` +
        `short or wrong with no error. Give the user that setting: ALTER USER … SETTINGS ${setting}.`,
    );
  }
}

function refusedSetting(error: unknown): string | undefined {
  if (!failedWith(error, 'SETTING_CONSTRAINT_VIOLATION', 'READONLY')) return undefined;
  const name = /(?:Setting |Cannot modify ')(\w+)/.exec((error as Error).message)?.[1];
  return name === 'enable_analyzer' ? ANALYZER : name;
}
