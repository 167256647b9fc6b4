import type { DerivedTable } from '../../store/schema/table-definition.js';
import type { SpanSource } from '../../store/store.js';
import { distinctWhere, nestSteps, rewrite, type Step } from './select-steps.js';
import { spanFields } from './span-fields.js';
import { MARKED, SHAPE, WORDS } from './statement-shape.js';
import { TRAITS } from './statement-traits.js';
import { LOOKUP_KEY, PAGING, PAGING_GUESS, VALUE_TRAITS } from './statement-values.js';

const NAME = 'LowCardinality(String)';
const KIND = `Enum8('span' = 0, 'request' = 1, 'read' = 2, 'write' = 3, 'call' = 4, 'other' = 5, 'schema' = 6, 'upkeep' = 7)`;

const ROUTE = `multiIf(
  http_route != '' AND position(SpanName, http_route) = 0, trimLeft(concat(http_method, ' ', http_route)),
  http_path != '' AND http_method != '' AND endsWith(upper(SpanName), http_method), concat(http_method, ' ', http_path),
  SpanName)`;
const QUERY_STRING = /(\/[^?#\s]*)[?#].*/;
const ID_IN_PATH = /\/(?:\d+|[0-9a-fA-F][0-9a-fA-F-]{15,})\b/;

const IDENTITY: Step = {
  Name: rewrite(distinctWhere('NOT is_query', ROUTE), [QUERY_STRING, '\\1'], [ID_IN_PATH, '/:id']),
  // Inline values of differing length move the cut, so only the first half of such a text tells the statement.
  ShapeKey: `if(cut_short AND has_literal,
    cityHash64(left(shape, intDiv(length(sql_text), 2))), cityHash64(shape, quoted_names))`,
  is_root: `ParentSpanId IN ('', '0000000000000000')`,
};

const PLAIN_KEY = `if(Fingerprint != '', cityHash64(Fingerprint), ShapeKey)`;
const STATEMENT = `ServiceName, ${PLAIN_KEY}, Ignored`;
const DATABASE = `System, if(db_host != '', db_host, db_address), db_port, db_name`;

/**
 * The stored format: each column's type, and its expression unless a step gave it that name. Rules compare the hashed
 * keys and never read the text, which is looked up for findings only. No threshold plays a part.
 */
const COLUMNS: Readonly<Record<string, readonly [type: string, expression?: string]>> = {
  Timestamp: ['DateTime64(9)'],
  // A span that ends before it starts has a duration that wrapped around.
  DurationNs: ['Int64', 'if(Duration < 10000000000000000, Duration, 0)'],
  // A span without ids must not pass for a copy of another.
  TraceKey: ['UInt64', `if(TraceId = '', cityHash64(SpanId, Timestamp), cityHash64(TraceId))`],
  SpanKey: ['UInt64', `if(SpanId = '', cityHash64(SpanName, Timestamp), cityHash64(SpanId))`],
  ParentKey: ['UInt64', `if(is_root, 0, cityHash64(ParentSpanId))`],
  ServiceKey: ['UInt32', 'cityHash64(ServiceName)'],
  Kind: [
    KIND,
    `multiIf(
      is_query AND statement_kind = 'read' AND reads_upkeep AND NOT reads_table, 'upkeep',
      is_query, statement_kind,
      Role IN ('server', 'consumer') OR (is_root AND Role != 'client'), 'request',
      'span')`,
  ],

  // The instrumentation that recorded the span, and how much it tells. Of two that saw one query, the richer is kept.
  LayerKey: ['UInt32', `if(Fingerprint != '', 0, cityHash64(if(ScopeName = '', SpanName, ScopeName)))`],
  Richness: ['UInt8', `4 * notEmpty(Fingerprint) + 2 * notEmpty(File) + notEmpty(Orm)`],
  // The statement as the text gives it, and as the span's fingerprint does where there is one.
  ShapeKey: ['UInt64'],
  PlainKey: ['UInt64', PLAIN_KEY],
  // The statement with its database, and that with its origin. Both are compared within a trace only.
  StatementKey: ['UInt32', `cityHash64(${STATEMENT}, ${DATABASE})`],
  SiteKey: ['UInt32', `cityHash64(${STATEMENT}, ${DATABASE}, File, Function, Line)`],
  // What makes the identity of a finding or an endpoint, and the way by which the place was reached.
  PlaceKey: ['UInt64', `cityHash64(${STATEMENT}, File, Function, Name)`],
  PathKey: ['UInt32', 'cityHash64(File, Function, Line, Stack)'],
  ValuesKey: ['UInt64', `cityHash64(if(values_hash != '', values_hash, uncommented), bound_values)`],
  ValuesKnown: ['Bool', `values_hash != '' OR bound_values != '' OR NOT (has_placeholder OR cut_short)`],
  LookupKey: ['UInt64', LOOKUP_KEY],
  Paging: [`Enum8('no' = 0, 'possible' = 1, 'likely' = 2)`, PAGING_GUESS],
  BatchValues: ['UInt32'],
  // Of a read: whether it has a table and takes no locks.
  Plain: ['Bool', '(reads_table OR cut_short) AND NOT locks'],
  // Also where it is one of several statements that were sent together.
  ChangesSchema: ['Bool'],
  Joins: ['Bool'],
  ListedColumns: ['UInt32'],

  // Where the span does not say, `Rows` is -1 and the other numbers are 0. A float may be anything, even NaN.
  Rows: ['Int64'],
  Bytes: ['UInt64'],
  Columns: ['UInt32'],
  RepeatedShare: ['Float32'],
  WaitMs: ['Float32'],
  ExecuteMs: ['Float32'],
  TransferMs: ['Float32'],
  OrmMs: ['Float32'],
  Streamed: ['Bool'],
  Resolver: ['Bool'],
  Ignored: ['Bool'],
  Failed: ['Bool'],

  TraceId: ['String'],
  SpanId: ['String'],
  ParentSpanId: ['String'],
  Service: [NAME, 'ServiceName'],
  Version: [NAME],
  Role: [NAME],
  // Neither is masked. A query has no name, and a request's is its endpoint.
  Name: [NAME],
  Text: [NAME, `if(is_query, sql_text, '')`],
  System: [NAME],
  Fingerprint: [NAME],
  File: [NAME],
  Line: ['UInt32'],
  Function: [NAME],
  Stack: [NAME],
  Orm: [NAME],
  OrmCall: [NAME],
  Heaviest: ['String'],
};

/** A report reads these for every span. LZ4, the default, saves little of them and is slower to undo. */
const CODECS: Readonly<Record<string, string>> = {
  Timestamp: 'T64',
  DurationNs: 'T64',
  Rows: 'T64',
  Bytes: 'T64',
  SpanKey: 'NONE',
  ValuesKey: 'NONE',
};

function selectRows({ table, attributes }: SpanSource): string {
  return nestSteps(table, [
    { ...spanFields(attributes), ...MARKED },
    WORDS,
    { ...SHAPE, ...TRAITS, ...VALUE_TRAITS },
    { ...PAGING, ...IDENTITY },
    Object.fromEntries(Object.entries(COLUMNS).map(([name, [, expression]]) => [name, expression ?? name])),
  ]);
}

/** The table's rows with its types, straight from the spans, for where we may not write. */
export function deriveRows(spans: SpanSource): string {
  const casts = Object.entries(COLUMNS).map(([name, [type]]) => `CAST(derived.${name} AS ${type}) AS ${name}`);
  return `SELECT ${casts.join(', ')}\nFROM (${selectRows(spans)}) AS derived`;
}

/** One narrow row a span. Merges drop the copies of a span, and `FINAL` does so until then. */
export const SPAN_ROWS: DerivedTable = {
  name: 'span_rows',
  columns: Object.entries(COLUMNS)
    .map(([name, [type]]) => `${name} ${type}${name in CODECS ? ` CODEC(${CODECS[name]})` : ''}`)
    .join(',\n'),
  engine: 'ReplacingMergeTree',
  partitionBy: `toDate(Timestamp, 'UTC')`,
  // A window is one range, and the rows of a trace lie together, which makes grouping by trace cheap.
  orderBy: '(toStartOfMinute(Timestamp), TraceKey, ServiceKey, SpanKey)',
  time: 'Timestamp',
  // Small granules and blocks, because the text of each finding is read from a few scattered rows.
  settings: 'index_granularity = 2048, min_compress_block_size = 8192, ttl_only_drop_parts = 1',
  shardBy: 'TraceKey',
  // There is nothing for the optimiser or the compiler to gain, and each would add its time to every insert.
  select: (spans) => `${selectRows(spans)}
    SETTINGS query_plan_enable_optimizations = 0, compile_expressions = 0`,
};
