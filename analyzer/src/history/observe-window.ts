import { judgeWindow, type ReportOptions } from '../judge/build-report.js';
import { openRows, STARTS_IN_WINDOW } from '../judge/row-source.js';
import { maskName } from '../judge/span-detail.js';
import type { Store } from '../store/store.js';
import type { ObservedWindow, Traffic } from './history.js';

const MAX_ENDPOINTS = 100_000;

/** What the history needs of a window. */
export async function observeWindow(store: Store, options: ReportOptions): Promise<ObservedWindow> {
  // Traffic is counted first, so a faulty request that arrives meanwhile cannot pass for a clean one.
  const traffic = await countTraffic(store, options);
  return { ...(await judgeWindow(store, options)), traffic };
}

/** A request counts in the window in which its trace starts, as that is where its findings are. */
async function countTraffic(store: Store, options: ReportOptions): Promise<Traffic[]> {
  const source = await openRows(store, options);
  const requests = source.onShards((rows) => {
    const traces = `SELECT TraceKey FROM ${rows.select('TraceKey, Timestamp')} GROUP BY TraceKey HAVING ${STARTS_IN_WINDOW}`;
    return `SELECT * FROM ${rows.select('Service, Name', `Kind = 'request' AND TraceKey IN (${traces})`)}`;
  });
  const counted = await source.query<Traffic>(`
    SELECT Service AS service, Name AS endpoint, count() AS requests
    FROM ${requests}
    GROUP BY Service, Name
    ORDER BY requests DESC
    LIMIT ${MAX_ENDPOINTS}`);
  return counted.map((row) => ({ ...row, endpoint: maskName({ name: row.endpoint, system: '' }) }));
}
