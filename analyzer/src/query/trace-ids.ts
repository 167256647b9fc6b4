import type { Config } from '#core/index.js';
import type { Store } from '../store/store.js';
import { type LoadedTrace, loadTrace } from './load-trace.js';

/** The start of a trace's id, as long as pages print it or longer. Fewer digits would match too many. */
const SHORT_ID = /^[\da-f]{8,31}$/i;
const MAX_MATCHES = 11;

/** Finds a trace by its id or by the start of it. Where there is not just one, it gives the ids that match. */
export async function findTrace(store: Store, id: string, config: Config): Promise<LoadedTrace | string[]> {
  const exact = await loadTrace(store, id, config);
  if (exact || !SHORT_ID.test(id)) return exact ?? [];
  // No index serves the start of an id, so this reads one column of all spans.
  const rows = await store.query<{ id: string }>(
    `SELECT DISTINCT TraceId AS id FROM ${store.spans.table}
     WHERE startsWith(TraceId, {start: String}) LIMIT ${MAX_MATCHES}`,
    { start: id.toLowerCase() },
  );
  const ids = rows.map((row) => row.id).sort();
  return (ids.length === 1 && (await loadTrace(store, ids[0] as string, config))) || ids;
}

/** Says why the text cannot name a trace, if it cannot. */
export function whyNoTraceId(id: string): string | undefined {
  if (/^[\da-f]{8,32}$/i.test(id)) return undefined;
  return "A trace's id has 32 hexadecimal digits, of which the first 8 will do.";
}
