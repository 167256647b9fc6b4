// The derived table of format 2. Stores hold this SQL in a view, so once released it must not change: it imports
// nothing that could. core/src/spans/span-row.ts sorts the attributes of a span in a file in the same way.
import { quoteString } from '../../sql-text.js';
import type { DerivedTable } from '../table-definition.js';
import { spanRowsAsSpans } from './format-1.js';

const TEXTS = ['db.query.text', 'db.statement', 'sql.query'];
const ROWS = ['db.response.returned_rows', 'db.row_count', 'db.rows_affected', 'pgx.rows_affected'];
const PATHS = ['url.path', 'http.target', 'http.path'];
const OF_ONE_RUN = new RegExp(
  String.raw`^(?:db\.(?:query\.text|statement|row_count|rows_affected|response\.returned_rows)$|db\.query\.parameter\.|` +
    String.raw`querytap\.(?:time\.(?:wait|execute|transfer|orm)_ms|response\.bytes|params\.(?:lookup_)?hash|cpu_profile)$)`,
);
const OF_THE_SHAPE =
  /^(?:(?:querytap|db|code|graphql\.field|server|net\.peer|network\.peer|peer)\.|(?:cached|pgx\.prepare_stmt\.name|http\.(?:route|method|request\.method))$)/;
const NOT_SQL =
  /redis|valkey|memcache|mongo|couch|cassandra|scylla|dynamodb|cosmos|elastic|opensearch|neo4j|influx|hbase|geode/;

/** Captures quoted names, so that a replacement by the capture drops only strings, numbers and comments. */
const VALUE = /("[^"]*"|`[^`]*`|\[[^\]]*\])|'[^']*'|\/\*[^*]*\*\/|\b\d+\b/;
/** Captures the first table of a statement that starts plainly: with no string, comment or placeholder before it. */
const FIRST_TABLE =
  /^\s*(?:select\s(?:[\w\s,.*()]|"\w+"|`\w+`|\[\w+\])*?\bfrom|insert\s+into|update|delete\s+from)\b\s*(?:["`[]?\w+["`\]]?\.)*([^\s(;,]*)/;
/** Captures a name that no program made up. */
const PLAIN_NAME = /^["`[]?([a-z_]+(?:_\d{1,3})?)["`\]]?$/;
const MADE_UP = /tenant|shard|wp_|te?mp|staging/;
const CONTROL = /^\s*(?:begin|commit|rollback)\s*;?\s*$/;

const pattern = ({ source }: { source: string }): string => quoteString(source);
const attribute = (key: string): string => `attributes[${quoteString(key)}]`;
const firstOf = ([key = '', ...others]: readonly string[]): string =>
  others.length === 0 ? attribute(key) : `if(${attribute(key)} != '', ${attribute(key)}, ${firstOf(others)})`;
const count = (text: string): string => `ifNull(toInt64(toUInt64OrNull(if(length(${text}) <= 15, ${text}, ''))), -1)`;
const microseconds = (key: string): string =>
  `toUInt32(least(greatest(floor(ifNotFinite(toFloat64OrZero(${attribute(key)}), 0) * 1000 + 0.5), 0), 4294967295))`;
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
        match(foreign_text, ${pattern(CONTROL)}) OR (fingerprint != '' AND text IN ('BEGIN', 'COMMIT', 'begin', 'commit')), SpanKey,
        fingerprint != '', cityHash64(${firstOf(['querytap.structure', 'querytap.fingerprint'])}),
        first_table = '' OR match(first_table, ${pattern(MADE_UP)}), 0,
        cityHash64(first_table))) AS RepeatKey,
      multiIf(
        holds_sql, ${hash('service', 'version', 'scope', 'shared', 'unvalued')},
        Role = 'request' OR ${attribute('querytap.notice')} != '', ${hash('service', 'version', 'kind', 'name', 'path', 'shared')},
        ${hash('service')}) AS SumKey,
      holds_sql AND (link_id != '' OR startsWith(name, 'CURSOR:')) AS NeedsNeighbours,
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
      concat('[', toJSONString(service), ',', toJSONString(version), ',', toJSONString(scope), ',', toJSONString(kind), ',',
        toJSONString(name), ',', toJSONString(path), ',', shared, ']') AS Shape
    FROM (
      SELECT *,
        (text != '' OR ${attribute('db.stored_procedure.name')} != '' OR (system != '' AND link_id != ''))
          AND NOT match(toLowCardinality(system), ${pattern(NOT_SQL)}) AS holds_sql,
        lower(toLowCardinality(if(fingerprint = '', text, ''))) AS foreign_text,
        extract(extract(foreign_text, ${pattern(FIRST_TABLE)}), ${pattern(PLAIN_NAME)}) AS first_table,
        if(fingerprint != '', fingerprint,
          replaceRegexpAll(toLowCardinality(if(fingerprint = '' AND text != '', concat(name, '\\n', text), '')), ${pattern(VALUE)}, '\\\\1')) AS unvalued
      FROM (
        SELECT *,
          least(greatest(intDiv(start_ns, 1000), 0), 4200000000000000) AS start_us,
          ${firstOf(TEXTS)} AS text,
          ${firstOf(ROWS)} AS rows,
          ${attribute('querytap.response.bytes')} AS bytes,
          lower(${firstOf(['db.system.name', 'db.system'])}) AS system,
          ${attribute('querytap.fingerprint')} AS fingerprint,
          ${attribute('querytap.params.hash')} AS values_hash,
          ${attribute('querytap.params.lookup_hash')} AS lookup_hash,
          mapValues(mapFilter((key, _) -> startsWith(key, 'db.query.parameter.'), attributes)) AS bound,
          -- Without its query and its numbers, a path is shared by many requests.
          replaceRegexpAll(replaceRegexpOne(if(${attribute('http.route')} = '', ${firstOf(PATHS)}, ''), '(?s)[?#].*', ''), '/\\\\d+(/|$)', '/:id\\\\1') AS path,
          toJSONString(mapFilter((key, _) -> match(key, ${pattern(OF_THE_SHAPE)}) AND NOT match(key, ${pattern(OF_ONE_RUN)}), attributes)) AS shared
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
    // JSON, with all else that the judge may want. So a new attribute needs no new column.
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
