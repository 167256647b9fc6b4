// Format 1, as it was released. Nothing here may change.
import type { Migration, TableDefinition } from '../table-definition.js';

const WEEK_SECONDS = 7 * 24 * 3600;

export const CLAIMS_TABLE: TableDefinition = {
  name: 'claims',
  columns: 'Key String, Round UInt32, Owner String, LeaseMs UInt64, At DateTime64(3) DEFAULT now64(3)',
  engine: 'MergeTree',
  orderBy: '(Key, Round)',
  settings:
    'non_replicated_deduplication_window = 10000, replicated_deduplication_window = 10000, ' +
    `replicated_deduplication_window_seconds = ${WEEK_SECONDS}`,
};

/**
 * The tables of scheduled reports and of the findings' history. Rows are only ever added, and each step of the
 * scheduler is one row, so a crash cannot leave a step half recorded.
 */
const SERVICE_TABLES: readonly TableDefinition[] = [
  {
    // Where the first window starts, so that a restart before the first report skips nothing. The earliest row counts.
    name: 'schedule',
    columns: `FirstWindowStart DateTime64(3, 'UTC')`,
    engine: 'MergeTree',
    orderBy: 'FirstWindowStart',
  },
  {
    // `Report` is the JSON report, `History` all that is remembered of findings after it, and `Targets` the
    // deliveries that it is owed.
    name: 'reports',
    columns: `
      WindowStart DateTime64(3, 'UTC'),
      WindowEnd DateTime64(3, 'UTC'),
      CreatedAt DateTime64(3, 'UTC'),
      Queries UInt64,
      Findings UInt32,
      New UInt32,
      Regressed UInt32,
      Resolved UInt32,
      WastedMs Float64,
      Targets Array(String),
      Report String CODEC(ZSTD(3)),
      History String CODEC(ZSTD(3))`,
    engine: 'MergeTree',
    orderBy: '(WindowEnd, CreatedAt)',
    // Rows are large, and read one at a time.
    settings: 'index_granularity = 64',
  },
  {
    // A row an attempt. `Outcome` is `delivered`, `failed` (to be tried again at `RetryAt`) or `abandoned`.
    name: 'deliveries',
    columns: `
      WindowEnd DateTime64(3, 'UTC'),
      Target LowCardinality(String),
      Attempt UInt32,
      At DateTime64(3, 'UTC'),
      Outcome LowCardinality(String),
      RetryAt DateTime64(3, 'UTC'),
      Error String`,
    engine: 'MergeTree',
    orderBy: '(WindowEnd, Target, Attempt)',
  },
];

/** It also made the derived table `span_rows`, which format 2 replaces, and which is therefore only ever read. */
export const FORMAT_1: Migration = { version: 1, tables: [CLAIMS_TABLE, ...SERVICE_TABLES], derived: [] };

/** The rows of `span_rows` as spans again. What it kept only as a hash, such as the database, stands in for the value. */
export function spanRowsAsSpans(table: string): string {
  return `
    SELECT toUnixTimestamp64Nano(Timestamp) AS start_ns, toUInt64(DurationNs) AS duration_ns, TraceId AS trace_id,
      SpanId AS span_id, ParentSpanId AS parent_id, '' AS link_id, Service AS service, toString(LayerKey) AS scope,
      Name AS name, Version AS version, Role AS kind, Failed AS failed,
      mapFilter((_, value) -> value != '', map(
        'db.query.text', toString(Text), 'db.system.name', toString(System), 'db.namespace', if(Text = '', '', toString(StatementKey)),
        'db.response.returned_rows', toString(Rows), 'code.file.path', toString(File), 'code.line.number', toString(Line),
        'code.function.name', toString(Function), 'code.stacktrace', toString(Stack), 'querytap.fingerprint', toString(Fingerprint),
        'querytap.orm', toString(Orm), 'querytap.orm.call', toString(OrmCall), 'querytap.resolver', toString(Resolver),
        'querytap.ignored', toString(Ignored), 'querytap.params.count', toString(least(BatchValues, 999999999)),
        'querytap.params.hash', if(ValuesKnown AND Fingerprint != '', toString(ValuesKey), ''),
        'db.query.parameter.0', if(ValuesKnown AND Fingerprint = '' AND LookupKey = 0, toString(ValuesKey), ''),
        'querytap.params.lookup_hash', if(LookupKey != 0, toString(LookupKey), ''), 'querytap.response.bytes', toString(Bytes),
        'querytap.response.columns', toString(Columns), 'querytap.response.heaviest', Heaviest,
        'querytap.response.repeated_share', toString(RepeatedShare), 'querytap.response.streamed', toString(Streamed),
        'querytap.time.wait_ms', toString(WaitMs), 'querytap.time.execute_ms', toString(ExecuteMs),
        'querytap.time.transfer_ms', toString(TransferMs), 'querytap.time.orm_ms', toString(OrmMs))) AS attributes
    FROM ${table}`;
}
