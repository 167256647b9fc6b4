import type { SpanSource } from '../store.js';
import { withThreshold } from './formats/format-3.js';

/** An attribute's name has this many parts at most, for a JSON column nests its keys at their dots. */
const JSON_DEPTH = 5;

/** A JSON column as a map from dotted names to text. */
function flattened(column: string): string {
  let pairs = `JSONExtractKeysAndValuesRaw(toJSONString(${column}))`;
  for (let depth = 1; depth < JSON_DEPTH; depth++) {
    pairs = `arrayFlatten(arrayMap(pair -> if(startsWith(pair.2, '{'),
      arrayMap(inner -> (concat(pair.1, '.', inner.1), inner.2), JSONExtractKeysAndValuesRaw(pair.2)), [pair]), ${pairs}))`;
  }
  const texts = `arrayMap(pair -> (pair.1, if(startsWith(pair.2, '"'), JSONExtractString(pair.2), pair.2)), ${pairs})`;
  return `CAST(${texts} AS Map(String, String))`;
}

/** The spans' `tracestate`, as an expression. */
export function traceStateOf({ withoutTraceState }: SpanSource): string {
  return withoutTraceState ? "''" : 'TraceState';
}

/** The spans under the names and types that the derived table is made from, whatever the layout of their table. */
export function spanColumns(spans: SpanSource): string {
  const { table, attributes, withoutLinks } = spans;
  const isMap = attributes === 'map';
  return `
    SELECT toUnixTimestamp64Nano(Timestamp) AS start_ns, Duration AS duration_ns, TraceId AS trace_id, SpanId AS span_id,
      ParentSpanId AS parent_id, ${withoutLinks ? "''" : '`Links.SpanId`[1]'} AS link_id, ServiceName AS service, ScopeName AS scope, SpanName AS name,
      ${isMap ? `ResourceAttributes['service.version']` : "ifNull(toString(ResourceAttributes.`service.version`), '')"} AS version,
      replaceOne(lower(SpanKind), 'span_kind_', '') AS kind, StatusCode IN ('Error', 'STATUS_CODE_ERROR') AS failed,
      ${withThreshold(isMap ? 'SpanAttributes' : flattened('SpanAttributes'), traceStateOf(spans))} AS attributes
    FROM ${table}`;
}
