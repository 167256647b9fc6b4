// OpenTelemetry states a trace's probability in `tracestate`. `th` is a threshold of 56 bits, and a trace is kept if
// its randomness reaches that. The randomness is the end of the trace's id, unless `rv` gives another.
import { createTraceState, type TraceState } from '@opentelemetry/api';
import { ids } from '../ids.js';

const DIGITS = 14;
const RANGE = 1n << BigInt(4 * DIGITS);
/** The probability is kept to this many hexadecimal digits. */
const PRECISION = 5;

/** The state of a trace that was kept with this probability. */
export function stateOfSampled(traceId: string, probability: number, state = createTraceState()): TraceState {
  const digits = Math.min(Math.floor(-Math.log2(probability) / 4) + PRECISION, DIGITS);
  const kept = BigInt(Math.max(Math.round(probability * 16 ** digits), 1)) << BigInt(4 * (DIGITS - digits));
  const threshold = hex(RANGE - kept);
  const entries = [`th:${threshold.replace(/(?<=.)0+$/, '')}`];
  // The choice was not made by the id. A Collector that samples further needs a randomness that agrees with it.
  if (traceId.slice(-DIGITS) < threshold)
    entries.push(`rv:${hex(RANGE - kept + (BigInt(`0x${ids.generateSpanId()}`) % kept))}`);
  return state.set('ot', entries.join(';'));
}

function hex(value: bigint): string {
  return value.toString(16).padStart(DIGITS, '0');
}
