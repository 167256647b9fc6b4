import type { Config } from '#core/index.js';
import type { Store } from '../store/store.js';
import { type LoadedTrace, loadTrace } from './load-trace.js';

/** The start of a trace's id. Fewer digits would match too many. */
const SHORT_ID = /^[\da-f]{8,31}$/i;
const MAX_MATCHES = 11;
/** No index serves the start of an id, so the spans are searched by their age in days, until some match. */
const AGES = [
  'Timestamp >= toDateTime({now: UInt32}) - INTERVAL 1 DAY',
  'Timestamp < toDateTime({now: UInt32}) - INTERVAL 1 DAY AND Timestamp >= toDateTime({now: UInt32}) - INTERVAL 7 DAY',
  'Timestamp < toDateTime({now: UInt32}) - INTERVAL 7 DAY',
];

/** Finds a trace by its id or by the start of it. Where there is not just one, it gives the ids that match. */
export async function findTrace(store: Store, id: string, config: Config): Promise<LoadedTrace | string[]> {
  const exact = await loadTrace(store, id, config);
  if (exact || !SHORT_ID.test(id)) return exact ?? [];
  const ids = await idsStartingWith(store, id.toLowerCase());
  return (ids.length === 1 && (await loadTrace(store, ids[0] as string, config))) || ids;
}

async function idsStartingWith(store: Store, start: string): Promise<string[]> {
  // An id of 64 bits, as Zipkin and Jaeger have them, is stored with zeros before it.
  const params = { start, padded: '0'.repeat(16) + start, now: Math.floor(Date.now() / 1000) };
  for (const age of AGES) {
    const rows = await store.query<{ id: string }>(
      `SELECT DISTINCT TraceId AS id FROM ${store.spans.table}
       WHERE ${age} AND (startsWith(TraceId, {start: String}) OR startsWith(TraceId, {padded: String}))
       LIMIT ${MAX_MATCHES}`,
      params,
    );
    if (rows.length > 0) return rows.map((row) => row.id).sort();
  }
  return [];
}

/** Says why the text cannot name a trace, if it cannot. */
export function whyNoTraceId(id: string): string | undefined {
  if (/^[\da-f]{8,32}$/i.test(id)) return undefined;
  return "A trace's id has 32 hexadecimal digits, of which the first 8 will do.";
}
