import { createRequire } from 'node:module';

export interface Destinations {
  /** The address of the OTLP receiver, for other languages and for apps with an SDK of their own. */
  readonly endpoint: string;
  /** Our instrumentation writes there synchronously, so that `process.exit()` loses nothing. */
  readonly spoolFolder: string;
}

/** A queue of the usual 2,048 spans would drop part of the very loops that we look for. */
const BATCHING = { OTEL_BSP_SCHEDULE_DELAY: '200', OTEL_BSP_MAX_QUEUE_SIZE: '100000' };

/** The variables that would turn recording off, and leave nothing to report on. */
const OFF_SWITCHES = ['QUERYTAP_DISABLED', 'OTEL_SDK_DISABLED'];
/** Matches the settings that are meant for the user's own backend, and must not apply to our receiver. */
const BACKEND_SETTINGS = /^OTEL_EXPORTER_OTLP_(TRACES_)?(HEADERS|COMPRESSION|ENDPOINT)$|^OTEL_TRACES_SAMPLER_ARG$/;
/** A budget is meant for production. Under one, most requests would only be counted. */
const BUDGET = 'QUERYTAP_BUDGET';

/** The environment of the command. Its child processes inherit it, and so are recorded too. */
export function childEnvironment(
  inherited: NodeJS.ProcessEnv,
  { endpoint, spoolFolder }: Destinations,
  warn: (message: string) => void,
): NodeJS.ProcessEnv {
  for (const name of OFF_SWITCHES) {
    if (/^(1|true)$/i.test(inherited[name] ?? '')) warn(`${name} is unset for this run, so that queries are recorded.`);
  }
  const kept = Object.entries(inherited).filter(
    ([name]) => !OFF_SWITCHES.includes(name) && !BACKEND_SETTINGS.test(name) && name !== BUDGET,
  );
  // The analyzer's own copy is named by its path, so that the app's folder needs no install.
  const { resolve } = createRequire(import.meta.url);
  const register = resolve('#instrumentation/register.js');
  const forBun = resolve('#instrumentation/other-runtime.js');
  return {
    ...BATCHING,
    QUERYTAP_WATCH_READS: '1',
    QUERYTAP_SPOOL_GZIP: '1',
    ...Object.fromEntries(kept),
    NODE_OPTIONS: `${inherited.NODE_OPTIONS ?? ''} --require "${register.replace(/[\\"]/g, '\\$&')}"`.trim(),
    // Bun ignores NODE_OPTIONS, and has no way to quote a path in its own.
    ...(!/[\s"']/.test(forBun) && { BUN_OPTIONS: `${inherited.BUN_OPTIONS ?? ''} --preload=${forBun}`.trim() }),
    QUERYTAP_SPOOL_DIR: spoolFolder,
    // This is set only if it was set before: it is every SDK's default, and dd-trace takes it as an order to send its
    // agent nothing.
    ...(inherited.OTEL_TRACES_EXPORTER && { OTEL_TRACES_EXPORTER: 'otlp' }),
    OTEL_TRACES_SAMPLER: 'always_on',
    OTEL_EXPORTER_OTLP_ENDPOINT: endpoint,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
    OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: 'http/protobuf',
  };
}
