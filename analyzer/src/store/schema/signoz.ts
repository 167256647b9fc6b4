import type { Layout } from './spans-table.js';

/** What SigNoz calls its table of spans, on all shards. */
export const SIGNOZ_TABLE = 'distributed_signoz_index_v3';

const NEEDED_COLUMNS = [
  'timestamp',
  'trace_id',
  'span_id',
  'parent_span_id',
  'name',
  'kind_string',
  'duration_nano',
  'status_code_string',
  'attributes_string',
  'attributes_number',
  'attributes_bool',
  'resources_string',
  'links',
];

/** SigNoz keeps attributes in a map for each type, in an order that differs from span to span. */
const ATTRIBUTES = `mapSort(mapFromArrays(
  arrayConcat(mapKeys(attributes_string), mapKeys(attributes_number), mapKeys(attributes_bool)),
  arrayConcat(mapValues(attributes_string), CAST(mapValues(attributes_number) AS Array(String)),
    arrayMap(flag -> if(flag, 'true', 'false'), mapValues(attributes_bool)))))`;

/** `links` is JSON, in which the span's parent comes first, as CHILD_OF. */
const LINKS = `extractAll(links, '"spanId":"([0-9a-f]+)","refType":"FOLLOWS_FROM"')`;

/**
 * Guesses the instrumentation's name, which earlier releases of SigNoz do not keep, for those that need special
 * handling.
 */
const LIKELY_SCOPE = `multiIf(
  mapContains(attributes_string, 'knex.version'), '@opentelemetry/instrumentation-knex',
  resources_string['telemetry.sdk.language'] != 'java', '',
  startsWith(name, 'Session.') OR name = 'Transaction.commit', 'io.opentelemetry.hibernate',
  'io.opentelemetry.jdbc')`;

/** Gives SigNoz's layout if a table with these columns and types has it. */
export function signozLayout(columns: ReadonlyMap<string, string>): Layout | undefined {
  if (!NEEDED_COLUMNS.every((name) => columns.has(name))) return undefined;
  const scope = columns.get('scope')?.startsWith('JSON') ? "ifNull(toString(scope.name), '')" : LIKELY_SCOPE;
  return {
    traceId: 'trace_id',
    sourceOf: (table) => ({
      attributes: 'map',
      readOnly: true,
      table: `(
      SELECT timestamp AS Timestamp, toString(trace_id) AS TraceId, span_id AS SpanId, parent_span_id AS ParentSpanId,
        name AS SpanName, kind_string AS SpanKind, duration_nano AS Duration, status_code_string AS StatusCode,
        resources_string['service.name'] AS ServiceName, resources_string AS ResourceAttributes, ${scope} AS ScopeName,
        ${columns.has('trace_state') ? 'trace_state' : "''"} AS TraceState, ${ATTRIBUTES} AS SpanAttributes, ${LINKS} AS \`Links.SpanId\`
      FROM ${table})`,
    }),
  };
}
