import type { SpanSource } from '../store.js';
import type { TableDefinition } from './table-definition.js';

/** How a table holds its spans. */
export interface Layout {
  /** The column with the trace's id. */
  readonly traceId: string;
  /** Presents a table of this layout as one of the Collector's. */
  sourceOf(table: string): SpanSource;
}

const ATTRIBUTES = 'Map(LowCardinality(String), String)';

const COLUMNS = {
  TraceId: 'String',
  SpanId: 'String',
  ParentSpanId: 'String',
  TraceState: 'String',
  SpanName: 'LowCardinality(String)',
  SpanKind: 'LowCardinality(String)',
  ServiceName: 'LowCardinality(String)',
  ResourceAttributes: ATTRIBUTES,
  ScopeName: 'String',
  ScopeVersion: 'String',
  SpanAttributes: ATTRIBUTES,
  Duration: 'UInt64',
  StatusCode: 'LowCardinality(String)',
  StatusMessage: 'String',
  Events: `Nested(Timestamp DateTime64(9), Name LowCardinality(String), Attributes ${ATTRIBUTES})`,
  Links: `Nested(TraceId String, SpanId String, TraceState String, Attributes ${ATTRIBUTES})`,
};

const INDEXES = {
  idx_trace_id: 'TraceId TYPE bloom_filter(0.001)',
  idx_res_attr_key: 'mapKeys(ResourceAttributes) TYPE bloom_filter(0.01)',
  idx_res_attr_value: 'mapValues(ResourceAttributes) TYPE bloom_filter(0.01)',
  idx_span_attr_key: 'mapKeys(SpanAttributes) TYPE bloom_filter(0.01)',
  idx_span_attr_value: 'mapValues(SpanAttributes) TYPE bloom_filter(0.01)',
  idx_duration: 'Duration TYPE minmax',
};

/** The layout that the Collector's ClickHouse exporter makes, so that either of us can write to the other's table. */
export const SPANS_TABLE: TableDefinition = {
  name: 'otel_traces',
  columns: [
    'Timestamp DateTime64(9) CODEC(Delta, ZSTD(3))',
    ...Object.entries(COLUMNS).map(([name, type]) => `${name} ${type} CODEC(ZSTD(3))`),
    ...Object.entries(INDEXES).map(([name, index]) => `INDEX ${name} ${index} GRANULARITY 1`),
  ].join(',\n'),
  engine: 'MergeTree',
  partitionBy: 'toDate(Timestamp)',
  orderBy: '(ServiceName, SpanName, toDateTime(Timestamp))',
  time: 'Timestamp',
  settings: 'index_granularity = 8192, ttl_only_drop_parts = 1',
};
