// Other products' tables of spans, with the columns, keys and trace indexes of their published schemas.
import { unpack } from '../../analyzer/src/ingest/packed-attributes.js';
import type { Span } from '../../analyzer/src/ingest/span.js';
import type { TestDatabase } from '../support/clickhouse-server.ts';

const TEXT_MAP = 'Map(LowCardinality(String), String)';
const typed = (type: string, ...names: string[]) => names.map((name) => `\`${name}\` ${type}`).join(', ');

/** From docker/otel-collector/schema/seed/00005_otel_traces.sql in hyperdxio/hyperdx. */
export async function createClickStackTable({ name, run }: TestDatabase) {
  await run(`CREATE DATABASE ${name}`);
  await run(`CREATE TABLE ${name}.otel_traces (
      Timestamp DateTime64(9), Duration UInt64,
      ${typed('String', 'TraceId', 'SpanId', 'ParentSpanId', 'TraceState', 'ScopeName', 'ScopeVersion', 'StatusMessage')},
      ${typed('LowCardinality(String)', 'SpanName', 'SpanKind', 'ServiceName', 'StatusCode')},
      ${typed(TEXT_MAP, 'ResourceAttributes', 'SpanAttributes')},
      ${typed('Array(DateTime64(9))', 'Events.Timestamp')}, ${typed('Array(LowCardinality(String))', 'Events.Name')},
      ${typed('Array(String)', 'Links.TraceId', 'Links.SpanId', 'Links.TraceState')},
      ${typed(`Array(${TEXT_MAP})`, 'Events.Attributes', 'Links.Attributes')},
      ${typed("String MATERIALIZED ResourceAttributes['rum.sessionId']", '__hdx_materialized_rum.sessionId')},
      INDEX idx_trace_id TraceId TYPE bloom_filter(0.001),
      INDEX idx_rum_session_id \`__hdx_materialized_rum.sessionId\` TYPE bloom_filter(0.001),
      INDEX idx_lower_span_name lower(SpanName) TYPE tokenbf_v1(32768, 3, 0) GRANULARITY 8
    ) ENGINE = MergeTree PARTITION BY toDate(Timestamp) ORDER BY (ServiceName, SpanName, toDateTime(Timestamp))
    TTL toDate(Timestamp) + INTERVAL 50 YEAR`);
}

/** From traces_migrations.go in SigNoz/signoz-otel-collector. Later releases add `scope`. */
export async function createSigNozTables({ name, run }: TestDatabase, { scope = false, cluster = 'single' } = {}) {
  await run(`CREATE DATABASE ${name}`);
  await run(`CREATE TABLE ${name}.signoz_index_v3 (
      timestamp DateTime64(9), trace_id FixedString(32), name LowCardinality(String), flags UInt32, kind Int8,
      status_code Int16, has_error Bool, events Array(String), ${typed('UInt64', 'ts_bucket_start', 'duration_nano')},
      ${typed('String', 'resource_fingerprint', 'span_id', 'trace_state', 'parent_span_id', 'kind_string', 'links')},
      ${typed('String', 'status_message', 'status_code_string')}, ${typed(TEXT_MAP, 'attributes_string', 'resources_string')},
      attributes_number Map(LowCardinality(String), Float64), attributes_bool Map(LowCardinality(String), Bool),
      ${scope ? 'scope JSON(name String, version String, attributes JSON),' : ''}
      \`resource_string_service$$name\` LowCardinality(String) DEFAULT resources_string['service.name'],
      traceID FixedString(32) ALIAS trace_id, spanKind String ALIAS kind_string, references String ALIAS links,
      serviceName LowCardinality(String) ALIAS \`resource_string_service$$name\`,
      INDEX idx_trace_id trace_id TYPE tokenbf_v1(10000, 5, 0), INDEX idx_timestamp timestamp TYPE minmax
    ) ENGINE = MergeTree PARTITION BY toDate(timestamp)
    ORDER BY (ts_bucket_start, resource_fingerprint, has_error, name, timestamp)`);
  await run(`CREATE TABLE ${name}.distributed_signoz_index_v3 AS ${name}.signoz_index_v3
    ENGINE = Distributed(${cluster}, ${name}, signoz_index_v3, cityHash64(trace_id))`);
}

/** A span as SigNoz's exporter writes it. Its maps are Go's, which have no order. */
export function toSigNozRow(span: Span, index: number) {
  const maps = { attributes_string: {}, attributes_number: {}, attributes_bool: {} };
  const attributes = [...unpack(span.attributes)];
  for (const [key, value] of index % 2 ? attributes.reverse() : attributes) {
    if (value === 'true' || value === 'false') maps.attributes_bool[key] = value === 'true';
    else if (String(Number(value)) === value && Number.isFinite(Number(value)))
      maps.attributes_number[key] = Number(value);
    else maps.attributes_string[key] = value;
  }
  const { traceId, parentSpanId } = span;
  const links = span.links.map((link) => ({ traceId: link.traceId, spanId: link.spanId, refType: 'FOLLOWS_FROM' }));
  return {
    ...maps,
    timestamp: String(span.startNs).replace(/\d{9}$/, '.$&'),
    ts_bucket_start: Number(span.startNs / 1_800_000_000_000n) * 1800,
    duration_nano: String(span.durationNs),
    trace_id: traceId,
    span_id: span.spanId,
    parent_span_id: parentSpanId,
    name: span.name,
    kind_string: span.kind,
    status_code_string: span.statusCode,
    has_error: span.statusCode === 'Error',
    resources_string: {
      ...(span.scope.name.startsWith('io.opentelemetry.') && { 'telemetry.sdk.language': 'java' }),
      ...Object.fromEntries(span.resource.attributes),
      'service.name': span.resource.serviceName,
    },
    links: JSON.stringify([{ traceId, spanId: parentSpanId || undefined, refType: 'CHILD_OF' }, ...links]),
    scope: span.scope,
  };
}
