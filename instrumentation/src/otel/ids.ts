import type { IdGenerator } from '@opentelemetry/sdk-trace-base';
import { randomHex } from '../support/builtins.js';

const BYTES_AT_ONCE = 4096;
const pool = { digits: '', used: 0 };

function take(length: number): string {
  if (pool.used + length > pool.digits.length) {
    pool.digits = randomHex(BYTES_AT_ONCE);
    pool.used = 0;
  }
  pool.used += length;
  return pool.digits.slice(pool.used - length, pool.used);
}

const next: { traceId?: string | undefined } = {};

/** Gives the next trace an id that a sampler has already seen. */
export function useTraceId(traceId: string | undefined): void {
  next.traceId = traceId;
}

/** The SDK's own generator calls `Math.random`, which a test may have seeded or fixed. */
export const ids: IdGenerator = {
  generateTraceId() {
    const { traceId = take(32) } = next;
    next.traceId = undefined;
    return traceId;
  },
  generateSpanId: () => take(16),
};
