import { setImmediate } from 'node:timers';
import { isMainThread } from 'node:worker_threads';
import { reportFault } from '../warn.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** `fatal` is true when the app has no listener, so that the process dies once this is done. */
type Flush = (fatal: boolean) => void | Promise<void>;

/** Runs `flush` ahead of whatever a signal would do without us, and then lets that happen. */
export function flushOnSignals(flush: Flush): void {
  if (isMainThread) for (const signal of SIGNALS) listen(signal, flush);
}

function listen(signal: NodeJS.Signals, flush: Flush): void {
  const listener = (_name: unknown, number?: unknown): void => {
    // An app can emit the event by itself, which kills nothing.
    if (typeof number !== 'number') return;
    const fatal = process.listenerCount(signal) === 1;
    // Until then we keep listening, since a terminal and a parent such as npm both pass on one Ctrl-C.
    const proceed = (): void => {
      // Libraries such as signal-exit count the listeners, and leave the dying to any other that they find.
      process.off(signal, listener);
      if (fatal) process.kill(process.pid, signal);
      // The first process of a container outlives that.
      setImmediate(() => process.off(signal, listener).prependListener(signal, listener)).unref();
    };
    try {
      const flushed = flush(fatal);
      if (flushed) {
        flushed.catch(reportFault).then(proceed);
        return;
      }
    } catch (fault) {
      reportFault(fault);
    }
    proceed();
  };
  process.prependListener(signal, listener);

  // A `once` listener ahead of ours would be gone by our turn, and we would take the signal for unhandled.
  process.on('newListener', (event, added) => {
    if (event !== signal || added === listener) return;
    process.nextTick(() => {
      if (process.listeners(signal).indexOf(listener as NodeJS.SignalsListener) < 1) return;
      process.off(signal, listener).prependListener(signal, listener);
    });
  });
}
