import type { TableDefinition } from './table-definition.js';

/**
 * The tables of scheduled reports and of the findings' history. Rows are only ever added, and each step of the
 * scheduler is one row, so a crash cannot leave a step half recorded.
 */
export const SERVICE_TABLES: readonly TableDefinition[] = [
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
