import { ATTR } from '../attributes.js';
import type { ValuesKey } from '../findings/judged-query.js';
import { type SpanShape, shapeOf } from './span-shape.js';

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
  /^(?:(?:querytap|db|code|graphql\.field|server|net\.peer|network\.peer|peer)\.|(?:cached|pgx\.prepare_stmt\.name|http\.(?:route|method|request\.method))$)/;

/** Longer times do not fit the store's columns. A span that ends before it starts has one of these too. */
const MAX_DURATION_US = 1e13;
const MAX_PART_US = 2 ** 32 - 1;

export function toSpanRow(span: RawSpan): SpanRow {
  const own = new Map<string, string>();
  const shared: Record<string, string> = {};
  const bound: string[] = [];
  for (const [key, value] of span.attributes) {
    if (OF_ONE_RUN.has(key)) own.set(key, own.get(key) ?? value);
    else if (key.startsWith(ATTR.parameterPrefix)) bound.push(value);
    else if (OF_THE_SHAPE.test(key)) shared[key] ??= value;
  }
  const first = (keys: readonly string[]): string => keys.map((key) => own.get(key)).find(Boolean) ?? '';
  const count = (text: string | undefined): number | null => (text && /^\d{1,15}$/.test(text) ? Number(text) : null);
  const us = (key: string): number => {
    const ms = Number(own.get(key) ?? 0);
    return ms > 0 && Number.isFinite(ms) ? Math.min(Math.floor(ms * 1000 + 0.5), MAX_PART_US) : 0;
  };
  const path = shared['http.route'] ? '' : first(PATHS).replace(/[?#].*/s, '');
  return {
    shape: shapeOf(JSON.stringify([span.service, span.version, span.scope, span.kind, span.name, path, shared])),
    text: first(TEXTS),
    spanId: span.spanId,
    // A span without an id must not pass for a copy of another.
    key: span.spanId || `${span.startUs} ${span.name}`,
    parent: /^0*$/.test(span.parentSpanId) ? null : span.parentSpanId,
    link: span.linkedSpanId || null,
    startUs: span.startUs,
    durationUs: span.durationUs < MAX_DURATION_US ? span.durationUs : 0,
    failed: span.failed,
    rows: count(first(ROWS)),
    bytes: count(own.get(ATTR.bytes)) || null,
    waitUs: us(ATTR.waitMs),
    executeUs: us(ATTR.executeMs),
    transferUs: us(ATTR.transferMs),
    ormUs: us(ATTR.ormMs),
    values: own.get(ATTR.paramsHash) || (bound.length > 0 ? bound.join('\0') : null),
    lookup: own.get(ATTR.lookupHash) || null,
  };
}
