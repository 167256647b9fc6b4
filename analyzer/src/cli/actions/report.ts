import { setFlagsFromString } from 'node:v8';
import { loadConfig } from '#instrumentation/support/load-config.js';
import { readFiles } from '../../ingest/files/read-files.js';
import type { Amend } from '../../query/amend.js';
import { type JudgedSpans, judgeSpans, type SpansOptions } from '../../query/judge-spans.js';
import { DEFAULT_SINCE, parseSince, windowSince } from '../../query/time-window.js';
import type { Store } from '../../store/store.js';
import { tell } from '../../support/messages.js';
import type { ConfigOption } from '../config-option.js';
import { type OutputOptions, prepareOutput } from '../output.js';
import { progressLine } from '../progress.js';
import { openStore, type StoreOptions } from '../store-options.js';
import { usingStore } from '../using-store.js';

interface ReportOptions extends OutputOptions, ConfigOption, StoreOptions {
  readonly since?: string;
  readonly service?: string;
  readonly database?: string;
}

const MAX_NAMED = 20;

export async function report(files: readonly string[], options: ReportOptions): Promise<number> {
  const since = parseSince(options.since ?? (files.length > 0 ? 'all' : DEFAULT_SINCE));
  const config = loadConfig(options.config);
  const output = await prepareOutput(options, config.thresholds);

  const wanted = { config, since, service: options.service, comparable: output.comparable };
  const judge = (amend?: Amend): Promise<JudgedSpans> =>
    files.length > 0
      ? judgeFiles(files, { ...wanted, amend })
      : usingStore(openStore(options), (store) => judgeStore(store, { ...wanted, amend }));
  const { database } = options;
  const { report, services } =
    database === undefined
      ? await judge()
      : await (await import('../../explain/plan-checker.js')).checkingPlans(database, options.service, judge);
  if (report.summary.spans === 0) pointToOtherSpans(services, since, options.service);
  return output.deliver(database === undefined ? report : { ...report, checkedIndexes: true });
}

function judgeFiles(files: readonly string[], options: SpansOptions): Promise<JudgedSpans> {
  // V8 would learn from the first spans, which a reader may hold back, to put all later ones among its old objects.
  setFlagsFromString('--no-allocation-site-pretenuring');
  const progress = progressLine(process.stderr);
  const warn = (message: string): void => {
    progress.clear();
    tell(message);
  };
  return judgeSpans(readFiles(files, { warn, onProgress: progress.update }), options).finally(progress.clear);
}

/** The services are looked up only for an empty report. */
async function judgeStore(
  store: Store,
  { config, since = 'all', service, comparable, amend }: SpansOptions,
): Promise<JudgedSpans> {
  const { buildReport } = await import('../../query/build-report.js');
  const report = await buildReport(store, { ...(await windowSince(store, since)), service, config, comparable, amend });
  if (report.summary.spans > 0) return { report, services: [] };
  const services = await store.query<{ name: string }>(
    `SELECT DISTINCT ServiceName AS name FROM ${store.spans.table} ORDER BY name = {service: String} DESC, name LIMIT ${MAX_NAMED}`,
    { service: service ?? '' },
  );
  return { report, services: services.map(({ name }) => name) };
}

/**
 * Says where else the store has spans. An empty report is more often a wrong window or a misspelt service than an empty
 * store.
 */
function pointToOtherSpans(services: readonly string[], since: Date | 'all', service: string | undefined): void {
  if (services.length === 0) return;
  if (service !== undefined && !services.includes(service)) {
    const names = services.slice(0, MAX_NAMED).join(', ');
    tell(`No span is from the service ${JSON.stringify(service)}. There are spans from ${names}.`);
  } else if (since !== 'all') {
    tell('There are spans outside this window. Add --since all to report on them.');
  }
}
