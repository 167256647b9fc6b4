import { checkAttributes, checkSpan, type Decoded, MalformedError, orRejection, Rejection } from '../rejection.js';
import { NO_SCOPE, type Resource, resourceOf, type Scope } from '../span.js';
import { readAttribute, readRepeated } from './protobuf-attributes.js';
import { ProtobufPacker } from './protobuf-packer.js';
import { checkSize, readSpan } from './protobuf-span.js';
import { delimited, enter, type Reader, readerOf, skipField } from './wire.js';

export const RESOURCE_SPANS = delimited(1);
// ResourceSpans and ScopeSpans have one shape: what the spans share, then a list.
const HEADER = delimited(1);
const MEMBER = delimited(2);
const SCOPE = { name: delimited(1), version: delimited(2) };

/**
 * The spans of an `ExportTraceServiceRequest`. It is walked field by field rather than decoded from a schema, which
 * builds no tree of messages, and lets a span that breaks a limit be stepped over. With protobufjs, a request takes
 * at least 1.6 times as long to be stored.
 */
export function* decodeProtobufRequest(bytes: Buffer): Generator<Decoded> {
  const reader = readerOf(bytes);
  const packer = new ProtobufPacker(bytes);
  try {
    while (findField(reader, RESOURCE_SPANS)) {
      const requestEnd = enter(reader);
      const resource = readHeader(reader, readResource) ?? resourceOf([]);
      while (findField(reader, MEMBER)) {
        const resourceEnd = enter(reader);
        const scope = readHeader(reader, readScope) ?? NO_SCOPE;
        while (findField(reader, MEMBER)) yield decodeSpan(reader, packer, resource, scope);
        reader.len = resourceEnd;
      }
      reader.len = requestEnd;
    }
  } catch (error) {
    const cause = error instanceof RangeError ? 'a field is longer than what holds it' : (error as Error).message;
    throw new MalformedError(cause.replace(/ at offset \d+$/, ''), reader.pos);
  }
}

/** Moves past the next tag that is `wanted`. */
function findField(reader: Reader, wanted: number): boolean {
  while (reader.pos < reader.len) {
    const tag = reader.tag();
    if (tag === wanted) return true;
    skipField(reader, tag);
  }
  return false;
}

/** Fields may come in any order, and some encoders write the header last. The reader stays where it was. */
function readHeader<Header>(reader: Reader, read: (reader: Reader) => Header): Header | undefined {
  const { pos, len } = reader;
  const header = findField(reader, HEADER) ? read(reader) : undefined;
  reader.pos = pos;
  reader.len = len;
  return header;
}

function readResource(reader: Reader): Resource | Rejection {
  return orRejection(() => {
    checkSize(reader, 'its resource');
    return resourceOf(checkAttributes(readRepeated(reader, readAttribute)));
  });
}

function readScope(reader: Reader): Scope {
  enter(reader);
  const scope = { ...NO_SCOPE };
  while (reader.pos < reader.len) {
    const tag = reader.tag();
    if (tag === SCOPE.name) scope.name = reader.string();
    else if (tag === SCOPE.version) scope.version = reader.string();
    else skipField(reader, tag);
  }
  return scope;
}

function decodeSpan(reader: Reader, packer: ProtobufPacker, resource: Resource | Rejection, scope: Scope): Decoded {
  const { pos, len } = reader;
  const span =
    resource instanceof Rejection ? resource : orRejection(() => checkSpan(readSpan(reader, packer, resource, scope)));
  if (span instanceof Rejection) {
    reader.pos = pos;
    reader.len = len;
    skipField(reader, MEMBER);
  }
  return span;
}
