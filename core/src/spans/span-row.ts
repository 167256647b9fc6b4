import { ATTR } from '../attributes.js';
import { BoundedCache } from '../bounded-cache.js';
import type { ValuesKey } from '../findings/judged-query.js';
import { type ShapeParts, shapeFrom } from './recent-shapes.js';
import type { SpanShape } from './span-shape.js';

/** Stands for a span's id within its trace, and is only ever compared. */
export type SpanKey = string | number;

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
  /** Null for a root. */
  readonly parent: SpanKey | null;
  /** The first span that this one links to. */
  readonly link: SpanKey | null;
  /** Since 1970. */
  readonly startUs: number;
  readonly durationUs: number;
  readonly failed: boolean;
  readonly rows: number | null;
  readonly bytes: number | null;
  /** All four are 0 where the span does not say. */
  readonly waitUs: number;
  readonly executeUs: number;
  readonly transferUs: number;
  readonly ormUs: number;
  /** From `querytap.params.hash`, or else from the values in `db.query.parameter.*`. */
  readonly values: ValuesKey | null;
  readonly lookup: ValuesKey | null;
}

/** A span as a file gives it. */
export interface RawSpan extends Pick<SpanRow, 'spanId' | 'startUs' | 'durationUs' | 'failed'> {
  readonly parentSpanId: string;
  readonly linkedSpanId: string;
  readonly service: string;
  readonly version: string;
  readonly scope: string;
  /** In lower case, such as `server`. */
  readonly kind: string;
  readonly name: string;
  readonly attributes: Iterable<readonly [key: string, value: string]>;
}

// The store's view sorts attributes in the same way, in SQL that must not change once it is released.
const TEXTS = [ATTR.text, 'db.statement', 'sql.query'];
const ROWS = [ATTR.rows, 'db.row_count', 'db.rows_affected', 'pgx.rows_affected'];
const PATHS = ['url.path', 'http.target', 'http.path'];
const TIMES = [ATTR.waitMs, ATTR.executeMs, ATTR.transferMs, ATTR.ormMs];
const OF_ONE_RUN = new Set<string>([
  ...TEXTS,
  ...ROWS,
  ...PATHS,
  ...TIMES,
  ATTR.bytes,
  ATTR.paramsHash,
  ATTR.lookupHash,
  ATTR.cpuProfile,
]);
const OF_THE_SHAPE =
  /^(?:(?:querytap|db|code)\.|(?:server\.(?:address|port)|net\.peer\.(?:name|ip|port)|network\.peer\.address|peer\.service|graphql\.field\.name|cached|pgx\.prepare_stmt\.name|http\.(?:route|method|request\.method))$)/;

/** Longer times do not fit the store's columns. A span that ends before it starts has one of these too. */
const MAX_DURATION_US = 1e13;
const MAX_PART_US = 2 ** 32 - 1;

const SLOTS = new Map([...OF_ONE_RUN].map((key, slot) => [key, slot]));
const slotsOf = (...keys: string[]): number[] => keys.map((key) => SLOTS.get(key) as number);
const SLOTS_OF = {
  text: slotsOf(...TEXTS),
  rows: slotsOf(...ROWS),
  path: slotsOf(...PATHS),
  bytes: slotsOf(ATTR.bytes),
  wait: slotsOf(ATTR.waitMs),
  execute: slotsOf(ATTR.executeMs),
  transfer: slotsOf(ATTR.transferMs),
  orm: slotsOf(ATTR.ormMs),
  values: slotsOf(ATTR.paramsHash),
  lookup: slotsOf(ATTR.lookupHash),
};

/** Where an attribute goes: into a slot of the run, among the bound values, into the shape, or nowhere. */
type AttributeUse = number | 'bound' | 'shape' | null;
const places = new BoundedCache<string, AttributeUse>(100_000, (key) => key.length + 20);

function placeOf(key: string): AttributeUse {
  let place = places.get(key);
  if (place === undefined) {
    place =
      SLOTS.get(key) ?? (key.startsWith(ATTR.parameterPrefix) ? 'bound' : OF_THE_SHAPE.test(key) ? 'shape' : null);
    places.set(key, place);
  }
  return place;
}

function firstIn(own: readonly (string | undefined)[], slots: readonly number[]): string {
  for (const slot of slots) if (own[slot]) return own[slot];
  return '';
}

function toCount(text: string): number | null {
  return text && /^\d{1,15}$/.test(text) ? Number(text) : null;
}

function toMicroseconds(text: string): number {
  const ms = text ? Number(text) : 0;
  return ms > 0 && Number.isFinite(ms) ? Math.min(Math.floor(ms * 1000 + 0.5), MAX_PART_US) : 0;
}

export function toSpanRow(span: RawSpan): SpanRow {
  const own = new Array<string | undefined>(SLOTS.size);
  const parts: ShapeParts = [span.service, span.version, span.scope, span.kind, span.name, ''];
  let bound: string | null = null;
  let route: string | undefined;
  for (const [key, value] of span.attributes) {
    const place = placeOf(key);
    if (typeof place === 'number') own[place] ??= value;
    else if (place === 'bound') bound = bound === null ? value : `${bound}\0${value}`;
    else if (place === 'shape') parts.push(key, value);
    if (key === 'http.route') route ??= value;
  }
  const path = route ? '' : firstIn(own, SLOTS_OF.path);
  if (path) parts[5] = path.replace(/[?#].*/s, '');
  return {
    shape: shapeFrom(parts),
    text: firstIn(own, SLOTS_OF.text),
    spanId: span.spanId,
    // A span without an id must not pass for a copy of another.
    key: span.spanId || `${span.startUs} ${span.name}`,
    parent: /^0*$/.test(span.parentSpanId) ? null : span.parentSpanId,
    link: span.linkedSpanId || null,
    startUs: span.startUs,
    durationUs: span.durationUs < MAX_DURATION_US ? span.durationUs : 0,
    failed: span.failed,
    rows: toCount(firstIn(own, SLOTS_OF.rows)),
    bytes: toCount(firstIn(own, SLOTS_OF.bytes)) || null,
    waitUs: toMicroseconds(firstIn(own, SLOTS_OF.wait)),
    executeUs: toMicroseconds(firstIn(own, SLOTS_OF.execute)),
    transferUs: toMicroseconds(firstIn(own, SLOTS_OF.transfer)),
    ormUs: toMicroseconds(firstIn(own, SLOTS_OF.orm)),
    values: firstIn(own, SLOTS_OF.values) || bound,
    lookup: firstIn(own, SLOTS_OF.lookup) || null,
  };
}
