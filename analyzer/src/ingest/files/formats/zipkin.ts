import { hash } from 'node:crypto';
import {
  type JsonObject,
  listField,
  objectField,
  paddedIdField,
  scalarField,
  textField,
  timeField,
} from '../../json-fields.js';
import { checkSpan, type Decoded, MalformedError, orRejection, Rejection } from '../../rejection.js';
import { type Attributes, resourceOf, SPAN_KINDS, type Span, type SpanEvent } from '../../span.js';
import type { JsonFormat } from './json-format.js';
import { fieldsFromTags } from './tags.js';

/** How far a span may be, in the file, from a shared parent. */
const WINDOW = 10_000;

/**
 * Zipkin v2 JSON. There a server span that is marked `shared` has the id of the client span that called it. Two spans
 * with one id would count as one delivered twice, so the server's gets an id of its own, and its children follow it.
 */
export function zipkin(): JsonFormat {
  const held: Span[] = [];
  let shared = new Set<string>();
  let sharedEarlier = new Set<string>();

  const release = (count: number): Span[] =>
    held.splice(0, count).map((span) => {
      if (shared.size + sharedEarlier.size === 0) return span;
      const side = sideOf(span, span.parentSpanId);
      const parent = shared.has(side) || sharedEarlier.has(side) ? ownId(side) : span.spanId;
      return parent === span.spanId ? span : { ...span, parentSpanId: parent };
    });

  const readObject = (object: JsonObject): Decoded[] | undefined => {
    if (!('traceId' in object && 'id' in object)) return undefined;
    if ('binaryAnnotations' in object) throw new MalformedError("this is Zipkin's v1 JSON. Export it from /api/v2");
    const span = orRejection(() => {
      const read = readSpan(object);
      if (object.shared !== true || read.spanId.length !== 16) return checkSpan(read);
      const side = sideOf(read, read.spanId);
      shared.add(side);
      return checkSpan({ ...read, spanId: ownId(side), parentSpanId: read.spanId });
    });
    if (span instanceof Rejection) return [span];
    held.push(span);
    if (held.length < WINDOW * 2) return [];
    const released = release(WINDOW);
    if (shared.size > WINDOW) [sharedEarlier, shared] = [shared, new Set()];
    return released;
  };
  return { readObject, finish: () => release(held.length) };
}

/** Names one service's side of a shared span. */
function sideOf({ traceId, resource }: Span, sharedId: string): string {
  return `${traceId}${sharedId}${resource.serviceName}`;
}

function ownId(side: string): string {
  return hash('sha256', side).slice(0, 16);
}

function readSpan(span: JsonObject): Span {
  const service = textField(objectField(span.localEndpoint, 'localEndpoint').serviceName, 'serviceName');
  const tags = Object.entries(objectField(span.tags, 'tags')).map(
    ([key, value]) => [key, scalarField(value, 'a tag')] as const,
  );
  // Exporters copy the resource into each span's tags.
  const serviceTags = tags.filter(([key]) => key.startsWith('service.') && key !== 'service.name');
  return {
    traceId: paddedIdField(span.traceId, 'traceId', 32),
    spanId: paddedIdField(span.id, 'id', 16),
    parentSpanId: paddedIdField(span.parentId, 'parentId', 16),
    name: textField(span.name, 'name'),
    kind: SPAN_KINDS.find((name) => name.toUpperCase() === span.kind) ?? 'Internal',
    startNs: timeField(span.timestamp, 'timestamp') * 1000n,
    durationNs: timeField(span.duration, 'duration') * 1000n,
    resource: resourceOf([['service.name', service], ...serviceTags]),
    ...fieldsFromTags([...readPeer(objectField(span.remoteEndpoint, 'remoteEndpoint')), ...tags]),
    events: listField(span.annotations, 'annotations').map(readAnnotation),
    links: [],
  };
}

/** It tells one database server from another. */
function readPeer({ serviceName, ipv4, ipv6, port }: JsonObject): Attributes {
  const peer = { 'peer.service': serviceName, 'net.peer.name': ipv4 ?? ipv6 ?? serviceName, 'net.peer.port': port };
  return Object.entries(peer)
    .filter(([, value]) => value != null)
    .map(([key, value]) => [key, scalarField(value, 'a field of remoteEndpoint')]);
}

function readAnnotation(json: unknown): SpanEvent {
  const { timestamp, value } = objectField(json, 'an annotation');
  return {
    timeNs: timeField(timestamp, "an annotation's timestamp") * 1000n,
    name: textField(value, "an annotation's value"),
    attributes: [],
  };
}
