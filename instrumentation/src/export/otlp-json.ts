import type { Attributes, HrTime, SpanContext } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';

// Encoding is most of what a span costs. The SDK's encoder builds a tree of objects and then walks it; this one writes
// the text at once, and reuses the text of an attribute whose value is the same as in the span before.

interface LastAttribute {
  readonly opening: string;
  value: unknown;
  json: string;
}

const MAX_REMEMBERED_KEYS = 1000;
const HAS_IS_REMOTE = 0x100;
const IS_REMOTE = 0x200;
const lastAttributes = new Map<string, LastAttribute>();

/** One OTLP/JSON export request, on one line. */
export function encodeJson(spans: readonly ReadableSpan[]): string {
  const resources = [...groupBy(spans, (span) => span.resource)].map(([resource, ofResource]) => {
    const scopes = [...groupBy(ofResource, (span) => span.instrumentationScope)].map(([scope, ofScope]) => {
      const { name, version, schemaUrl } = scope;
      return `{"scope":${JSON.stringify({ name, version })},"spans":[${ofScope.map(span).join()}]${text('schemaUrl', schemaUrl)}}`;
    });
    return `{"resource":{"attributes":[${attributes(resource.attributes)}]},"scopeSpans":[${scopes.join()}]${text('schemaUrl', resource.schemaUrl)}}`;
  });
  return `{"resourceSpans":[${resources.join()}]}`;
}

function span(it: ReadableSpan): string {
  const parent = it.parentSpanContext;
  let json = `{${ids(it.spanContext(), parent?.isRemote)}${text('parentSpanId', parent?.spanId)}${text('name', it.name)}`;
  json += `,"kind":${it.kind + 1},"startTimeUnixNano":"${nanos(it.startTime)}","endTimeUnixNano":"${nanos(it.endTime)}"`;
  json += `,"attributes":[${attributes(it.attributes)}],"status":{"code":${it.status.code}${text('message', it.status.message)}}`;
  if (it.events.length > 0) {
    const events = it.events.map(
      (event) => `{"timeUnixNano":"${nanos(event.time)}"${text('name', event.name)}${detail(event)}}`,
    );
    json += `,"events":[${events.join()}]`;
  }
  if (it.links.length > 0) {
    json += `,"links":[${it.links.map((link) => `{${ids(link.context, link.context.isRemote)}${detail(link)}}`).join()}]`;
  }
  json += count('droppedAttributesCount', it.droppedAttributesCount);
  return `${json}${count('droppedEventsCount', it.droppedEventsCount)}${count('droppedLinksCount', it.droppedLinksCount)}}`;
}

function ids({ traceId, spanId, traceFlags, traceState }: SpanContext, remote: boolean | undefined): string {
  const flags = (traceFlags & 0xff) | HAS_IS_REMOTE | (remote ? IS_REMOTE : 0);
  return `"flags":${flags}${text('traceId', traceId)}${text('spanId', spanId)}${text('traceState', traceState?.serialize())}`;
}

function detail(it: { attributes?: Attributes; droppedAttributesCount?: number }): string {
  return `,"attributes":[${attributes(it.attributes ?? {})}]${count('droppedAttributesCount', it.droppedAttributesCount)}`;
}

function attributes(all: Attributes): string {
  let json = '';
  for (const key in all) {
    const value = all[key];
    let last = lastAttributes.get(key);
    if (!last) {
      last = { opening: `{"key":${JSON.stringify(key)},"value":`, value: undefined, json: '' };
      if (lastAttributes.size < MAX_REMEMBERED_KEYS) lastAttributes.set(key, last);
    }
    if (last.value !== value || typeof value === 'object' || !last.json) {
      last.value = value;
      last.json = `${last.opening}${anyValue(value)}}`;
    }
    json = json ? `${json},${last.json}` : last.json;
  }
  return json;
}

function anyValue(value: unknown): string {
  if (typeof value === 'string') return `{"stringValue":${JSON.stringify(value)}}`;
  if (typeof value === 'boolean') return `{"boolValue":${value}}`;
  if (typeof value === 'number') {
    if (Number.isSafeInteger(value)) return `{"intValue":${value}}`;
    return Number.isFinite(value) ? `{"doubleValue":${value}}` : `{"doubleValue":"${value}"}`;
  }
  if (Array.isArray(value)) return `{"arrayValue":{"values":[${Array.from(value, anyValue).join()}]}}`;
  if (value instanceof Uint8Array) return `{"bytesValue":"${Buffer.from(value).toString('base64')}"}`;
  if (typeof value !== 'object' || value === null) return '{}';
  const entries = Object.entries(value).map(
    ([key, each]) => `{"key":${JSON.stringify(key)},"value":${anyValue(each)}}`,
  );
  return `{"kvlistValue":{"values":[${entries.join()}]}}`;
}

function text(field: string, value: string | undefined): string {
  return value ? `,"${field}":${JSON.stringify(String(value))}` : '';
}

function count(field: string, value: number | undefined): string {
  return value ? `,"${field}":${value}` : '';
}

function nanos([seconds, nanoseconds]: HrTime): string {
  const fraction = String(Math.trunc(nanoseconds));
  return seconds > 0 ? Math.trunc(seconds) + fraction.padStart(9, '0') : fraction;
}

function groupBy<Key>(spans: readonly ReadableSpan[], keyOf: (span: ReadableSpan) => Key): Map<Key, ReadableSpan[]> {
  const groups = new Map<Key, ReadableSpan[]>();
  for (const each of spans) {
    const group = groups.get(keyOf(each));
    if (group) group.push(each);
    else groups.set(keyOf(each), [each]);
  }
  return groups;
}
