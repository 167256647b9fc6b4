import { scriptName } from './export/resource.js';
import { startSdk } from './export/start-sdk.js';
import { installHooks } from './hooks/index.js';
import { HttpTracing } from './http/http-tracing.js';
import { hookJest } from './jest-hook.js';
import { QuerytapInstrumentation } from './querytap-instrumentation.js';
import { releaseHeldSpans } from './record/held-spans.js';
import { currentScriptTrace, ScriptTrace, setScriptTrace } from './record/script-trace.js';

/** What `register` does: the SDK, HTTP tracing and ours. */
export function startTracing(): void {
  installHooks({ preloaded: true });
  hookJest();
  const http = new HttpTracing();
  const provider = startSdk([...http.instrumentations, new QuerytapInstrumentation()], {
    endOpenSpans() {
      releaseHeldSpans();
      currentScriptTrace()?.end();
      http.endOpenSpans();
    },
    onAppSdk: () => http.leaveFetchToApp(),
  });
  setScriptTrace(new ScriptTrace(provider.getTracer('@querytap/instrumentation'), scriptName()));
}
