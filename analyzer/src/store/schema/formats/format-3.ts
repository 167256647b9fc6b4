// Format 3 keeps the table `trace_rows`, and fills it through a new view. That adds the sampler's threshold in a span's
// `tracestate` to its attributes, as core/src/spans/span-row.ts does. Once released, nothing here may change.
import { quoteString } from '../../sql-text.js';
import type { Migration } from '../table-definition.js';
import { TRACE_ROWS } from './trace-rows.js';

/** Captures the threshold of OpenTelemetry's entry in a `tracestate`. */
const THRESHOLD = /(?:^|,)[ \t]*ot=(?:[^,]*;)?th:([0-9a-f]{1,14})[ \t]*(?:[;,]|$)/;

const thresholdIn = (traceState: string): string => `extract(${traceState}, ${quoteString(THRESHOLD.source)})`;

/** A span's attributes, and as the last of them its threshold, if it has one. */
export function withThreshold(attributes: string, traceState: string): string {
  const added = `mapFilter((_, value) -> value != '', map('querytap.sampling_threshold', ${thresholdIn(traceState)}))`;
  return `mapConcat(${attributes}, ${added})`;
}

export const FORMAT_3: Migration = {
  version: 3,
  tables: [],
  derived: [],
  renews: {
    table: TRACE_ROWS,
    view: 'trace_rows_v3',
    differsWhere: (traceState) => `${thresholdIn(traceState)} != ''`,
  },
};
