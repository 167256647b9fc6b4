import { THRESHOLD_KEY, thresholdIn } from '../model/sampling.js';
import { type Attributes, firstIn, planOf } from './attribute-plan.js';
import { shapeFrom } from './recent-shapes.js';
import type { SpanShape } from './span-shape.js';

/** A hash of a span's id, or of some values. It has 53 bits, is never 0, and is only ever compared. */
export type SpanKey = number;

/**
 * A span as the judge takes it, whether from a file or from ClickHouse: what differs from run to run, and a shape
 * that holds all the rest and that many spans share. Times are whole microseconds.
 */
export interface SpanRow {
  readonly shape: SpanShape;
  /** The SQL, not yet masked. Empty for most other spans. */
  readonly text: string;
  readonly spanId: string;
  readonly key: SpanKey;
  /** A root span has no parent. */
  readonly parent: SpanKey | null;
  /** The first span that this one links to. */
  readonly link: SpanKey | null;
  /** The start, in microseconds since 1970. */
  readonly startUs: number;
  readonly durationUs: number;
  readonly failed: boolean;
  readonly rows: number | null;
  readonly bytes: number | null;
  /** These four parts of the duration are 0 where the span does not give them. */
  readonly waitUs: number;
  readonly executeUs: number;
  readonly transferUs: number;
  readonly ormUs: number;
  /** The key of `querytap.params.hash`, or else of the values in `db.query.parameter.*`. */
  readonly values: SpanKey | null;
  readonly lookup: SpanKey | null;
}

/** A span as a file gives it. */
export interface RawSpan extends Pick<SpanRow, 'spanId' | 'startUs' | 'durationUs' | 'failed'> {
  readonly parentSpanId: string;
  readonly linkedSpanId: string;
  readonly traceState: string;
  readonly service: string;
  readonly version: string;
  readonly scope: string;
  /** The span's kind in lower case, such as `server`. */
  readonly kind: string;
  readonly name: string;
  readonly attributes: Attributes;
}

const NO_SPAN = '0'.repeat(16);
/** Longer times do not fit the store's columns. A span that ends before it starts has one of these too. */
const MAX_DURATION_US = 1e13;
const MAX_PART_US = 2 ** 32 - 1;

/**
 * Hashes an id into two halves of 32 bits. A file's keys are never compared with ClickHouse's, so they need not agree.
 */
function keyOf(text: string): SpanKey {
  let high = 1;
  let low = 2;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    high = Math.imul(high ^ (high >>> 15) ^ code, 0x9e3779b1);
    low = Math.imul(low ^ (low >>> 13) ^ code, 0x85ebca6b);
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0) || 1;
}

function keyOrNull(text: string): SpanKey | null {
  return text ? keyOf(text) : null;
}

function toCount(text: string): number | null {
  return text && /^\d{1,15}$/.test(text) ? Number(text) : null;
}

function toMicroseconds(text: string): number {
  const ms = text ? Number(text) : 0;
  return ms > 0 && Number.isFinite(ms) ? Math.min(Math.floor(ms * 1000 + 0.5), MAX_PART_US) : 0;
}

/** Strips a path's query and its numbers, so that many requests share it. */
function withoutValues(path: string): string {
  return path.replace(/[?#].*/s, '').replace(/\/\d+(?=\/|$)/g, '/:id');
}

export function toSpanRow(span: RawSpan): SpanRow {
  const threshold = thresholdIn(span.traceState);
  const attributes: Attributes = threshold ? [...span.attributes, [THRESHOLD_KEY, threshold]] : span.attributes;
  const plan = planOf(attributes);
  const path = firstIn(attributes, plan.route) ? '' : firstIn(attributes, plan.path);
  const sharedPath = path && withoutValues(path);
  const bound = plan.bound.length > 0 ? keyOf(plan.bound.map((at) => attributes[at]?.[1]).join('\0')) : null;
  return {
    shape: shapeFrom(span, sharedPath, attributes, plan.shape),
    text: firstIn(attributes, plan.text),
    spanId: span.spanId,
    // A span without an id must not be mistaken for a copy of another.
    key: keyOf(span.spanId || `${span.startUs} ${span.name}`),
    parent: span.parentSpanId === '' || span.parentSpanId === NO_SPAN ? null : keyOf(span.parentSpanId),
    link: keyOrNull(span.linkedSpanId),
    startUs: span.startUs,
    durationUs: span.durationUs < MAX_DURATION_US ? span.durationUs : 0,
    failed: span.failed,
    rows: toCount(firstIn(attributes, plan.rows)),
    bytes: toCount(firstIn(attributes, plan.bytes)) || null,
    waitUs: toMicroseconds(firstIn(attributes, plan.wait)),
    executeUs: toMicroseconds(firstIn(attributes, plan.execute)),
    transferUs: toMicroseconds(firstIn(attributes, plan.transfer)),
    ormUs: toMicroseconds(firstIn(attributes, plan.orm)),
    values: keyOrNull(firstIn(attributes, plan.values)) ?? bound,
    lookup: keyOrNull(firstIn(attributes, plan.lookup)),
  };
}
