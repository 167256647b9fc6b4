import type { JsonFormat } from './json-format.js';

/** Jaeger's `/api/v3` wraps OTLP in `result`. */
export function jaegerV3(): JsonFormat {
  return { members: { result: (_cursor, readNested) => readNested() } };
}
