import { analyzeSql, dialectOf, type Origin, type Statement } from '#core/index.js';

/** The text of one span, which the rules do not read. It is not masked yet. Keys are 64-bit, and so strings. */
export interface SpanDetail {
  readonly traceKey: string;
  readonly spanKey: string;
  readonly parentKey: string;
  readonly pathKey: number;
  readonly traceId: string;
  readonly spanId: string;
  readonly service: string;
  readonly kind: string;
  readonly name: string;
  readonly startMs: number;
  readonly text: string;
  readonly system: string;
  readonly fingerprint: string;
  readonly file: string;
  readonly line: number;
  readonly function: string;
  readonly stack: string;
  readonly orm: string;
  readonly ormCall: string;
  readonly resolver: boolean;
  readonly ignored: boolean;
  readonly rows: number;
  readonly bytes: number;
  readonly columns: number;
  readonly heaviest: string;
  /** Null when it is not finite. */
  readonly repeatedShare: number | null;
}

export const DETAIL_COLUMNS = `
  toString(TraceKey) AS traceKey, toString(SpanKey) AS spanKey, toString(ParentKey) AS parentKey, PathKey AS pathKey,
  TraceId AS traceId, SpanId AS spanId, Service AS service, Kind AS kind, Name AS name,
  toUnixTimestamp64Micro(Timestamp) / 1000 AS startMs, Text AS text, System AS system, Fingerprint AS fingerprint,
  File AS file, Line AS line, Function AS function, Stack AS stack, Orm AS orm, OrmCall AS ormCall, Resolver AS resolver,
  Ignored AS ignored, Rows AS rows, Bytes AS bytes, Columns AS columns, Heaviest AS heaviest, RepeatedShare AS repeatedShare`;

/** The statement with its literals masked. A span's own fingerprint counts, because it was taken before any cut. */
export function statementOf(span: Pick<SpanDetail, 'text' | 'system' | 'fingerprint'>): Statement {
  const statement = analyzeSql(span.text, dialectOf(span.system));
  return span.fingerprint ? { ...statement, fingerprint: span.fingerprint } : statement;
}

export function originOf(span: Pick<SpanDetail, 'file' | 'line' | 'function'>): Origin | null {
  return span.file ? { file: span.file, line: span.line || null, function: span.function || null } : null;
}

const SQL_IN_NAME =
  /\b(?:select\s.+\sfrom|insert\s+into|update\s.+\sset|delete\s+from)\s|^(?:select|with|call|exec|set)\s/is;
const MAX_NAME_LENGTH = 300;

/** Some instrumentations name a span after its statement or its command, values and all. */
export function maskName({ name, system }: Pick<SpanDetail, 'name' | 'system'>): string {
  const short = name.slice(0, MAX_NAME_LENGTH);
  if (SQL_IN_NAME.test(short)) return analyzeSql(short, dialectOf(system)).text;
  // What follows the command of a key-value store is its key.
  if (/redis|valkey|memcache/.test(system)) return short.replace(/\s.*/s, '');
  return short.replace(/(?<!\w)'[^']*'?|"[^"]*"?/g, '?');
}
