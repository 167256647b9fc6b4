import { type PackedAttributes, pack } from '../packed-attributes.js';
import type { Resource, Span, SpanEvent, SpanLink } from '../span.js';
import {
  ArrayColumn,
  AttributesColumn,
  DictionaryColumn,
  encodeBlock,
  Int64Column,
  TextColumn,
} from './native-columns.js';
import type { BatchFormat, SpanBatch } from './span-batch.js';

/** For a table whose attributes are maps. ClickHouse takes columns in a third of the time that it needs for rows. */
export const NATIVE: BatchFormat = { name: 'Native', createBatch: () => new NativeBatch() };

/** Many spans share a resource, so it is encoded once. */
const packedResources = new WeakMap<Resource, PackedAttributes>();

class NativeBatch implements SpanBatch {
  spans = 0;
  readonly #columns = {
    Timestamp: new Int64Column('DateTime64(9)'),
    Duration: new Int64Column('UInt64'),
    TraceId: new TextColumn(),
    SpanId: new TextColumn(),
    ParentSpanId: new TextColumn(),
    TraceState: new TextColumn(),
    SpanName: new DictionaryColumn(),
    SpanKind: new DictionaryColumn(),
    ServiceName: new DictionaryColumn(),
    ResourceAttributes: new AttributesColumn(),
    ScopeName: new TextColumn(),
    ScopeVersion: new TextColumn(),
    SpanAttributes: new AttributesColumn(),
    StatusCode: new DictionaryColumn(),
    StatusMessage: new TextColumn(),
  };
  readonly #events = {
    'Events.Timestamp': new ArrayColumn(new Int64Column('DateTime64(9)'), (event: SpanEvent) => event.timeNs),
    'Events.Name': new ArrayColumn(new DictionaryColumn(), (event: SpanEvent) => event.name),
    'Events.Attributes': new ArrayColumn(new AttributesColumn(), (event: SpanEvent) => event.attributes),
  };
  readonly #links = {
    'Links.TraceId': new ArrayColumn(new TextColumn(), (link: SpanLink) => link.traceId),
    'Links.SpanId': new ArrayColumn(new TextColumn(), (link: SpanLink) => link.spanId),
    'Links.TraceState': new ArrayColumn(new TextColumn(), (link: SpanLink) => link.traceState),
    'Links.Attributes': new ArrayColumn(new AttributesColumn(), (link: SpanLink) => link.attributes),
  };
  readonly #eventColumns = Object.values(this.#events);
  readonly #linkColumns = Object.values(this.#links);
  readonly #writers = [...Object.values(this.#columns), ...this.#eventColumns, ...this.#linkColumns].flatMap(
    (column) => column.writers,
  );

  get size(): number {
    let size = 0;
    for (const writer of this.#writers) size += writer.length;
    return size;
  }

  add(span: Span): void {
    const columns = this.#columns;
    columns.Timestamp.add(span.startNs);
    columns.Duration.add(span.durationNs);
    columns.TraceId.add(span.traceId);
    columns.SpanId.add(span.spanId);
    columns.ParentSpanId.add(span.parentSpanId);
    columns.TraceState.add(span.traceState);
    columns.SpanName.add(span.name);
    columns.SpanKind.add(span.kind);
    columns.ServiceName.add(span.resource.serviceName);
    columns.ResourceAttributes.add(packResource(span.resource));
    columns.ScopeName.add(span.scope.name);
    columns.ScopeVersion.add(span.scope.version);
    columns.SpanAttributes.add(span.attributes);
    columns.StatusCode.add(span.statusCode);
    columns.StatusMessage.add(span.statusMessage);
    for (const column of this.#eventColumns) column.add(span.events);
    for (const column of this.#linkColumns) column.add(span.links);
    this.spans++;
  }

  encode(): Buffer {
    return encodeBlock({ ...this.#columns, ...this.#events, ...this.#links }, this.spans);
  }
}

function packResource(resource: Resource): PackedAttributes {
  const known = packedResources.get(resource);
  if (known) return known;
  const packed = pack(resource.attributes);
  packedResources.set(resource, packed);
  return packed;
}
