// A request's weight is the number of requests of the true traffic that it stands for. docs/reports.md describes it.

/**
 * The key under which a span's shape holds the threshold of its `tracestate`. No instrumentation writes it: whatever
 * reads a span adds it, as the last attribute.
 */
export const THRESHOLD_KEY = 'querytap.sampling_threshold';

/**
 * What some totals are: `exact` counts, `estimated` ones for the true traffic, or `at-least` what was recorded, where
 * the sample holds too little of it.
 */
export type Basis = 'exact' | 'estimated' | 'at-least';

/** Captures the threshold of OpenTelemetry's entry in a `tracestate`, as in `ot=rv:…;th:fd7`. */
const THRESHOLD = /(?:^|,)[ \t]*ot=(?:[^,]*;)?th:([0-9a-f]{1,14})[ \t]*(?:[;,]|$)/;

/** The sampler's threshold in hex digits, if the `tracestate` has a valid one. */
export function thresholdIn(traceState: string): string | undefined {
  return traceState === '' ? undefined : THRESHOLD.exec(traceState)?.[1];
}

/** A threshold is the share of traces that were dropped, as the first hex digits of a fraction with 56 bits. */
export function weightOfThreshold(threshold: string): number {
  if (!/^[0-9a-f]{1,14}$/.test(threshold)) return 1;
  return 2 ** 56 / Number(2n ** 56n - BigInt(`0x${threshold.padEnd(14, '0')}`));
}

/**
 * The weight of something that is seen if any of these requests is, such as their trace. Samplers decide by one random
 * number for the whole trace, so the most probable request decides.
 */
export function jointWeight(requests: readonly { readonly weight?: number | undefined }[]): number {
  let least = 0;
  for (const { weight = 1 } of requests) if (weight > 0 && (least === 0 || weight < least)) least = weight;
  return least;
}

/** The figures for the true traffic: the estimated ones where requests were sampled, and else the recorded ones. */
export function scaled<Figures extends { readonly estimated?: object | undefined }>(figures: Figures): Figures {
  return figures.estimated ? { ...figures, ...figures.estimated } : figures;
}
