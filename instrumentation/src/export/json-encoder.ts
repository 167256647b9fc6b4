import type { HrTime } from '@opentelemetry/api';
import { JsonTraceSerializer } from '@opentelemetry/otlp-transformer';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { ATTR } from '#core/attributes.js';
import { BoundedCache } from '#core/bounded-cache.js';
import { groupByKey, sumOf } from '#core/group-by.js';
import { LEAN_KEYS, LeanSpan, type LeanValue } from './lean-span.js';

const OPENING = '{"resourceSpans":[';
const SPANS = '"spans":[';
/** A client's span that is sampled, and whose parent is known not to be remote. */
const FIXED = '"kind":3,"flags":257,"status":{"code":0}';
const FIRST_BYTES = 64 * 1024;
/** What UTF-8 can make of one UTF-16 code unit. */
const MAX_CHARACTER_BYTES = 3;
const MAX_KEPT_BYTES = 1024 * 1024;
const PARTS_PER_TEXT = 16;
const UTF8 = new TextEncoder();

/** The positions of the attributes that differ from one run of a query to the next, and of all others. */
const VARYING = [
  ...[ATTR.paramsHash, ATTR.lookupHash, ATTR.rows, ATTR.bytes, ATTR.heaviest, ATTR.repeatedShare],
  ...[ATTR.waitMs, ATTR.executeMs, ATTR.transferMs, ATTR.ormMs],
].map((key) => LEAN_KEYS.indexOf(key));
const STEADY = [...LEAN_KEYS.keys()].filter((position) => !VARYING.includes(position));
const TEXT = LEAN_KEYS.indexOf(ATTR.text);
const KEYS = LEAN_KEYS.map((key) => `{"key":"${key}","value":{`);

/** What is the same each time that a line sends a statement. */
interface SteadyPart extends Pick<LeanSpan, 'name' | 'values'> {
  readonly json: Uint8Array;
}

/**
 * Writes OTLP JSON export requests. Most of a lean span is the same for each run of its query, and is encoded once. All
 * other spans go through OpenTelemetry's encoder. `LeanProvider` says what that saves.
 */
export class JsonEncoder {
  private buffer: Buffer<ArrayBuffer> | undefined;
  private length = 0;
  /** By the statement's text, the latest first. */
  private readonly steadyParts = new BoundedCache<LeanValue | undefined, SteadyPart[]>(MAX_KEPT_BYTES, (_, parts) =>
    sumOf(parts, ({ json }) => json.length),
  );

  /** The result has its memory to itself, so that it can be moved to another thread. */
  encode(spans: readonly ReadableSpan[]): Uint8Array<ArrayBuffer> {
    const byHome = groupByKey(spans, (span) => (span instanceof LeanSpan ? span.home : undefined));
    if (byHome.size === 0 || (byHome.size === 1 && byHome.has(undefined)))
      return JsonTraceSerializer.serializeRequest([...spans]) as Uint8Array<ArrayBuffer>;
    this.length = 0;
    let before = OPENING;
    for (const [home, group] of byHome) {
      this.write(before);
      before = ',';
      if (home) this.writeLean(group as [LeanSpan, ...LeanSpan[]]);
      else this.write(resourceSpansOf(group));
    }
    this.write(']}');
    const { buffer } = this.reserve(0);
    this.buffer = undefined;
    return new Uint8Array(buffer, 0, this.length);
  }

  /** Takes back the memory of an earlier result. A fresh megabyte for each batch would set off full garbage collections. */
  reuse(memory: ArrayBuffer): void {
    if (memory.byteLength > (this.buffer?.length ?? 0)) this.buffer = Buffer.from(memory);
  }

  private writeLean(spans: readonly [LeanSpan, ...LeanSpan[]]): void {
    const [opening, closing] = envelopeOf(spans[0]);
    let before = opening;
    for (const span of spans) {
      const varying = attributesOf(span.values, VARYING);
      this.write(`${before}{${headOf(span)},"attributes":[${varying}`);
      const steady = this.steadyPartOf(span);
      this.reserve(steady.length).set(steady, this.length);
      this.length += steady.length;
      before = ',';
    }
    this.write(closing);
  }

  /** The rest of the span, after its varying attributes. */
  private steadyPartOf({ name, values }: LeanSpan): Uint8Array {
    const text = values[TEXT];
    const parts = this.steadyParts.get(text) ?? [];
    const found = parts.find((part) => part.name === name && isSame(part.values, values));
    if (found) return found.json;
    // `db.system.name` is on every lean span, so the list is never empty.
    const json = UTF8.encode(`${attributesOf(values, STEADY).slice(0, -1)}],"name":${JSON.stringify(name)},${FIXED}}`);
    this.steadyParts.set(text, [{ name, values, json }, ...parts.slice(0, PARTS_PER_TEXT - 1)]);
    return json;
  }

  private write(json: string): void {
    const buffer = this.reserve(json.length * MAX_CHARACTER_BYTES);
    this.length += buffer.write(json, this.length);
  }

  private reserve(bytes: number): Buffer<ArrayBuffer> {
    const needed = this.length + bytes;
    if (this.buffer && needed <= this.buffer.length) return this.buffer;
    const grown = Buffer.allocUnsafeSlow(Math.max(needed * 2, FIRST_BYTES));
    this.buffer?.copy(grown, 0, 0, this.length);
    this.buffer = grown;
    return grown;
  }
}

/** The items of a request's `resourceSpans`, as OpenTelemetry's encoder writes them. */
function resourceSpansOf(spans: ReadableSpan[]): string {
  return new TextDecoder().decode(JsonTraceSerializer.serializeRequest(spans)).slice(OPENING.length, -']}'.length);
}

/** What stands before and after the spans of this one's resource and scope. */
function envelopeOf(span: LeanSpan): [string, string] {
  const item: { scopeSpans: [{ spans: unknown[] }] } = JSON.parse(resourceSpansOf([span]));
  item.scopeSpans[0].spans = [];
  const json = JSON.stringify(item);
  const at = json.indexOf(SPANS) + SPANS.length;
  return [json.slice(0, at), json.slice(at)];
}

function headOf(span: LeanSpan): string {
  const { traceId, spanId, traceState } = span.spanContext();
  const ids = `"traceId":"${traceId}","spanId":"${spanId}","parentSpanId":"${span.parentSpanContext.spanId}"`;
  const state = traceState ? `"traceState":${JSON.stringify(traceState.serialize())},` : '';
  const times = `"startTimeUnixNano":"${nanosOf(span.startTime)}","endTimeUnixNano":"${nanosOf(span.endTime)}"`;
  return `${ids},${state}${times}`;
}

function nanosOf([seconds, nanos]: HrTime): string {
  return seconds + String(nanos).padStart(9, '0');
}

/** Each is followed by a comma. */
function attributesOf(values: LeanSpan['values'], positions: readonly number[]): string {
  let json = '';
  for (const position of positions) {
    const value = values[position];
    if (value !== undefined) json += `${KEYS[position]}${typed(value)}}},`;
  }
  return json;
}

function typed(value: LeanValue): string {
  if (typeof value === 'string') return `"stringValue":${JSON.stringify(value)}`;
  if (typeof value === 'boolean') return `"boolValue":${value}`;
  return Number.isInteger(value) ? `"intValue":${value}` : `"doubleValue":${value}`;
}

function isSame(a: LeanSpan['values'], b: LeanSpan['values']): boolean {
  return STEADY.every((position) => a[position] === b[position]);
}
