import { constants } from 'node:os';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** Under `npx` or `npm run`, one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const ECHO_MS = 1000;

type Handler = (signal: NodeJS.Signals) => void;

const handlers: Handler[] = [];
let lastSignalAt = -Infinity;

/** Takes over Ctrl-C and its like until the returned function is called. Only the latest handler hears. */
export function onStopSignal(handler: Handler): () => void {
  if (handlers.push(handler) === 1) for (const signal of STOP_SIGNALS) process.on(signal, dispatch);
  return () => {
    handlers.splice(handlers.indexOf(handler), 1);
    if (handlers.length === 0) for (const signal of STOP_SIGNALS) process.off(signal, dispatch);
  };
}

function dispatch(signal: NodeJS.Signals): void {
  const now = performance.now();
  if (now - lastSignalAt < ECHO_MS) return;
  lastSignalAt = now;
  handlers.at(-1)?.(signal);
}

/** As a shell reports an end by a signal. */
export function exitCodeOf(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

/** Ends at once, as if the signal had not been handled. `process.exit` would wait for ClickHouse's running queries. */
export function dieBy(signal: NodeJS.Signals): void {
  process.removeAllListeners(signal);
  process.kill(process.pid, signal);
}
