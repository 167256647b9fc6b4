import { isMainThread } from 'node:worker_threads';
import { shareInstrument } from './instrument.js';
import { setOtelPg } from './integrations/drivers/pg/otel-pg.js';
import { installHooks } from './integrations/index.js';
import { watchForTests } from './integrations/test-runners/index.js';
import { allowBackgroundReading } from './origin/source/background.js';
import { HttpTracing } from './otel/http-tracing.js';
import { OutgoingCalls } from './otel/outgoing-calls.js';
import { scriptName } from './otel/resource.js';
import { startSdk } from './otel/start-sdk.js';
import { JestHook } from './patching/jest-hook.js';
import { QuerytapInstrumentation } from './querytap-instrumentation.js';
import { catchUp } from './record/backlog.js';
import { blindSpots } from './record/blind-spots.js';
import { releaseHeldSpans } from './record/held-spans.js';
import { currentObservers } from './record/observers.js';
import { reportOpenCheckouts } from './record/pools/sweep.js';
import { resultWatcher } from './record/result-watcher.js';
import { currentScriptTrace, ScriptTrace, setScriptTrace } from './record/script-trace.js';
import { endOpenTests } from './record/test-span.js';
import { followTimers } from './requests/ticks.js';
import { liftAllowances } from './support/allowance.js';
import { applyPatch } from './support/patches.js';

/** Starts the SDK, HTTP tracing and querytap's instrumentation, for `register`. */
export function startTracing(): void {
  installHooks({ preloaded: true });
  new JestHook();
  let alone = true;
  const http = new HttpTracing(() => alone);
  const provider = startSdk([http.instrumentation, new QuerytapInstrumentation()], http.sampler, {
    endOpenSpans() {
      releaseHeldSpans();
      reportOpenCheckouts();
      resultWatcher.current?.end();
      currentScriptTrace()?.end();
      endOpenTests();
      http.endOpenSpans();
      blindSpots.tell();
    },
    onAppTracer(sharing) {
      alone = false;
      catchUp();
      // That tracer gets none of our query spans, so its own pg instrumentation must go on working.
      if (sharing === 'apart') setOtelPg(undefined);
    },
  });
  const tracer = provider.getTracer('@querytap/instrumentation');
  new OutgoingCalls(() => (alone ? tracer : undefined));
  applyPatch('timers', followTimers);
  if (process.env.QUERYTAP_SPOOL_DIR) liftAllowances();
  // Spans may wait for their source only where none can be lost for it. A worker may be ended without notice, and an
  // app may flush or shut down a tracer of its own at any time.
  if (isMainThread && !process.env.QUERYTAP_SPOOL_DIR)
    allowBackgroundReading(() => currentObservers().length === 0 && alone);
  shareInstrument();
  setScriptTrace(new ScriptTrace(tracer, scriptName()));
  watchForTests();
}
