import type { Attributes, HrTime, SpanContext } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { BoundedCache } from '#core/bounded-cache.js';
import { groupByKey } from '#core/group-by.js';
import { bytesOf, JsonBuffer } from './json-buffer.js';

// Encoding is the larger part of what a span costs. The SDK's encoder builds a tree of objects, turns that into a
// string and the string into bytes. This one writes the bytes at once.

const TYPICAL_SPAN_BYTES = 2048;
const HAS_IS_REMOTE = 0x100;
export const IS_REMOTE = 0x200;

/** For an attribute's key, all that stands before a value of each common type. */
interface Openings {
  readonly string: Uint8Array;
  readonly int: Uint8Array;
  readonly double: Uint8Array;
}

const openings = new BoundedCache<string, Openings>(2000);
const START_TIME = bytesOf(',"startTimeUnixNano":"');
const END_TIME = bytesOf(',"endTimeUnixNano":"');

/** One OTLP/JSON export request, as a line. */
export function encodeJson(spans: readonly ReadableSpan[], spare?: ArrayBuffer): Uint8Array<ArrayBuffer> {
  const out = new JsonBuffer((spans.length + 1) * TYPICAL_SPAN_BYTES, spare).ascii('{"resourceSpans":');
  list(
    out,
    groupByKey(spans, (span) => span.resource),
    ([resource, ofResource]) => {
      attributes(out.ascii('{"resource":{"attributes":'), resource.attributes);
      list(
        out.ascii('},"scopeSpans":'),
        groupByKey(ofResource, (span) => span.instrumentationScope),
        ([scope, ofScope]) => {
          text(out.ascii('{"scope":{"name":').string(scope.name), 'version', scope.version);
          list(out.ascii('},"spans":'), ofScope, (each) => span(out, each));
          text(out, 'schemaUrl', scope.schemaUrl).ascii('}');
        },
      );
      text(out, 'schemaUrl', resource.schemaUrl).ascii('}');
    },
  );
  return out.ascii('}\n').finish();
}

function span(out: JsonBuffer, it: ReadableSpan): void {
  const parent = it.parentSpanContext;
  ids(out, it.spanContext(), parent?.isRemote);
  if (parent) out.ascii(',"parentSpanId":').string(parent.spanId, true);
  out
    .ascii(',"name":')
    .string(String(it.name), true)
    .ascii(',"kind":')
    .digits(it.kind + 1);
  nanos(out.raw(START_TIME), it.startTime);
  nanos(out.raw(END_TIME), it.endTime);
  detail(out, it);
  text(out.ascii(',"status":{"code":').digits(it.status.code), 'message', it.status.message).ascii('}');
  if (it.events.length > 0) {
    list(out.ascii(',"events":'), it.events, (event) => {
      nanos(out.ascii('{"name":').string(String(event.name)).ascii(',"timeUnixNano":"'), event.time);
      detail(out, event).ascii('}');
    });
  }
  if (it.links.length > 0) {
    list(out.ascii(',"links":'), it.links, (link) => {
      ids(out, link.context, link.context.isRemote);
      detail(out, link).ascii('}');
    });
  }
  count(out, 'droppedEventsCount', it.droppedEventsCount);
  count(out, 'droppedLinksCount', it.droppedLinksCount).ascii('}');
}

function ids(
  out: JsonBuffer,
  { traceId, spanId, traceFlags, traceState }: SpanContext,
  remote: boolean | undefined,
): void {
  out.ascii('{"traceId":').string(traceId, true).ascii(',"spanId":').string(spanId, true);
  out.ascii(',"flags":').digits((traceFlags & 0xff) | HAS_IS_REMOTE | (remote ? IS_REMOTE : 0));
  text(out, 'traceState', traceState?.serialize());
}

function detail(out: JsonBuffer, it: { attributes?: Attributes; droppedAttributesCount?: number }): JsonBuffer {
  attributes(out.ascii(',"attributes":'), it.attributes ?? {});
  return count(out, 'droppedAttributesCount', it.droppedAttributesCount);
}

function attributes(out: JsonBuffer, all: Attributes): void {
  let separator = '[';
  for (const key in all) {
    const value = all[key];
    const opening = openings.get(key) ?? openingsOf(key);
    out.ascii(separator);
    separator = '}},';
    if (typeof value === 'string') out.raw(opening.string).string(value);
    else if (typeof value === 'number' && value >>> 0 === value) out.raw(opening.int).digits(value);
    else if (typeof value === 'number' && isFixedPoint(value)) {
      out
        .raw(opening.double)
        .digits(Math.floor(value))
        .ascii('.')
        .digits(Math.round(value * 1000) % 1000, 3);
    } else out.raw(bytesOf(JSON.stringify({ key, value: anyValue(value) }).slice(0, -2)));
  }
  out.ascii(separator === '[' ? '[]' : '}}]');
}

/** True of our times, which are milliseconds to three places. */
function isFixedPoint(value: number): boolean {
  return value > 0 && value < 1e9 && Math.round(value * 1000) / 1000 === value;
}

function openingsOf(key: string): Openings {
  const opening = (type: string): Uint8Array => bytesOf(`{"key":${JSON.stringify(key)},"value":{"${type}Value":`);
  const made = { string: opening('string'), int: opening('int'), double: opening('double') };
  openings.set(key, made);
  return made;
}

function anyValue(value: unknown): object {
  if (typeof value === 'string') return { stringValue: value };
  if (typeof value === 'boolean') return { boolValue: value };
  if (typeof value === 'number') {
    if (Number.isSafeInteger(value)) return { intValue: value };
    return { doubleValue: Number.isFinite(value) ? value : String(value) };
  }
  if (Array.isArray(value)) return { arrayValue: { values: Array.from(value, anyValue) } };
  if (value instanceof Uint8Array) return { bytesValue: Buffer.from(value).toString('base64') };
  if (typeof value !== 'object' || value === null) return {};
  return { kvlistValue: { values: Object.entries(value).map(([key, each]) => ({ key, value: anyValue(each) })) } };
}

function text(out: JsonBuffer, field: string, value: string | undefined): JsonBuffer {
  return value ? out.ascii(`,"${field}":`).string(value) : out;
}

function count(out: JsonBuffer, field: string, value: number | undefined): JsonBuffer {
  return value ? out.ascii(`,"${field}":`).digits(value) : out;
}

/** Closes the quotes as well. */
function nanos(out: JsonBuffer, time: HrTime): void {
  if (time[0] > 0) out.digits(time[0]).digits(time[1], 9);
  else out.digits(time[1]);
  out.ascii('"');
}

function list<Item>(out: JsonBuffer, items: Iterable<Item>, write: (item: Item) => void): void {
  let separator = '[';
  for (const item of items) {
    out.ascii(separator);
    separator = ',';
    write(item);
  }
  out.ascii(separator === '[' ? '[]' : ']');
}
