import { writeSync } from 'node:fs';
import { terminalSafe } from '#core/views/text/terminal.js';

/** Keys can come from what an app does, so their number is bounded. */
const MAX_WARNINGS = 100;
const warned = new Set<string>();

/** Writes past `process.stderr`, which apps replace, and which a worker thread or an ending process may not drain. */
export function warn(message: string): void {
  try {
    writeSync(2, `querytap: ${terminalSafe(message)}\n`);
  } catch {
    // A closed or full stderr is no reason to disturb the app.
  }
}

export function warnOnce(key: string, message: string): void {
  if (warned.has(key) || warned.size >= MAX_WARNINGS) return;
  warned.add(key);
  warn(message);
}

/** For an error in our own code or in an observer, which must never reach the app. */
export function reportFault(error: unknown): void {
  const message = messageOf(error);
  warnOnce(`fault:${message}`, `recording failed (${message}). The app is not affected, but some data is missing.`);
}

/** Runs work of ours whose failure must not reach the app. Code that runs for each query spares itself the closure. */
export function guarded(work: () => void): void {
  try {
    work();
  } catch (fault) {
    reportFault(fault);
  }
}

export function messageOf(error: unknown): string {
  const { message, code } = (error ?? {}) as { message?: unknown; code?: unknown };
  // A connection that fails on several addresses gives an error with a code and an empty message.
  const text = message || code || error;
  return typeof text === 'string' ? text : 'unknown error';
}
