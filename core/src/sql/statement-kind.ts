import type { StatementKind } from './statement.js';

/** What a statement does, by its main keyword. All else is `other`. */
const KEYWORDS_BY_KIND: Readonly<Record<Exclude<StatementKind, 'other'>, readonly string[]>> = {
  read: ['select', 'values', 'table'],
  write: ['insert', 'update', 'delete', 'merge', 'replace', 'upsert'],
  transaction: ['begin', 'start', 'commit', 'end', 'rollback', 'abort', 'savepoint', 'save', 'release', 'xa'],
  cursor: ['declare', 'fetch', 'move', 'close'],
  session: 'set reset show use pragma prepare deallocate discard listen unlisten lock unlock'.split(' '),
  schema: 'create alter drop rename comment grant revoke truncate vacuum analyze reindex describe'.split(' '),
};

/** Functions that a SELECT without tables calls for their effect on the connection. */
export const SESSION_FUNCTIONS = /^(set_config|pg_(try_)?advisory_\w+|get_lock|release_lock)$/;

/** PostgreSQL's own tables and views after `pg_`. Users have tables such as `pg_search_documents` too. */
const POSTGRES_CATALOGUE = `aggregate aios am amop amproc attrdef attribute auth_members authid available_extension\\w+
  backend_memory_contexts buffercache cast class collation config constraint conversion cursors database db_role_setting
  default_acl depend description enum event_trigger extension file_settings foreign_(?:data_wrapper|server|table) group
  hba_file_rules ident_file_mappings index indexes inherits init_privs language largeobject\\w* locks matviews namespace
  opclass operator opfamily parameter_acl partitioned_table policies policy prepared_(?:statements|xacts) proc
  publication(?:_namespace|_rel|_tables)? range replication_\\w+ rewrite roles rules seclabels? sequences? settings shadow
  shdepend shdescription shmem_allocations\\w* shseclabel stat(?:io)?_\\w+ statistic(?:_ext\\w*)? stats(?:_ext\\w*)?
  subscription(?:_rel)? tables tablespace timezone_(?:abbrevs|names) transform trigger ts_\\w+ type user user_mappings?
  views wait_events`.split(/\s+/);

/** The system catalogue's tables, by their qualified names in lower case. */
export const CATALOGUE_TABLES = new RegExp(
  String.raw`^(?:(?:pg_catalog|information_schema|sys)\.|pg_(?:${POSTGRES_CATALOGUE.join('|')})$|sqlite_\w+$)`,
);

/** Tables of one row, for systems in which a SELECT must have a FROM. */
export const DUMMY_TABLES = /^(?:(?:sys\.)?(?:dual|dummy)|sysibm\.sysdummy1|rdb\$database)$/;

/** Functions of the system's own that an app selects without a table, and the words that only look like a call. */
export const BUILT_IN_FUNCTIONS = new RegExp(
  `^(?:${`pg_\\w+ (?:next|curr|set|last)val last_insert_\\w+ scope_identity ident_current gen_id now (?:get|sys)?(?:utc)?(?:date|time|datetime)
    \\w+_timestamp current_\\w+ txid_\\w+ version sqlite_\\w+ database schema user changes row_count found_rows sleep
    \\w*uuid(?:_\\w+)? newid rand(?:om)? to_\\w+ has_\\w+_privilege (?:obj|col)_description format_type object_id
    serverproperty sys_context lo_\\w+ lo(?:read|write) is_(?:free|used)_lock unnest generate_series jsonb?(?:_\\w+)? openjson
    count sum avg min max cast convert coalesce nullif ifnull greatest least extract lower upper length concat md5 round
    select from where as in any all and or not exists array row table values over filter lateral when then else`
    .split(/\s+/)
    .join('|')})$`,
);

const KINDS = new Map(
  Object.entries(KEYWORDS_BY_KIND).flatMap(([kind, words]) => words.map((word) => [word, kind as StatementKind])),
);

export function kindOfKeyword(keyword: string): StatementKind {
  return KINDS.get(keyword) ?? 'other';
}

const BY_WEIGHT: readonly StatementKind[] = ['write', 'other', 'schema', 'read', 'cursor', 'session', 'transaction'];

/** Statements that are sent together count as the one with the most effect. */
export function heaviestKind(kinds: readonly StatementKind[]): StatementKind {
  return BY_WEIGHT.find((kind) => kinds.includes(kind)) ?? 'other';
}
