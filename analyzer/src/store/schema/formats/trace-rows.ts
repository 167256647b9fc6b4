// The derived table of format 2. Stores hold this SQL in a view, so once released it must not change: it imports
// nothing that could. core/src/spans/span-row.ts sorts the attributes of a span in a file in the same way.
import { quoteString } from '../../sql-text.js';
import type { DerivedTable } from '../table-definition.js';
import { spanRowsAsSpans } from './format-1.js';

const TEXTS = ['db.query.text', 'db.statement', 'sql.query'];
const ROWS = ['db.response.returned_rows', 'db.row_count', 'db.rows_affected', 'pgx.rows_affected'];
const PATHS = ['url.path', 'http.target', 'http.path'];
const OF_ONE_RUN = [
  ...TEXTS,
  ...ROWS,
  ...['wait', 'execute', 'transfer', 'orm'].map((part) => `querytap.time.${part}_ms`),
  ...['response.bytes', 'params.hash', 'params.lookup_hash', 'cpu_profile'].map((name) => `querytap.${name}`),
];
/** A shape has these, and all else that starts with `querytap.`, `db.` or `code.` and is not of one run. */
const OF_THE_SHAPE = [
  ...[
    'server.address',
    'server.port',
    'net.peer.name',
    'net.peer.ip',
    'net.peer.port',
    'network.peer.address',
    'peer.service',
  ],
  ...['http.route', 'http.method', 'http.request.method', 'graphql.field.name', 'cached', 'pgx.prepare_stmt.name'],
];
/** Between the parts of a shape. JSON would take ClickHouse a third of the view's time. */
const SEPARATOR = `'\\0\\x1f'`;
/** The names of spans that undo the one before them. */
const SECOND_TRIES = ['sql.conn.prepare', 'sql-conn-prepare', 'sql-prepare', 'sql.prepare'];
const NOT_SQL =
  /redis|valkey|memcache|mongo|couch|cassandra|scylla|dynamodb|cosmos|elastic|opensearch|neo4j|influx|hbase|geode/;

/** Captures quoted names, so that a replacement by the capture drops only strings, numbers and comments. */
const VALUE = /("[^"]*"|`[^`]*`|\[[^\]]*\])|'[^']*'|\/\*[^*]*\*\/|\b\d+\b/;
/** In text with these, `VALUE` may mistake where a string ends. */
const ODD_QUOTING = /\\|[qQ]'|'''/;
/** Captures the first table of a statement without its values, if nothing but names and commas come before it. */
const FIRST_TABLE =
  /^\s*(?:select\s(?:[\w\s,.*()?]|"\w+"|`\w+`|\[\w+\])*?\bfrom|insert\s+into|update|delete\s+from)\b\s*(?:["`[]?\w+["`\]]?\s*\.\s*)*([^\s(;,]*)/;
/** Captures a name that no program made up. */
const PLAIN_NAME = /^["`[]?([a-z_]+(?:_\d{1,3})?)["`\]]?$/;
const MADE_UP = /tenant|shard|wp_|te?mp|staging/;
const CONTROL = /^\s*(?:begin|commit|rollback)\s*;?\s*$/;

const listOf = (texts: readonly string[]): string => `(${texts.map(quoteString).join(', ')})`;
const pattern = ({ source }: { source: string }): string => quoteString(source);
const attribute = (key: string): string => `attributes[${quoteString(key)}]`;
const firstOf = ([key = '', ...others]: readonly string[]): string =>
  others.length === 0 ? attribute(key) : `if(${attribute(key)} != '', ${attribute(key)}, ${firstOf(others)})`;
const count = (text: string): string => `ifNull(toInt64(toUInt64OrNull(if(length(${text}) <= 15, ${text}, ''))), -1)`;
const microseconds = (key: string): string =>
  `toUInt32(least(greatest(floor(ifNotFinite(toFloat64OrZero(${attribute(key)}), 0) * 1000 + 0.5), 0), 4294967295))`;
const withoutValues = (text: string): string => `replaceRegexpAll(${text}, ${pattern(VALUE)}, '\\\\1')`;
/** Of 53 bits, which a JavaScript number holds. */
const hash = (...parts: string[]): string => `bitShiftRight(cityHash64(${parts.join(', ')}), 11)`;

/**
 * ClickHouse analyses a view anew for every insert, and copies an alias into each place that uses it. So each step is
 * a subquery, and only a later step uses a long expression twice.
 */
function selectRows(spans: string): string {
  return `
    SELECT
      toDateTime(intDiv(start_us, 60000000) * 60, 'UTC') AS Minute,
      if(trace_id = '', ${hash('span_id', 'start_us')}, ${hash('trace_id')}) AS TraceKey,
      start_us AS StartUs,
      if(duration_ns < 10000000000000000, intDiv(duration_ns, 1000), 0) AS DurationUs,
      if(span_id = '', ${hash('name', 'start_us')}, ${hash('trace_id', 'span_id')}) AS SpanKey,
      if(parent_id IN ('', '0000000000000000'), 0, ${hash('trace_id', 'parent_id')}) AS ParentKey,
      if(link_id = '', 0, ${hash('trace_id', 'link_id')}) AS LinkKey,
      toUInt32(cityHash64(service)) AS ServiceKey,
      multiIf(
        holds_sql, 'sql',
        kind IN ('server', 'consumer') OR ${attribute('querytap.request')} = 'true' OR (ParentKey = 0 AND kind != 'client'), 'request',
        'other') AS Role,
      toUInt32(if(fingerprint != '', 0, cityHash64(if(scope = '', name, scope)))) AS LayerKey,
      toUInt32(multiIf(
        match(words, ${pattern(CONTROL)}), SpanKey,
        first_table = '' OR odd_quoting OR match(first_table, ${pattern(MADE_UP)}), 0,
        cityHash64(first_table))) AS RepeatKey,
      multiIf(
        holds_sql, ${hash('service', 'version', 'scope', 'shared', 'unvalued_name', `if(fingerprint = '', cityHash64(unvalued), 0)`)},
        Role = 'request' OR ${attribute('querytap.notice')} != '', ${hash('service', 'version', 'kind', 'name', 'path', 'shared')},
        ${hash('service')}) AS SumKey,
      holds_sql AND (link_id != '' OR startsWith(name, 'CURSOR:') OR name IN ${listOf(SECOND_TRIES)}) AS NeedsNeighbours,
      toUInt16(least(countSubstrings(text, ','), 65535)) AS Commas,
      ${count('rows')} AS Rows,
      greatest(${count('bytes')}, 0) AS Bytes,
      ${microseconds('querytap.time.wait_ms')} AS WaitUs,
      ${microseconds('querytap.time.execute_ms')} AS ExecuteUs,
      ${microseconds('querytap.time.transfer_ms')} AS TransferUs,
      ${microseconds('querytap.time.orm_ms')} AS OrmUs,
      multiIf(values_hash != '', ${hash('values_hash')}, notEmpty(bound), ${hash('bound')}, 0) AS ValuesKey,
      if(lookup_hash = '', 0, ${hash('lookup_hash')}) AS LookupKey,
      failed AS Failed,
      trace_id AS TraceId,
      span_id AS SpanId,
      text AS Text,
      concatWithSeparator(${SEPARATOR}, service, version, scope, kind, name, path, shared) AS Shape
    FROM (
      SELECT *,
        (text != '' OR ${attribute('db.stored_procedure.name')} != '' OR (system != '' AND link_id != ''))
          AND NOT match(toLowCardinality(system), ${pattern(NOT_SQL)}) AS holds_sql,
        -- A function of a low-cardinality column runs once for each distinct text, of which few are left without values.
        lower(unvalued) AS words,
        extract(extract(words, ${pattern(FIRST_TABLE)}), ${pattern(PLAIN_NAME)}) AS first_table,
        match(text, ${pattern(ODD_QUOTING)}) AS odd_quoting,
        cityHash64(${withoutValues('toLowCardinality(name)')}) AS unvalued_name,
        concat(arrayStringConcat(mapKeys(kept), ${SEPARATOR}), ${SEPARATOR}, arrayStringConcat(mapValues(kept), ${SEPARATOR})) AS shared
      FROM (
        SELECT *,
          least(greatest(intDiv(start_ns, 1000), 0), 4200000000000000) AS start_us,
          toLowCardinality(${firstOf(TEXTS)}) AS text,
          toLowCardinality(CAST(${withoutValues('text')} AS String)) AS unvalued,
          ${firstOf(ROWS)} AS rows,
          ${attribute('querytap.response.bytes')} AS bytes,
          lower(${firstOf(['db.system.name', 'db.system'])}) AS system,
          ${attribute('querytap.fingerprint')} AS fingerprint,
          ${attribute('querytap.params.hash')} AS values_hash,
          ${attribute('querytap.params.lookup_hash')} AS lookup_hash,
          mapValues(mapFilter((key, _) -> startsWith(key, 'db.query.parameter.'), attributes)) AS bound,
          -- Without its query and its numbers, a path is shared by many requests.
          replaceRegexpAll(replaceRegexpOne(if(${attribute('http.route')} = '', ${firstOf(PATHS)}, ''), '(?s)[?#].*', ''), '/\\\\d+(/|$)', '/:id\\\\1') AS path,
          mapFilter((key, _) -> key IN ${listOf(OF_THE_SHAPE)}
            OR ((startsWith(key, 'querytap.') OR startsWith(key, 'db.') OR startsWith(key, 'code.'))
              AND key NOT IN ${listOf(OF_ONE_RUN)} AND NOT startsWith(key, 'db.query.parameter.')), attributes) AS kept
        FROM (${spans})
      )
    )`;
}

/** One narrow row a span. Rows are only ever added, so a span that came twice is there twice. No threshold plays a part. */
export const TRACE_ROWS: DerivedTable = {
  name: 'trace_rows',
  columns: {
    Minute: `DateTime('UTC')`,
    TraceKey: 'UInt64',
    StartUs: 'Int64 CODEC(T64)',
    DurationUs: 'Int64 CODEC(T64)',
    // These three are 0 where there is no such span.
    SpanKey: 'UInt64 CODEC(NONE)',
    ParentKey: 'UInt64',
    LinkKey: 'UInt64',

    // For the screen, and for summing the traces that it finds innocent.
    ServiceKey: 'UInt32',
    // `sql` is any span that may be a query. Which are is for the lexer to say.
    Role: `Enum8('other' = 0, 'request' = 1, 'sql' = 2)`,
    // The instrumentation that recorded the span.
    LayerKey: 'UInt32',
    // Equal for all runs of a statement, and perhaps for others. It is 0 for a run that could be of any statement.
    RepeatKey: 'UInt32',
    // Equal only for spans that count alike: runs of one statement from one place, or requests to one endpoint.
    SumKey: 'UInt64',
    // Whether only the other spans of its trace can tell if it is a query.
    NeedsNeighbours: 'Bool',
    Commas: 'UInt16',

    // For the judge. Where the span does not say, `Rows` is -1 and the other numbers are 0.
    Rows: 'Int64 CODEC(T64)',
    Bytes: 'Int64 CODEC(T64)',
    WaitUs: 'UInt32',
    ExecuteUs: 'UInt32',
    TransferUs: 'UInt32',
    OrmUs: 'UInt32',
    ValuesKey: 'UInt64',
    LookupKey: 'UInt64',
    Failed: 'Bool',
    TraceId: 'String',
    SpanId: 'String',
    // Not masked.
    Text: 'LowCardinality(String)',
    // All else that the judge may want, so that a new attribute needs no new column: the service, its version, the
    // scope, the kind, the name and the path, then the attributes' keys, and then their values.
    Shape: 'LowCardinality(String)',
  },
  // Tells in no time whether a minute's rows have changed.
  projection: 'minutes (SELECT Minute, count(), sum(SpanKey) GROUP BY Minute)',
  engine: 'MergeTree',
  partitionBy: 'toDate(Minute)',
  // A window is one range, and the rows of a trace lie together, which makes grouping by trace cheap.
  orderBy: '(Minute, TraceKey, StartUs)',
  time: 'Minute',
  settings: 'index_granularity = 4096, ttl_only_drop_parts = 1',
  shardBy: 'TraceKey',
  select: selectRows,
  replaces: { name: 'span_rows', asSpans: spanRowsAsSpans },
};
