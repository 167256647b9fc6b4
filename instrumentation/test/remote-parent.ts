import { createTraceState } from '@opentelemetry/api';

/** The context of a sampled span in another process. */
export const REMOTE = {
  traceId: 'a'.repeat(32),
  spanId: 'b'.repeat(16),
  traceFlags: 1,
  isRemote: true,
  traceState: createTraceState('k=v'),
};
