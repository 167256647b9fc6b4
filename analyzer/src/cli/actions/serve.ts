import { setFlagsFromString } from 'node:v8';
import { loadConfig } from '#instrumentation/support/load-config.js';
import { sourceLinks } from '#instrumentation/support/source-links.js';
import { keepJudging } from '../../query/keep-judging.js';
import { jaegerUrlFromEnv } from '../../report/jaeger-links.js';
import { dashboard } from '../../serve/dashboard/plugin.js';
import { type AccessOptions, resolveAccess, secretsOf } from '../../serve/http/access.js';
import { createServer } from '../../serve/http/create-server.js';
import { parseForwardUrl } from '../../serve/http/forwarder.js';
import { LIMITS } from '../../serve/http/limits.js';
import { type Listener, listen, listenForGrpc } from '../../serve/http/listen.js';
import { createLog } from '../../serve/http/log.js';
import { startScheduler } from '../../serve/schedule/scheduler.js';
import { dieBy, onStopSignal } from '../../support/signals.js';
import type { ConfigOption } from '../config-option.js';
import { dashboardPath, parseSchedule, type ScheduleOptions } from '../schedule-options.js';
import { openStore, type StoreOptions } from '../store-options.js';
import { usingStore } from '../using-store.js';

interface ServeOptions extends AccessOptions, ConfigOption, ScheduleOptions, StoreOptions {
  readonly port: number;
  readonly grpcPort?: number;
  readonly forward?: string;
  readonly logLevel: string;
}

/** Resolves once a signal has stopped the server, and what it had taken on is done. */
export async function serve(options: ServeOptions): Promise<void> {
  // On a large machine, V8 would let a burst of spans grow the heap to four times what is alive.
  setFlagsFromString('--heap-growing-percent=40');
  const access = resolveAccess(options, process.env.QUERYTAP_TOKEN);
  const forwardTo = options.forward === undefined ? undefined : parseForwardUrl(options.forward);
  const jaegerUrl = jaegerUrlFromEnv();
  const sourceHref = sourceLinks();
  const schedule = await parseSchedule(options);
  const basePath = dashboardPath(options);
  const config = loadConfig(options.config);
  const log = createLog({ level: options.logLevel, stream: process.stderr, secrets: secretsOf(access) });
  const notify = (message: string): void => log.warn(message);

  await usingStore(openStore(options, 'serve', notify), async (store) => {
    const { app, metrics, close } = createServer({ store, config, access, limits: LIMITS, log, forwardTo, jaegerUrl });
    const onReport = (ms: number): void => metrics.reportSeconds.observe(ms / 1000);
    const scheduler = schedule && startScheduler({ store, config, schedule, jaegerUrl, log, onReport });
    const judging = keepJudging(store, { thresholds: config.thresholds, alone: !options.clickhouse }, ({ message }) =>
      log.warn({ error: message }, 'Cannot store verdicts. Reports stay right, but are slower'),
    );
    app.register(dashboard, { store, config, scheduler, jaegerUrl, sourceHref, basePath });
    const stopped = nextStopSignal();
    let grpc: Listener | undefined;
    try {
      const url = await listen(app, options.host, options.port);
      grpc = await listenForGrpc(app, options);
      log.info(
        { store: store.location, auth: access.token ? 'token' : 'none', grpc: grpc?.url ?? url },
        `Listening on ${url}`,
      );
      log.info({ signal: await stopped }, 'Stopping once the requests under way are answered');
    } finally {
      await Promise.all([close(), grpc?.close(), scheduler?.stop(), judging.stop()]);
    }
  });
}

/** Resolves at the next stop signal. A second signal ends the process at once. */
function nextStopSignal(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    onStopSignal((signal) => {
      onStopSignal(dieBy);
      resolve(signal);
    });
  });
}
