import { ATTR, analyzeSql, dialectOf, type Finding } from '#core/index.js';
import type { Store } from '../store/store.js';
import type { Capture } from './runnable-statement.js';

/** The SQL and the bound values of the finding's first example, as far as its span holds them. */
export async function loadCapture(store: Store, finding: Finding): Promise<Capture | undefined> {
  const [example] = finding.examples;
  if (!example) return undefined;
  const [span] = await store.query<{ attributes: string }>(
    `SELECT toJSONString(SpanAttributes) AS attributes FROM ${store.spans.table}
     WHERE ServiceName = {service: String} AND TraceId = {traceId: String} AND SpanId = {spanId: String} LIMIT 1`,
    { service: finding.service, traceId: example.traceId, spanId: example.spanId },
  );
  const attributes = new Map(flatten(JSON.parse(span?.attributes ?? '{}'), ''));
  const sql = attributes.get(ATTR.text) ?? attributes.get('db.statement') ?? attributes.get('sql.query');
  // A span can claim any fingerprint, so its text must be the statement that the report showed.
  const fingerprint = (text: string): string => analyzeSql(text, dialectOf(finding.evidence.system)).fingerprint;
  if (sql === undefined || fingerprint(sql) !== fingerprint(finding.statement)) return undefined;
  const bound: string[] = [];
  for (let value = attributes.get(`${ATTR.parameterPrefix}0`); value !== undefined; ) {
    bound.push(value);
    value = attributes.get(ATTR.parameterPrefix + bound.length);
  }
  return { sql, bound };
}

/** A JSON column nests its keys at their dots; a Map does not. */
function flatten(value: unknown, path: string): [string, string][] {
  if (typeof value !== 'object' || value === null) return [[path, String(value)]];
  return Object.entries(value).flatMap(([key, inner]) => flatten(inner, path ? `${path}.${key}` : key));
}
