import { StatementError } from '../connection.js';
import type { Notify } from '../store.js';

export interface Waking {
  readonly notify: Notify;
  /** How long the first answer may take. Default: five minutes, which an idle ClickHouse Cloud service can need. */
  readonly wakeTimeoutMs?: number;
}

const WAKE_TIMEOUT_MS = 5 * 60_000;
/** A server counts as asleep after this share of the timeout, which is five seconds by default. */
const SILENT_SHARE = 1 / 60;

/**
 * Asks a server its first question, and tells the user if the answer is slow to come. A balancer may cut a connection
 * that stays silent, so the question is then asked again. A refusal that comes at once is final.
 */
export async function askUntilAwake<Answer>(
  location: string,
  { notify, wakeTimeoutMs = WAKE_TIMEOUT_MS }: Waking,
  ask: (timeoutMs: number) => Promise<Answer>,
): Promise<Answer> {
  const silentMs = wakeTimeoutMs * SILENT_SHARE;
  const until = performance.now() + wakeTimeoutMs;
  const notice = setTimeout(() => {
    notify(
      `ClickHouse at ${location} has not answered yet. An idle service can take minutes to wake, so querytap waits ` +
        `up to ${wakeTimeoutMs / 1000} s. If it is not idle, check its address and any firewall.`,
    );
  }, silentMs);
  try {
    for (;;) {
      const askedAt = performance.now();
      try {
        return await ask(Math.ceil((until - askedAt) / 1000) * 1000);
      } catch (error) {
        const now = performance.now();
        if (error instanceof StatementError || now - askedAt < silentMs || now + silentMs > until) throw error;
      }
    }
  } finally {
    clearTimeout(notice);
  }
}
