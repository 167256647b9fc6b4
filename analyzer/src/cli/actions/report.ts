import type { Report } from '#core/index.js';
import { loadConfig } from '../../config/load-config.js';
import { importFiles } from '../../ingest/files/import-files.js';
import { buildReport } from '../../judge/build-report.js';
import type { Store } from '../../store/store.js';
import { DEFAULT_SINCE, parseSince, windowSince } from '../../time-window.js';
import type { ConfigOption } from '../config-option.js';
import { tell } from '../messages.js';
import { type OutputOptions, prepareOutput } from '../output.js';
import { progressLine } from '../progress.js';
import { openStore, type StoreOptions } from '../store-options.js';
import { usingStore, usingTemporaryStore } from '../using-store.js';

interface ReportOptions extends OutputOptions, ConfigOption, StoreOptions {
  readonly since?: string;
  readonly service?: string;
}

export async function report(files: readonly string[], options: ReportOptions): Promise<number> {
  const since = parseSince(options.since ?? (files.length > 0 ? 'all' : DEFAULT_SINCE));
  const config = await loadConfig(options.config);
  const output = await prepareOutput(options);

  const judge = async (store: Store): Promise<Report> => {
    await readFiles(store, files);
    const judged = await buildReport(store, { ...(await windowSince(store, since)), service: options.service, config });
    if (judged.summary.spans === 0) await pointToOtherSpans(store, since, options.service);
    return judged;
  };
  return output.deliver(await (files.length > 0 ? usingTemporaryStore(judge) : usingStore(openStore(options), judge)));
}

async function readFiles(store: Store, files: readonly string[]): Promise<void> {
  const progress = progressLine(process.stderr);
  const warn = (message: string): void => {
    progress.clear();
    tell(message);
  };
  await importFiles(store, files, { warn, onProgress: progress.update }).finally(progress.clear);
}

/** An empty report is more often a wrong window or a misspelt service than an empty store. */
async function pointToOtherSpans(store: Store, since: Date | 'all', service: string | undefined): Promise<void> {
  const services = await store.query<{ name: string }>(
    `SELECT DISTINCT ServiceName AS name FROM ${store.spans.table} ORDER BY name = {service: String} DESC, name LIMIT 20`,
    { service: service ?? '' },
  );
  const names = services.map(({ name }) => name);
  if (names.length === 0) return;
  if (service !== undefined && !names.includes(service)) {
    tell(`No span is from the service ${JSON.stringify(service)}. There are spans from ${names.join(', ')}.`);
  } else if (since !== 'all') {
    tell('There are spans outside this window. Add --since all to report on them.');
  }
}
