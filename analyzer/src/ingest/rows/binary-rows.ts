import type { Attributes, Resource, Span } from '../span.js';
import { ByteWriter } from './byte-writer.js';
import type { RowFormat } from './row-format.js';

/** Many spans share a resource, so its columns are encoded once. */
const encodedResources = new WeakMap<Resource, Buffer>();

/** For a table whose attributes are maps. */
export const BINARY_ROWS: RowFormat = {
  format: 'RowBinary',
  columns: [
    ...['Timestamp', 'Duration', 'TraceId', 'SpanId', 'ParentSpanId', 'TraceState', 'SpanName', 'SpanKind'],
    ...['ServiceName', 'ResourceAttributes', 'ScopeName', 'ScopeVersion', 'SpanAttributes'],
    ...['StatusCode', 'StatusMessage', 'Events.Timestamp', 'Events.Name', 'Events.Attributes'],
    ...['Links.TraceId', 'Links.SpanId', 'Links.TraceState', 'Links.Attributes'],
  ],
  write(out: ByteWriter, span: Span): void {
    out.uint64(span.startNs);
    out.uint64(span.durationNs);
    out.text(span.traceId);
    out.text(span.spanId);
    out.text(span.parentSpanId);
    out.text(span.traceState);
    out.text(span.name);
    out.text(span.kind);
    out.bytes(encodeResource(span.resource));
    out.text(span.scope.name);
    out.text(span.scope.version);
    writeAttributes(out, span.attributes);
    out.text(span.statusCode);
    out.text(span.statusMessage);
    writeArray(out, span.events, (event) => out.uint64(event.timeNs));
    writeArray(out, span.events, (event) => out.text(event.name));
    writeArray(out, span.events, (event) => writeAttributes(out, event.attributes));
    writeArray(out, span.links, (link) => out.text(link.traceId));
    writeArray(out, span.links, (link) => out.text(link.spanId));
    writeArray(out, span.links, (link) => out.text(link.traceState));
    writeArray(out, span.links, (link) => writeAttributes(out, link.attributes));
  },
};

function encodeResource(resource: Resource): Buffer {
  const known = encodedResources.get(resource);
  if (known) return known;
  const out = new ByteWriter();
  out.text(resource.serviceName);
  writeAttributes(out, resource.attributes);
  encodedResources.set(resource, out.written);
  return out.written;
}

function writeAttributes(out: ByteWriter, attributes: Attributes): void {
  out.varint(attributes.length);
  for (const attribute of attributes) {
    out.text(attribute[0]);
    out.text(attribute[1]);
  }
}

function writeArray<Element>(out: ByteWriter, elements: readonly Element[], write: (element: Element) => void): void {
  out.varint(elements.length);
  for (const element of elements) write(element);
}
