import type { JsonFormat } from './json-format.js';
import { readResourceSpansList } from './otlp-json.js';

/** Tempo's `/api/traces` calls OTLP's list `batches`, and its `/api/v2/traces` wraps OTLP in `trace`. */
export function tempo(): JsonFormat {
  return { members: { batches: readResourceSpansList, trace: (_cursor, readNested) => readNested() } };
}
